//! The devices that a bench can have, a folder each.

mod board;
mod load;
mod scope;
mod supply;

pub use board::Board;
pub use load::Load;
pub use scope::{Acquirer, Scope, Shot, Window, channel_setup, hand_back};

use super::role::Fit;
pub use super::role::Role;

pub(super) const ALL: &[Fit] = &[scope::fit, load::fit, supply::fit, board::fit];
