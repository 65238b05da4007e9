//! Figures that stand beside a verdict.

pub(crate) mod interference;
pub(crate) mod step;
