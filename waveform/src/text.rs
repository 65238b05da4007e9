//! Text in whichever encoding an editor, a spreadsheet or an instrument saved it.

use std::borrow::Cow;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct TextError {
    line: usize,
    problem: &'static str,
}

impl TextError {
    fn after(good: &[u8], problem: &'static str) -> Self {
        let line = good.iter().filter(|&&byte| byte == b'\n').count() + 1;
        Self { line, problem }
    }
}

const BINARY: &str = "this is binary data, not text. Save the file as plain text in UTF-8";
const DAMAGED: &str = "the text is damaged or cut short in the middle of a character. Copy the file again, or save it as UTF-8";

/// Decodes UTF-8 or UTF-16, each with or without a byte order mark, or else Latin-1 as Windows
/// writes it. Line ends stay as they are.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>, TextError> {
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?.into(),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?.into(),
        [1..=255, 0, 1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes)?.into(),
        [0, 1..=255, 0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes)?.into(),
        _ => {
            let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
            str::from_utf8(bytes).map_or_else(|_| Cow::Owned(mixed(bytes)), Cow::Borrowed)
        }
    };
    match text.find('\0') {
        Some(at) => Err(TextError::after(&text.as_bytes()[..at], BINARY)),
        None => Ok(text),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| TextError::after(text.as_bytes(), DAMAGED))?);
    }
    if odd.is_empty() {
        Ok(text)
    } else {
        Err(TextError::after(text.as_bytes(), DAMAGED))
    }
}

/// Keeps whatever is valid UTF-8, since a file edited in two programs can hold both encodings.
fn mixed(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len() + 64);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(windows_1252));
    }
    text
}

fn windows_1252(byte: u8) -> char {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    byte.checked_sub(0x80)
        .and_then(|index| FROM_0X80.chars().nth(index.into()))
        .unwrap_or(byte.into())
}

/// Enough of someone's text to recognise it in a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "a = \"–1 µs\"\r\n";
        let marked = format!("\u{feff}{text}");
        let mut files = vec![b"a = \"\x961 \xb5s\"\r\n".to_vec()];
        for text in [text, &marked] {
            files.push(text.into());
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        }
        for file in files {
            assert_eq!(decode_text(&file).unwrap(), text);
        }
    }

    #[test]
    fn binary_and_broken_text_are_refused_by_line() {
        let message = |bytes| decode_text(bytes).unwrap_err().to_string();
        assert!(message(b"one\ntwo\0").starts_with("line 2: this is binary"));
        assert!(message(b"\xff\xfea\0\n\0b").starts_with("line 2: the text is damaged"));
    }
}
