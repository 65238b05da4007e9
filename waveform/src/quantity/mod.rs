//! Numbers with units, as people type and read them.

mod format;
mod parse;
mod typed;
mod unit;

pub use format::format_quantity;
pub use parse::{QuantityError, parse_any_quantity, parse_quantity};
pub use typed::{
    Amperes, AmperesPerSecond, AmperesPerVolt, Farads, Henries, Hertz, Ohms, Seconds, VoltSeconds,
    Volts, VoltsPerAmpere, VoltsPerSecond, Watts,
};
pub use unit::Unit;
