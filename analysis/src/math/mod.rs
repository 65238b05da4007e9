//! Statistics, least squares and transforms. Nothing here knows of converters.

pub(crate) mod fourier;
pub(crate) mod solve;
pub(crate) mod stats;
pub(crate) mod threads;
