//! The SCPI parser and interpreter that every mock shares.

mod call;
mod commands;
mod header;
mod interpreter;
mod message;
mod reply;
mod status;

pub(super) use call::Call;
pub(super) use commands::Commands;
pub(super) use header::{Form, Header};
pub(super) use interpreter::{Dialect, Interpreter, Machine, Program, Progress, Quirks};
pub(super) use reply::{Reply, Response, scientific, signed_scientific};
pub(super) use status::{Error, Event, Result};
