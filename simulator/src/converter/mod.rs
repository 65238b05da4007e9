//! The converter, computed one switch interval at a time.

mod comparator;
mod controller;
mod current_loop;
mod output;
mod parameters;
mod stage;
mod switching;
mod tape;
mod validation;

pub(crate) use controller::Controls;
pub use current_loop::{CurrentLoop, Cycle};
pub(crate) use output::{Sink, SinkMode};
pub use parameters::{Comparator, Comparators, Losses, Modulator, Parameters, Tone, Topology};
pub(crate) use stage::{Converter, Inputs};
pub use switching::Conditioning;
pub(crate) use tape::{Averages, Segment, Tape};
pub use validation::ParameterError;
