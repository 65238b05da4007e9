//! Fields of files and requests that must be written with their unit.

use std::fmt;
use std::str::FromStr;

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::format::format_exactly;
use super::{QuantityError, Unit, format_quantity, parse_quantity};

struct InUnit(Unit);

impl Visitor<'_> for InUnit {
    type Value = f64;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.expectation())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<f64, E> {
        parse_quantity(text, self.0).map_err(E::custom)
    }

    // A bare number goes to the parser too, to be refused in the same words.
    fn visit_i64<E: de::Error>(self, number: i64) -> Result<f64, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<f64, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<f64, E> {
        self.visit_str(&format!("{number:?}"))
    }
}

macro_rules! quantities {
    ($($name:ident: $unit:ident),* $(,)?) => {$(
        /// Held in SI base units; read and written as text with its unit.
        #[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
        pub struct $name(pub f64);

        impl FromStr for $name {
            type Err = QuantityError;

            fn from_str(text: &str) -> Result<Self, QuantityError> {
                parse_quantity(text, Unit::$unit).map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&format_quantity(self.0, Unit::$unit))
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(&format_exactly(self.0, Unit::$unit))
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(InUnit(Unit::$unit)).map(Self)
            }
        }
    )*};
}

quantities! {
    Volts: Volt,
    Amperes: Ampere,
    Ohms: Ohm,
    Farads: Farad,
    Henries: Henry,
    Seconds: Second,
    Hertz: Hertz,
    Watts: Watt,
    AmperesPerSecond: AmperePerSecond,
    VoltsPerSecond: VoltPerSecond,
    AmperesPerVolt: AmperePerVolt,
    VoltsPerAmpere: VoltPerAmpere,
    VoltSeconds: VoltSecond,
}

#[cfg(test)]
mod tests {
    use serde::de::IntoDeserializer;

    use super::*;

    fn read<'de>(
        value: impl IntoDeserializer<'de, de::value::Error>,
    ) -> Result<AmperesPerSecond, String> {
        AmperesPerSecond::deserialize(value.into_deserializer()).map_err(|error| error.to_string())
    }

    #[test]
    fn a_bare_number_is_refused_with_the_unit() {
        assert_eq!(read("10 A/us"), Ok(AmperesPerSecond(1e7)));
        for refused in [read(10_i64), read(10_u64), read(10.5), read(true)] {
            assert!(refused.unwrap_err().contains("in A/s, such as \"10 A/us\""));
        }
    }
}
