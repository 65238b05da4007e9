//! Spectra, switching cycles, verdicts and step metrics.
//!
//! Every function is pure, accepts any input, and says why when it has no answer.
//! The method is described in `docs/verdicts.md`.

mod analyze;
mod corners;
mod doubts;
mod interference;
mod report;
mod solve;
mod spectrum;
mod stats;
mod step;
mod switching;
mod threads;
mod thresholds;
mod trace;
mod verdict;

pub use analyze::{Hints, analyze, analyze_last, switches_within, switching_frequency};
pub use interference::{Interference, Tone, interference};
pub use report::{Analysis, Cycle, Line, Report, Spectrum, Verdict};
pub use step::{Controlled, LoadStepResponse, Shot, StepResponse, command_step, load_step};
pub use thresholds::Thresholds;
