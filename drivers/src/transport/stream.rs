//! SCPI on a bare stream of bytes: a raw socket or a serial port.

use std::time::Duration;

use async_trait::async_trait;

use super::{Link, Wire};
use crate::error::Outcome;

pub(crate) struct Stream {
    wire: Wire,
    is_serial: bool,
}

impl Stream {
    pub fn socket(wire: Wire) -> Self {
        Self {
            wire,
            is_serial: false,
        }
    }

    pub fn serial(wire: Wire) -> Self {
        Self {
            wire,
            is_serial: true,
        }
    }
}

#[async_trait]
impl Link for Stream {
    fn marks_end(&self) -> bool {
        false
    }

    async fn send(&mut self, command: &str) -> Outcome<()> {
        // Some RS-232 ports need the CR, and to the others it is white space.
        let end = if self.is_serial { "\r\n" } else { "\n" };
        self.wire.send([command, end].concat().as_bytes()).await
    }

    async fn receive(&mut self, into: &mut Vec<u8>, most: usize, _: Duration) -> Outcome<bool> {
        self.wire.read_into(into, most).await.map(|_| false)
    }

    fn receive_unasked(&mut self, into: &mut Vec<u8>) -> Outcome<()> {
        self.wire.read_ready(into).map(drop)
    }

    /// A new socket leaves the old one's replies behind. A serial port would deliver them anyway.
    async fn clear(&mut self) -> bool {
        self.is_serial && self.receive_unasked(&mut Vec::new()).is_ok()
    }
}
