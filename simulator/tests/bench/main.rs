//! The simulator through its public interface.

#![allow(clippy::unwrap_used)]

mod board;
mod control;
mod current_loop;
mod parameters;
mod support;
