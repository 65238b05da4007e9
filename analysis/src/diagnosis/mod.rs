//! From evidence to a verdict.

pub(crate) mod guards;
