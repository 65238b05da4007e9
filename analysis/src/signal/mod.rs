//! One waveform: reading it, screening it, and its spectrum.

pub(crate) mod clipping;
pub(crate) mod mains;
pub(crate) mod spectrum;
pub(crate) mod trace;
