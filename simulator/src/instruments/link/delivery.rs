//! Sends a response to its client, with whatever faults strike on the way.

use std::time::Duration;

use bytes::Bytes;
use tokio::time::sleep;

use super::endpoint::{Output, Piece, Request};
use crate::instruments::fault::{Fault, Hazards};
use crate::instruments::scpi::Response;

/// How much of each part of a split reply goes out a byte at a time.
const SINGLE_BYTES: usize = 16;

pub(super) struct Delivery<'a> {
    request: &'a Request,
    hazards: &'a Hazards,
}

impl<'a> Delivery<'a> {
    pub fn new(request: &'a Request, hazards: &'a Hazards) -> Self {
        Self { request, hazards }
    }

    /// Waits, unless the client leaves or clears the device, or the faults are healed.
    pub async fn pause(&self, duration: Duration) {
        if duration.is_zero() {
            return;
        }
        let mut changes = self.hazards.changes();
        let healings = *changes.borrow();
        tokio::select! {
            () = sleep(duration) => {}
            () = self.request.output.closed() => {}
            _ = changes.wait_for(|&count| count != healings) => {}
        }
    }

    pub async fn send(&self, response: Response) {
        if self.hazards.strikes(Fault::LostReply) {
            return;
        }
        if let Some(delay) = self.hazards.lasts(Fault::LateReply, 30_000) {
            self.pause(delay).await;
        }
        if self.hazards.strikes(Fault::SplitReply) {
            return self.send_split(response).await;
        }
        match response.record {
            Some(record) => self.send_record(response.head, record, response.tail).await,
            None => self.send_whole(response),
        }
    }

    pub fn send_whole(&self, response: Response) {
        self.emit(response.head, response.record.is_none());
        if let Some(record) = response.record {
            self.emit(record, false);
            self.emit(response.tail, true);
        }
    }

    async fn send_record(&self, head: Vec<u8>, record: Bytes, mut tail: Vec<u8>) {
        self.emit(head, false);
        let cut = self.hazards.strikes(Fault::CutBlock);
        if cut || self.hazards.strikes(Fault::StalledBlock) {
            self.emit(record.slice(..record.len() / 2), false);
            if cut {
                let _ = self.request.output.try_send(Output::Close);
            }
            return;
        }
        self.emit(record, false);
        if self.hazards.strikes(Fault::NoTerminator) {
            tail.truncate(tail.trim_ascii_end().len());
        }
        if self.hazards.strikes(Fault::ExtraTerminator) {
            tail.push(b'\n');
        }
        if let Some(delay) = self.hazards.lasts(Fault::LateTerminator, 100) {
            self.pause(delay).await;
        }
        self.emit(tail, true);
    }

    async fn send_split(&self, response: Response) {
        let record = response.record.unwrap_or_default();
        let mut pieces = Vec::new();
        for mut part in [response.head.into(), record, response.tail.into()] {
            pieces.extend((0..part.len().min(SINGLE_BYTES)).map(|_| part.split_to(1)));
            pieces.extend((!part.is_empty()).then_some(part));
        }
        let count = pieces.len();
        for (index, piece) in pieces.into_iter().enumerate() {
            self.emit(piece, index + 1 == count);
            self.pause(Duration::from_millis(1)).await;
        }
    }

    fn emit(&self, bytes: impl Into<Bytes>, ends_message: bool) {
        let _ = self.request.output.try_send(Output::Data(Piece {
            bytes: bytes.into(),
            ends_message,
            tag: self.request.tag,
        }));
    }
}
