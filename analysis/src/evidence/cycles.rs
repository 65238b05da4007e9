//! The cycles to judge: those after any start-up, and of a deep record the liveliest stretch.

use super::disorder;
use super::drift::Drift;
use super::pattern::Pattern;
use crate::cycles::sequence::{FEATURES, LEVEL, Sequence};
use crate::signal::trace::Trace;

pub(crate) struct Cycles<'a> {
    /// The number of the first after the start-up.
    pub first: usize,
    /// Those of the stretch.
    pub(super) starts: &'a [f64],
    /// Each cycle's mean level.
    pub(super) levels: Vec<f64>,
    /// Free of the drift.
    pub(super) columns: [Vec<f64>; FEATURES],
    pub(super) drift: Drift,
    pub(super) pattern: Pattern,
}

impl<'a> Cycles<'a> {
    pub fn settled(trace: &Trace, starts: &'a [f64], sequence: &Sequence) -> Self {
        let cycles = Self::from(sequence.settled_from(), trace, starts, sequence);
        // The last of a start-up shows only once the pattern is known.
        let is_at_start = cycles.starts[0] == starts[cycles.first];
        match disorder::fading(&cycles.pattern).filter(|_| is_at_start) {
            Some(count) => Self::from(cycles.first + count, trace, starts, sequence),
            None => cycles,
        }
    }

    fn from(first: usize, trace: &Trace, starts: &'a [f64], sequence: &Sequence) -> Self {
        let stretch = sequence.liveliest(first);
        let starts = &starts[stretch.start..=stretch.end];
        let mut columns = sequence.columns(stretch);
        let levels = columns[LEVEL].clone();
        let middle_s =
            |pair: &[f64]| ((pair[0] + pair[1]) / 2.0 - starts[0]) * trace.waveform.interval_s;
        let drift = Drift::new(&starts.windows(2).map(middle_s).collect::<Vec<_>>());
        columns
            .iter_mut()
            .for_each(|values| drift.remove_from(values));
        let pattern = Pattern::shortest(&columns, &drift);
        Self {
            first,
            starts,
            levels,
            columns,
            drift,
            pattern,
        }
    }
}
