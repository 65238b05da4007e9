//! A campaign as its author writes it, and the checked plan that a bench can run.

mod expect;
mod grid;
mod order;
mod plan;
mod preview;
mod rules;
mod search;
mod spec;

pub use expect::Expect;
pub use plan::{Plan, Task, plan_for};
pub use preview::Preview;
pub use search::{Edge, Findings, Next, Search, Trial};
pub use spec::{ExperimentSpec, Kind, Spec};
