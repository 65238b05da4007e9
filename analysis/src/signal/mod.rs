//! One waveform: reading it, screening it, and its spectrum.

pub(crate) mod clipping;
pub(crate) mod mains;
pub(crate) mod spectrum;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod trace;
