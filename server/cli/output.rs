//! Writes to the terminal. A closed pipe must not end a process that still has a bench to switch off.

use std::fmt::Display;
use std::io::{Write, stderr, stdout};

use serde::Serialize;

/// A result, on standard output.
pub fn say(text: impl Display) {
    let _ = writeln!(stdout().lock(), "{}", printable(text));
}

/// Anything else, on standard error.
pub fn note(text: impl Display) {
    let _ = writeln!(stderr().lock(), "{}", printable(text));
}

pub fn say_json(document: &impl Serialize) {
    let mut out = std::io::BufWriter::new(stdout().lock());
    let _ = serde_json::to_writer_pretty(&mut out, document);
    let _ = writeln!(out);
}

/// Text from a file or an instrument must not steer the terminal.
pub fn printable(text: impl Display) -> String {
    text.to_string().replace(
        |letter: char| letter.is_control() && !matches!(letter, '\n' | '\t'),
        "\u{fffd}",
    )
}

/// Three figures are all that a step measurement is good for.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
