//! A record of everything said to the devices, and of their answers.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use crate::Device;

/// The oldest exchanges give way once this many wait to be taken.
const CAPACITY: usize = 20_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Exchange {
    pub at: SystemTime,
    pub device: Device,
    pub sent: String,
    /// `None` if none was due, or none came. A binary block appears as its length.
    pub reply: Option<String>,
}

/// Clones share one record.
#[derive(Clone, Debug, Default)]
pub struct Transcript {
    exchanges: Arc<Mutex<VecDeque<Exchange>>>,
    /// How many of a block's bytes are recorded.
    block_bytes: usize,
}

impl Transcript {
    /// One in which a block's length is followed by its first `bytes`, in hexadecimal.
    pub fn with_blocks(bytes: usize) -> Self {
        Self {
            block_bytes: bytes,
            ..Self::default()
        }
    }

    /// Removes and returns all that has been recorded, oldest first.
    pub fn take(&self) -> Vec<Exchange> {
        self.exchanges().drain(..).collect()
    }

    /// Called before the reply is awaited, so that a call that is dropped still leaves its trace.
    pub(crate) fn sent(&self, device: Device, sent: &str) {
        tracing::trace!(%device, sent);
        let mut exchanges = self.exchanges();
        if exchanges.len() == CAPACITY {
            exchanges.pop_front();
        }
        exchanges.push_back(Exchange {
            at: SystemTime::now(),
            device,
            sent: sent.to_owned(),
            reply: None,
        });
    }

    pub(crate) fn replied(&self, device: Device, reply: &str) {
        tracing::trace!(%device, reply);
        let mut exchanges = self.exchanges();
        if let Some(latest) = exchanges.iter_mut().rfind(|entry| entry.device == device) {
            latest.reply = Some(reply.to_owned());
        }
    }

    pub(crate) fn replied_with_block(&self, device: Device, block: &[u8]) {
        let kept = block.iter().take(self.block_bytes);
        let start: String = kept.map(|byte| format!("{byte:02x}")).collect();
        self.replied(
            device,
            format!("<{} bytes> {start}", block.len()).trim_end(),
        );
    }

    fn exchanges(&self) -> MutexGuard<'_, VecDeque<Exchange>> {
        self.exchanges
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_joins_its_own_devices_command() {
        let transcript = Transcript::default();
        transcript.sent(Device::Scope, "A?");
        transcript.sent(Device::Load, "B");
        transcript.replied(Device::Scope, "1");
        let replies: Vec<_> = transcript.take().into_iter().map(|e| e.reply).collect();
        assert_eq!(replies, [Some("1".into()), None]);
        assert!(transcript.take().is_empty());
    }

    #[test]
    fn the_oldest_give_way() {
        let transcript = Transcript::default();
        for number in 0..=CAPACITY {
            transcript.sent(Device::Scope, &number.to_string());
        }
        let kept = transcript.take();
        assert_eq!((kept.len(), kept[0].sent.as_str()), (CAPACITY, "1"));
    }
}
