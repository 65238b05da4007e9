//! The board at work on its line, faults and all.

use std::time::Duration;

use tokio::time::Instant;

use super::fault;
use super::firmware::{self, Protocol, Request};
use super::line::Line;
use crate::faults::{Device, Fired};
use crate::rig::{Board, Rig, Trip};

/// A boot loader at another baud rate, then a banner. It holds false starts for both protocols.
const BOOT_GARBAGE: &[u8] =
    b"\x00\xFF\xFE\x5A\x80!0\xC3\x28*\r\n\xF8\xA5$boot v1.0\r\n!7F OK*\x5A\x01\xE0";
const UNPLUGGED_MS: u64 = 200;
const LATE_MS: u64 = 700;
const PLUG_RETRY: Duration = Duration::from_secs(1);

pub(super) struct Session {
    rig: Rig,
    protocol: Box<dyn Protocol>,
    line: Box<dyn Line>,
    /// Requests are ignored until then, unless the count of heals moves on from this one.
    deaf: Option<(Instant, u64)>,
}

impl Session {
    pub fn new(rig: Rig, protocol: Box<dyn Protocol>, line: Box<dyn Line>) -> Self {
        Self {
            rig,
            protocol,
            line,
            deaf: None,
        }
    }

    pub async fn run(mut self) {
        let mut injections = self.rig.faults().changes();
        injections.mark_changed();
        let mut buffer = [0; 256];
        loop {
            tokio::select! {
                biased;
                _ = injections.changed() => {
                    self.suffer(|rig, kind| rig.faults().fire_if_due(Device::Board, kind)).await;
                }
                count = self.line.read(&mut buffer) => self.take(&buffer[..count]).await,
            }
        }
    }

    async fn take(&mut self, bytes: &[u8]) {
        if bytes.is_empty() {
            self.protocol.forget();
        }
        for &byte in bytes {
            let Some(request) = self.protocol.receive(byte) else {
                continue;
            };
            if self
                .suffer(|rig, kind| rig.faults().fire(Device::Board, kind))
                .await
            {
                return;
            }
            if !self.is_deaf() {
                self.answer(&request).await;
            }
        }
    }

    /// Offers a chance to the faults that need no request. True if what was on the line is lost.
    async fn suffer(&mut self, fire: fn(&Rig, &str) -> Option<Fired>) -> bool {
        if self.rig.converter_on() && fire(&self.rig, fault::OVERVOLTAGE).is_some() {
            self.rig.change_board(|board| board.latch(Trip::Ovp));
        }
        if let Some(fired) = fire(&self.rig, fault::DISCONNECT) {
            self.unplug(fired).await;
        } else if let Some(fired) = fire(&self.rig, fault::REPLUG) {
            self.rig.change_board(Board::reboot);
            self.unplug(fired).await;
            self.line.write(BOOT_GARBAGE);
        } else if let Some(fired) = fire(&self.rig, fault::RESET) {
            self.rig.change_board(Board::reboot);
            self.line.write(BOOT_GARBAGE);
            self.deafen(fired);
        } else {
            return false;
        }
        self.protocol.forget();
        true
    }

    async fn answer(&mut self, request: &Request) {
        if let Some(fired) = self.fire(fault::SILENT) {
            return self.deafen(fired);
        }
        if self.fire(fault::BOOT_GARBAGE).is_some() {
            self.line.write(BOOT_GARBAGE);
        }
        let outcome = firmware::execute(&self.rig, request);
        if self.fire(fault::LOST_REPLY).is_some() {
            return;
        }
        if let Some(fired) = self.fire(fault::LATE_REPLY) {
            self.outlast(fired.duration_or(LATE_MS)).await;
        }
        let damaged = self.fire(fault::CORRUPT_CHECKSUM).is_some();
        self.line
            .write(&self.protocol.reply(request, outcome, damaged));
    }

    async fn unplug(&mut self, fired: Fired) {
        let outage = self.outlast(fired.duration_or(UNPLUGGED_MS));
        tokio::select! {
            biased;
            () = self.line.stay_unplugged() => {}
            () = outage => {}
        }
        while let Err(error) = self.line.plug_in() {
            tracing::error!("cannot open the board's port again: {error}");
            tokio::time::sleep(PLUG_RETRY).await;
        }
    }

    /// Waits that long, or until the faults are healed.
    fn outlast(&self, duration: Duration) -> impl Future<Output = ()> + use<> {
        let mut heals = self.rig.faults().changes();
        let before = *heals.borrow();
        async move {
            let _ = tokio::time::timeout(duration, heals.wait_for(|now| *now != before)).await;
        }
    }

    fn deafen(&mut self, fired: Fired) {
        self.deaf = Some((Instant::now() + fired.duration_or(0), self.heals()));
    }

    fn is_deaf(&self) -> bool {
        self.deaf
            .is_some_and(|(until, heals)| Instant::now() < until && heals == self.heals())
    }

    fn heals(&self) -> u64 {
        *self.rig.faults().changes().borrow()
    }

    fn fire(&self, kind: &str) -> Option<Fired> {
        self.rig.faults().fire(Device::Board, kind)
    }
}
