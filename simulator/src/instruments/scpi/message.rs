//! Splits a program message into its commands.

use super::{Error, Result};

/// One command or query of a message.
#[derive(Debug, PartialEq)]
pub(super) struct Unit {
    pub text: String,
    /// The header's nodes, from the root.
    pub words: Result<Vec<String>>,
    pub is_query: bool,
    pub arguments: Vec<String>,
}

pub(super) fn parse(message: &[u8]) -> Vec<Unit> {
    let message = String::from_utf8_lossy(message);
    let mut path = Vec::new();
    split(&message, ';')
        .filter(|text| !text.is_empty())
        .map(|text| parse_unit(text, &mut path))
        .collect()
}

fn parse_unit(text: &str, path: &mut Vec<String>) -> Unit {
    let (header, rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
    let arguments = match rest {
        "" => Vec::new(),
        _ => split(rest, ',').map(str::to_owned).collect(),
    };
    Unit {
        text: text.to_owned(),
        words: resolve(header.strip_suffix('?').unwrap_or(header), path),
        is_query: header.ends_with('?'),
        arguments,
    }
}

/// A header with no leading colon continues from the branch of the one before it.
fn resolve(header: &str, path: &mut Vec<String>) -> Result<Vec<String>> {
    const DEEPEST: usize = 12;
    if header.starts_with('*') {
        return Ok(vec![header.to_owned()]);
    }
    let (mut words, rest) = match header.strip_prefix(':') {
        Some(rest) => (Vec::new(), rest),
        None => (path.clone(), header),
    };
    words.extend(rest.split(':').map(str::to_owned));
    let is_mnemonic = |word: &String| {
        !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    if words.len() > DEEPEST || !words.iter().all(is_mnemonic) {
        return Err(Error::Syntax);
    }
    *path = words[..words.len() - 1].to_vec();
    Ok(words)
}

/// Splits at a separator that is outside quotes and parentheses.
fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut closer = None;
    let separates = move |c: char| {
        match (closer, c) {
            (None, '"' | '\'') => closer = Some(c),
            (None, '(') => closer = Some(')'),
            (None, _) => return c == separator,
            (Some(awaited), _) if c == awaited => closer = None,
            _ => {}
        }
        false
    };
    text.split(separates).map(str::trim)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_compound_message_keeps_its_branch() {
        let units = parse(b":CH1:SCA 1;*OPC?;OFFS?; :VOLT 5, (@1,2);X \"a;b\";:*CLS\r");
        let headers: Vec<_> = units.iter().map(|unit| unit.words.clone()).collect();
        let words = |text: &str| Ok(text.split(':').map(str::to_owned).collect());
        let expected = ["CH1:SCA", "*OPC", "CH1:OFFS", "VOLT", "X"].map(words);
        assert_eq!(headers[..5], expected);
        assert_eq!(headers[5], Err(Error::Syntax));
        assert_eq!(units[3].arguments, ["5", "(@1,2)"]);
        assert!(units[2].is_query && !units[0].is_query);
    }
}
