//! The real binary against the simulator, each in its own process.
#![cfg(unix)]
#![allow(clippy::unwrap_used)]

mod harness;
mod study;
