//! Templates, which both build a request and recognise a reply, in text or in binary.

use super::checksum::Checksum;
use super::code::{Code, Encoding, Format};

#[derive(Clone, Debug)]
enum Part {
    Byte(u8),
    Field(String, Format),
}

/// The values that a reply gave, by field name.
#[derive(Debug, Default)]
pub(super) struct Fields(Vec<(String, Code)>);

impl Fields {
    pub fn get(&self, name: &str) -> Option<&Code> {
        self.0
            .iter()
            .find(|(found, _)| found == name)
            .map(|(_, code)| code)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Template {
    parts: Vec<Part>,
    checksum: Option<Checksum>,
}

impl Template {
    /// `names` are the fields that it may hold besides `seq` and `checksum`.
    pub fn parse(
        text: &str,
        encoding: Encoding,
        checksum: Option<Checksum>,
        names: &[&str],
    ) -> Result<Self, String> {
        let mut template = Self {
            parts: Vec::new(),
            checksum,
        };
        let mut rest = text;
        while let Some(first) = rest.chars().next() {
            rest = if rest.starts_with("{{") || rest.starts_with("}}") {
                template.parts.push(Part::Byte(first as u8));
                &rest[2..]
            } else if first == '{' {
                let (field, after) = rest[1..].split_once('}').ok_or("a `{` is never closed")?;
                template.push_field(field, encoding, names)?;
                after
            } else {
                template.push_literal(rest, encoding)?
            };
        }
        Ok(template)
    }

    fn push_field(
        &mut self,
        field: &str,
        encoding: Encoding,
        names: &[&str],
    ) -> Result<(), String> {
        let (name, format) = field
            .split_once(':')
            .map_or((field, None), |(name, format)| (name, Some(format)));
        let default = match (name, self.checksum) {
            ("seq", _) => Some(Format::unsigned(1, encoding)),
            ("checksum", Some(checksum)) => Some(Format::unsigned(checksum.bytes(), encoding)),
            ("checksum", None) => return Err("`{checksum}` needs `checksum` under [frame]".into()),
            _ if names.contains(&name) => (encoding == Encoding::Text).then_some(Format::Plain),
            _ => return Err(format!("`{{{name}}}` has no meaning here")),
        };
        let format = format.map_or(default, |format| Format::parse(format, encoding));
        let format = format.ok_or_else(|| match encoding {
            Encoding::Text => {
                format!("`{{{field}}}` has an unknown format. Use none, `.2` or `x4`")
            }
            Encoding::Binary => format!("`{{{field}}}` needs a format such as `u8` or `i32le`"),
        })?;
        self.parts.push(Part::Field(name.to_owned(), format));
        Ok(())
    }

    /// Takes one byte's worth from the start of `text`, and returns the rest.
    fn push_literal<'a>(&mut self, text: &'a str, encoding: Encoding) -> Result<&'a str, String> {
        let (byte, size) = match (encoding, text.as_bytes()[0]) {
            (Encoding::Text, b'\n' | b'\r' | 0x80..) => {
                return Err("a template is one line of ASCII; `line_end` ends it".into());
            }
            (Encoding::Text, byte) => (byte, 1),
            (Encoding::Binary, b' ') => return Ok(&text[1..]),
            (Encoding::Binary, _) => {
                let pair = text
                    .get(..2)
                    .filter(|pair| pair.bytes().all(|digit| digit.is_ascii_hexdigit()));
                let byte = pair.and_then(|pair| u8::from_str_radix(pair, 16).ok());
                (
                    byte.ok_or_else(|| {
                        format!("{text:?} does not start with two hexadecimal digits")
                    })?,
                    2,
                )
            }
        };
        self.parts.push(Part::Byte(byte));
        Ok(&text[size..])
    }

    pub fn has(&self, name: &str) -> bool {
        self.parts
            .iter()
            .any(|part| matches!(part, Part::Field(found, _) if found == name))
    }

    /// `None` if the code does not fit its field.
    pub fn render(&self, seq: u8, code: Option<&Code>) -> Option<Vec<u8>> {
        let mut frame = Vec::new();
        for part in &self.parts {
            match part {
                Part::Byte(byte) => frame.push(*byte),
                Part::Field(name, format) => {
                    let own = self.own_code(name, seq, &frame);
                    frame.extend(format.write(own.as_ref().or(code)?)?);
                }
            }
        }
        Some(frame)
    }

    /// The value of a field that the frame itself decides.
    fn own_code(&self, name: &str, seq: u8, before: &[u8]) -> Option<Code> {
        match name {
            "seq" => Some(Code::Number(seq.into())),
            "checksum" => self
                .checksum
                .map(|checksum| Code::Number(checksum.of(before))),
            _ => None,
        }
    }

    /// In bytes, if every field has a fixed width.
    pub fn length(&self) -> Option<usize> {
        let width = |part: &Part| match part {
            Part::Byte(_) => Some(1),
            Part::Field(_, format) => format.width(),
        };
        self.parts.iter().map(width).sum()
    }

    /// The fields of `frame`, if all of it matches, with the right number and checksum.
    pub fn recognise(&self, frame: &[u8], seq: u8) -> Option<Fields> {
        let (mut fields, mut at) = (Fields::default(), 0);
        for (index, part) in self.parts.iter().enumerate() {
            let rest = &frame[at..];
            at += match part {
                Part::Byte(byte) => (rest.first() == Some(byte)).then_some(1)?,
                Part::Field(name, format) => {
                    let width = format.width().or_else(|| self.free_width(index, rest))?;
                    let code = format.read(rest.get(..width)?)?;
                    if self
                        .own_code(name, seq, &frame[..at])
                        .is_some_and(|own| !own.means(&code))
                    {
                        return None;
                    }
                    fields.0.push((name.clone(), code));
                    width
                }
            };
        }
        (at == frame.len()).then_some(fields)
    }

    /// A field with no fixed width runs up to the text that follows it in the template.
    fn free_width(&self, index: usize, rest: &[u8]) -> Option<usize> {
        let after = Self {
            parts: self.parts[index + 1..].to_vec(),
            checksum: None,
        };
        if let Some(tail) = after.length() {
            return rest.len().checked_sub(tail);
        }
        let literal = after.parts.iter().map_while(|part| match part {
            Part::Byte(byte) => Some(*byte),
            Part::Field(..) => None,
        });
        let literal: Vec<_> = literal.collect();
        (0..=rest.len()).find(|&end| rest[end..].starts_with(&literal))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn template(text: &str, encoding: Encoding) -> Template {
        Template::parse(text, encoding, None, &["code", "_"]).unwrap()
    }

    #[test]
    fn each_format_writes_and_reads() {
        let cases: [(&str, Encoding, i64, &[u8]); 7] = [
            ("{{{code}}}", Encoding::Text, -12, b"{-12}"),
            ("s {code:.2}", Encoding::Text, 1250, b"s 12.50"),
            ("{code:.3}V", Encoding::Text, -5, b"-0.005V"),
            ("{seq}{code:x4}", Encoding::Text, 1250, b"0704E2"),
            (
                "a5 {code:u16le}",
                Encoding::Binary,
                1250,
                &[0xA5, 0xE2, 0x04],
            ),
            ("{code:i16be} 00", Encoding::Binary, -2, &[0xFF, 0xFE, 0]),
            (
                "{code:u32be}",
                Encoding::Binary,
                0xFFFF_FFFE,
                &[0xFF, 0xFF, 0xFF, 0xFE],
            ),
        ];
        for (text, encoding, number, frame) in cases {
            let template = template(text, encoding);
            assert_eq!(
                template.render(7, Some(&Code::Number(number))).unwrap(),
                frame,
                "{text}"
            );
            let fields = template.recognise(frame, 7).unwrap();
            assert_eq!(fields.get("code").unwrap().number(), Some(number), "{text}");
        }
    }

    #[test]
    fn a_code_that_does_not_fit_is_never_wrapped() {
        for (text, encoding, number) in [
            ("{code:u8}", Encoding::Binary, 256),
            ("{code:u16le}", Encoding::Binary, -1),
            ("{code:i8}", Encoding::Binary, 128),
            ("{code:x2}", Encoding::Text, 256),
            ("{code:x2}", Encoding::Text, -1),
        ] {
            assert_eq!(
                template(text, encoding).render(0, Some(&Code::Number(number))),
                None,
                "{text}"
            );
        }
    }

    #[test]
    fn only_the_whole_frame_with_its_own_number_matches() {
        let template = template("{seq} OK {code} {_}", Encoding::Text);
        assert!(template.recognise(b"07 OK 1 and more", 7).is_some());
        for frame in ["06 OK 1 x", "07 NOK 1 x", "07 OK 1", "07 O", ""] {
            assert!(template.recognise(frame.as_bytes(), 7).is_none(), "{frame}");
        }
    }
}
