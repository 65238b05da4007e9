//! The operating point of one run.

use loopbench_drivers::LoadMode;

use crate::bench::Catalog;
use crate::model::Settings;

#[derive(Clone, Copy)]
pub struct OperatingPoint<'a> {
    pub catalog: &'a Catalog,
    pub settings: &'a Settings,
    /// The board settings that route the experiment's signals to the scope.
    pub select: &'a Settings,
    pub load_mode: Option<LoadMode>,
    pub excursion: Excursion,
}

/// How an experiment moves the operating point while the converter runs.
#[derive(Clone, Copy, Debug)]
pub enum Excursion {
    None,
    Command {
        by_a: f64,
    },
    Load {
        by_a: f64,
        slew_a_per_s: Option<f64>,
    },
}

/// What was asked of a device, and what it read back.
#[derive(Clone, Copy, Default)]
pub struct Applied<T> {
    pub asked: T,
    pub actual: T,
}
