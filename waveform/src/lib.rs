//! Sampled waveforms, quantities with units, and waveform files.

mod samples;
mod trace;

pub use samples::{Encoding, Samples};
pub use trace::{Rails, Scaling, Waveform};
