//! Sampled waveforms, quantities with units, and waveform files.

pub mod export;
pub mod file;
pub mod quantity;
mod samples;
mod text;
mod trace;

pub use quantity::{QuantityError, Unit, format_quantity, parse_any_quantity, parse_quantity};
pub use samples::{Encoding, Samples};
pub use text::{TextError, decode_text};
pub use trace::{Rails, Scaling, Waveform};
