//! Handing a record to a client, with the faults that spoil its contents.

use bytes::Bytes;

use super::acquisition::{Phase, Scope};
use super::record::{Format, Record, Selection};
use crate::instruments::fault::{Fault, OVERLOAD};
use crate::instruments::scpi::{Error, Result};

/// Bytes that a careless reader takes for the end of a reply or the start of a block.
const AWKWARD_BYTES: [u8; 4] = *b"\n#\r\n";

impl Scope {
    /// The record, if it holds this channel and the channel is still displayed.
    pub(super) fn record_of(&self, index: usize) -> Result<&Record> {
        let displayed = |record: &&Record| record.setup.channels[index].on;
        let record = self.record.as_ref().filter(displayed);
        record
            .filter(|_| self.setup().channels[index].on)
            .ok_or(Error::NoData)
    }

    /// Comes first in every data query.
    pub(super) fn begin_transfer(&mut self) {
        if self.hazards.strikes(Fault::Retrigger) {
            self.run();
        }
        self.refresh();
    }

    pub(super) fn samples(
        &mut self,
        index: usize,
        mut selection: Selection,
        format: Format,
    ) -> Bytes {
        let unfinished = self.phase == Phase::Triggered || self.hazards.strikes(Fault::EmptyBlock);
        let Some(record) = self.record.as_mut().filter(|_| !unfinished) else {
            return Bytes::new();
        };
        if self.hazards.strikes(Fault::ShortBlock) {
            selection.count = selection.count.div_ceil(2);
        }
        let bytes = record.bytes(index, selection, format);
        let inner = AWKWARD_BYTES.len()..bytes.len().saturating_sub(AWKWARD_BYTES.len());
        if inner.is_empty() || !self.hazards.strikes(Fault::NewlineInBlock) {
            return bytes;
        }
        [&AWKWARD_BYTES, &bytes[inner], &AWKWARD_BYTES]
            .concat()
            .into()
    }

    /// A preamble's vertical gain, as it is told to a client.
    pub(super) fn report_gain(&self, gain: f64) -> f64 {
        match self.hazards.strikes(Fault::Overload) {
            true => OVERLOAD,
            false => gain,
        }
    }

    /// Sets a sample width, unless that command is lost.
    pub(super) fn set_width<T>(&self, width: &mut T, value: T) {
        if !self.hazards.strikes(Fault::DroppedWidth) {
            *width = value;
        }
    }
}
