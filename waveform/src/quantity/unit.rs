//! The units, and the ways of spelling them with prefixes.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::QuantityError;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unit {
    Volt,
    Ampere,
    Ohm,
    Farad,
    Henry,
    Second,
    Hertz,
    Watt,
    AmperePerSecond,
    VoltPerSecond,
    AmperePerVolt,
    VoltPerAmpere,
    VoltSecond,
}

const SPELLINGS: [(Unit, &[&str]); 8] = [
    (Unit::Volt, &["V", "v"]),
    (Unit::Ampere, &["A", "a"]),
    (
        Unit::Ohm,
        &["\u{3a9}", "\u{2126}", "ohm", "Ohm", "ohms", "Ohms"],
    ),
    (Unit::Farad, &["F", "f"]),
    (Unit::Henry, &["H"]),
    (Unit::Second, &["s", "S", "sec"]),
    (Unit::Hertz, &["Hz", "hz", "HZ"]),
    (Unit::Watt, &["W", "w"]),
];

/// The first spelling of each power is the one that is written.
pub(super) const PREFIXES: [(&str, i32); 13] = [
    ("", 0),
    ("f", -15),
    ("p", -12),
    ("n", -9),
    ("\u{b5}", -6),
    ("\u{3bc}", -6),
    ("u", -6),
    ("m", -3),
    ("k", 3),
    ("K", 3),
    ("M", 6),
    ("G", 9),
    ("T", 12),
];

impl Unit {
    /// The ASCII symbol, such as `A/s`.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Volt => "V",
            Self::Ampere => "A",
            Self::Ohm => "ohm",
            Self::Farad => "F",
            Self::Henry => "H",
            Self::Second => "s",
            Self::Hertz => "Hz",
            Self::Watt => "W",
            Self::AmperePerSecond => "A/s",
            Self::VoltPerSecond => "V/s",
            Self::AmperePerVolt => "A/V",
            Self::VoltPerAmpere => "V/A",
            Self::VoltSecond => "V*s",
        }
    }

    /// What to type, for error messages: `a voltage in V, such as "2 V"`.
    pub(super) fn expectation(self) -> String {
        let (kind, example) = match self {
            Self::Volt => ("a voltage", "2 V"),
            Self::Ampere => ("a current", "6 A"),
            Self::Ohm => ("a resistance", "10 mohm"),
            Self::Farad => ("a capacitance", "4.7 pF"),
            Self::Henry => ("an inductance", "240 nH"),
            Self::Second => ("a time", "100 ns"),
            Self::Hertz => ("a frequency", "1.5 MHz"),
            Self::Watt => ("a power", "30 W"),
            Self::AmperePerSecond => ("a current slope", "10 A/us"),
            Self::VoltPerSecond => ("a voltage slope", "0.1 V/us"),
            Self::AmperePerVolt => ("a gain", "10 A/V"),
            Self::VoltPerAmpere => ("a gain", "100 mV/A"),
            Self::VoltSecond => ("a voltage-time product", "6 mV*ns"),
        };
        format!("{kind} in {self}, such as \"{example}\"")
    }

    pub(super) fn measures_the_same_as(self, other: Self) -> bool {
        let resistive = |unit| matches!(unit, Self::Ohm | Self::VoltPerAmpere);
        self == other || (resistive(self) && resistive(other))
    }

    /// Reads `mA/µs` as the unit and the power of ten that its prefixes come to.
    pub(crate) fn with_prefixes(text: &str) -> Option<(Self, i32)> {
        if let Some((above, below)) = text.split_once(['/', '\u{2215}']) {
            let ((above, up), (below, down)) = (factor(above)?, factor(below)?);
            let unit = match (above, below) {
                (Self::Ampere, Self::Second) => Self::AmperePerSecond,
                (Self::Volt, Self::Second) => Self::VoltPerSecond,
                (Self::Ampere, Self::Volt) => Self::AmperePerVolt,
                (Self::Volt, Self::Ampere) => Self::VoltPerAmpere,
                _ => return None,
            };
            return Some((unit, up - down));
        }
        if text == "Vs" {
            return Some((Self::VoltSecond, 0));
        }
        let product = text
            .split_once(['*', '\u{b7}', '\u{22c5}', '\u{d7}'])
            .or_else(|| text.split_once(char::is_whitespace));
        let Some((left, right)) = product else {
            return factor(text);
        };
        match (factor(left)?, factor(right)?) {
            ((Self::Volt, a), (Self::Second, b)) | ((Self::Second, a), (Self::Volt, b)) => {
                Some((Self::VoltSecond, a + b))
            }
            _ => None,
        }
    }
}

fn factor(text: &str) -> Option<(Unit, i32)> {
    let text = text.trim();
    // Whoever types these is not minding case, and milli and mega are 10⁹ apart.
    if ["mhz", "mHZ", "MS"].contains(&text) {
        return None;
    }
    PREFIXES.iter().find_map(|&(prefix, power)| {
        let symbol = text.strip_prefix(prefix)?;
        let (unit, _) = SPELLINGS.iter().find(|(_, all)| all.contains(&symbol))?;
        Some((*unit, power))
    })
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.symbol())
    }
}

impl FromStr for Unit {
    type Err = QuantityError;

    fn from_str(text: &str) -> Result<Self, QuantityError> {
        match Self::with_prefixes(text.trim()) {
            Some((unit, 0)) => Ok(unit),
            _ => Err(QuantityError::not_a_base_unit(text)),
        }
    }
}

impl Serialize for Unit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.symbol())
    }
}

impl<'de> Deserialize<'de> for Unit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}
