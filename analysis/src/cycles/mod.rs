//! The table of cycles: what each signal does in each cycle.

pub(crate) mod corners;
pub(crate) mod sequence;

use crate::segment::Segmentation;
use crate::signal::trace::Trace;
use crate::{Cycle, Role};

/// One signal, cut into the cycles that all of the record's signals share.
pub(crate) struct Channel<'a> {
    pub role: Option<Role>,
    pub trace: Trace<'a>,
    /// In positions of this trace.
    pub segmentation: Segmentation,
}

impl Channel<'_> {
    /// The last `most` cycles, and how many there are in all. On a ramping signal the times are
    /// those of its own corners, and on a square wave those of its edges.
    pub fn last_cycles(&self, most: usize) -> (Vec<Cycle>, usize) {
        corners::last_cycles(&self.trace, &self.segmentation, most)
    }
}

/// Every usable signal of a record.
pub(crate) struct CycleTable<'a> {
    /// The first is the main signal.
    pub channels: Vec<Channel<'a>>,
    /// The index of the channel that gave the cycles.
    pub timing: usize,
}

impl<'a> CycleTable<'a> {
    pub fn main(&self) -> &Channel<'a> {
        &self.channels[0]
    }

    /// The channel whose edges or corners time the cycles.
    pub fn timing(&self) -> &Channel<'a> {
        &self.channels[self.timing]
    }
}
