//! A bench: its description, its instruments, and the task that runs campaigns on it.

mod check;
mod config;
mod error;
mod measure;
mod operate;
mod patience;
mod regulation;
mod rig;
mod runner;
mod safe_state;
mod watch;

pub use check::Finding;
pub use config::{
    Bench, Catalog, Declared, Limits, MAX_SETTLE_S, Owner, Parts, Signal, names, show,
};
pub use rig::Rig;
pub use runner::{Handle, Health, Interruption, Services};
