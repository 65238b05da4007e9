//! Headers, written as the manuals write them: `[SOURce#]:CURRent:[LEVel]`.
//!
//! Capitals are the short form, brackets mark an optional node, and `#` takes a number.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Long,
    Short,
}

impl Form {
    pub fn spell(self, keyword: &str) -> String {
        match self {
            Self::Long => keyword.to_ascii_uppercase(),
            Self::Short => keyword.chars().filter(|c| !c.is_lowercase()).collect(),
        }
    }
}

/// Whether `word` is the keyword's short or long form, or with `partial` anything between.
pub(super) fn spells(keyword: &str, word: &str, partial: bool) -> bool {
    let short = keyword.find(char::is_lowercase).unwrap_or(keyword.len());
    let right_length =
        [short, keyword.len()].contains(&word.len()) || partial && word.len() > short;
    let start = keyword.get(..word.len());
    right_length && start.is_some_and(|start| start.eq_ignore_ascii_case(word))
}

/// `CHAN2` gives `CHAN` and 2.
pub(super) fn split_number(word: &str) -> (&str, Option<usize>) {
    let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
    let digits = &word[stem.len()..];
    let number = (!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX));
    (stem, number)
}

#[derive(Debug)]
struct Node {
    keyword: String,
    optional: bool,
    numbered: bool,
}

#[derive(Debug)]
pub(crate) struct Header(Vec<Node>);

impl Header {
    pub(super) fn new(pattern: &str) -> Self {
        let node = |text: &str| Node {
            keyword: text.trim_matches(['[', ']', '#']).to_owned(),
            optional: text.starts_with('['),
            numbered: text.contains('#'),
        };
        Self(pattern.split(':').map(node).collect())
    }

    /// `None` if `words` name another command; otherwise the number that they carry, if any.
    pub(super) fn matches(&self, words: &[String], partial: bool) -> Option<Option<usize>> {
        match_nodes(&self.0, words, partial)
    }

    /// Whether this is one of IEEE 488.2's, such as `*IDN`.
    pub fn is_common(&self) -> bool {
        self.starts_with("*")
    }

    pub fn starts_with(&self, keyword: &str) -> bool {
        self.0[0].keyword.starts_with(keyword)
    }

    /// The header as an instrument repeats it before a reply.
    pub(super) fn spell(&self, form: Form, number: Option<usize>) -> String {
        let spell = |node: &Node| match number.filter(|_| node.numbered) {
            Some(number) => format!(":{}{number}", form.spell(&node.keyword)),
            None => format!(":{}", form.spell(&node.keyword)),
        };
        let required = self.0.iter().filter(|node| !node.optional);
        required.map(spell).collect()
    }
}

fn match_nodes(nodes: &[Node], words: &[String], partial: bool) -> Option<Option<usize>> {
    let Some((node, later_nodes)) = nodes.split_first() else {
        return words.is_empty().then_some(None);
    };
    let taken = words.split_first().and_then(|(word, later_words)| {
        let (stem, number) = match node.numbered {
            true => split_number(word),
            false => (word.as_str(), None),
        };
        spells(&node.keyword, stem, partial).then_some(())?;
        Some(number.or(match_nodes(later_nodes, later_words, partial)?))
    });
    match taken {
        None if node.optional => match_nodes(later_nodes, words, partial),
        _ => taken,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(pattern: &str, text: &str, partial: bool) -> Option<Option<usize>> {
        let words: Vec<_> = text.split(':').map(str::to_owned).collect();
        Header::new(pattern).matches(&words, partial)
    }

    #[test]
    fn takes_short_and_long_forms_and_skips_optional_nodes() {
        let pattern = "[SOURce#]:CURRent:[LEVel]:[IMMediate]";
        assert_eq!(find(pattern, "curr", false), Some(None));
        assert_eq!(find(pattern, "SOURCE2:Current:IMM", false), Some(Some(2)));
        for wrong in ["CUR", "CURRE", "CURRENTS", "SOUR", "CURR1", "CURR:IMM:LEV"] {
            assert_eq!(find(pattern, wrong, false), None, "{wrong}");
        }
    }

    #[test]
    fn partial_forms_still_need_the_capitals() {
        assert_eq!(find("SOUrce", "sour", true), Some(None));
        assert_eq!(find("SOUrce", "so", true), None);
    }
}
