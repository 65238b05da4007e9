//! An instrument as the transports see it, and one client's session with it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::{lock, worker};
use crate::instruments::fault::{Fault, Hazards};
use crate::instruments::scpi::{Error, Machine, Quirks};

/// How many messages, and pieces of replies, may wait. More are lost, as in a full buffer.
const QUEUE_DEPTH: usize = 4096;

pub(super) struct Request {
    pub message: Vec<u8>,
    /// Repeated in the reply, for the transports that number their messages.
    pub tag: u32,
    pub session: u64,
    pub received: Instant,
    pub hold: Duration,
    pub output: mpsc::Sender<Output>,
}

pub(super) enum Output {
    Data(Piece),
    /// The instrument drops the connection.
    Close,
}

pub(super) struct Piece {
    pub bytes: Bytes,
    pub ends_message: bool,
    pub tag: u32,
}

/// A state that lasts for a time, or until the faults are healed.
#[derive(Default)]
pub(super) struct Spell(Mutex<Option<(Instant, u64)>>);

impl Spell {
    pub fn cast(&self, duration: Duration, hazards: &Hazards) {
        *lock(&self.0) = Some((Instant::now() + duration, hazards.healings()));
    }

    pub fn holds(&self, hazards: &Hazards) -> bool {
        let spell = *lock(&self.0);
        spell.is_some_and(|(end, healings)| Instant::now() < end && healings == hazards.healings())
    }
}

pub(super) struct Endpoint {
    pub quirks: Quirks,
    pub hazards: Hazards,
    pub outage: Spell,
    machine: Mutex<Box<dyn Machine>>,
    requests: mpsc::Sender<Request>,
    sessions: AtomicU64,
}

impl Endpoint {
    pub fn start(
        machine: Box<dyn Machine>,
        hazards: Hazards,
        tasks: &mut JoinSet<()>,
    ) -> Arc<Self> {
        let (requests, queue) = mpsc::channel(QUEUE_DEPTH);
        let endpoint = Arc::new(Self {
            quirks: machine.quirks(),
            hazards,
            outage: Spell::default(),
            machine: Mutex::new(machine),
            requests,
            sessions: AtomicU64::new(0),
        });
        tasks.spawn(worker::run(Arc::clone(&endpoint), queue));
        endpoint
    }

    /// Uses the instrument off the async threads, since a long record takes a while to render.
    pub async fn with_machine<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&mut dyn Machine) -> T + Send + 'static,
    ) -> Option<T> {
        let endpoint = Arc::clone(self);
        let work = move || work(lock(&endpoint.machine).as_mut());
        tokio::task::spawn_blocking(work).await.ok()
    }

    /// The client sent a message without having read the last reply.
    pub async fn report_interrupted(self: &Arc<Self>) {
        self.with_machine(|machine| machine.report(Error::Interrupted))
            .await;
    }

    pub async fn status_byte(self: &Arc<Self>) -> u8 {
        let byte = self.with_machine(|machine| machine.status_byte());
        byte.await.unwrap_or_default()
    }

    /// `None` if the instrument turns this client away.
    pub fn open(&self) -> Option<Session> {
        if self.outage.holds(&self.hazards) || self.hazards.strikes(Fault::SecondClient) {
            return None;
        }
        let (replies, output) = mpsc::channel(QUEUE_DEPTH);
        let first_reply = self.hazards.lasts(Fault::SlowFirstReply, 10_000);
        let input = Input {
            id: self.sessions.fetch_add(1, Ordering::Relaxed),
            requests: self.requests.clone(),
            replies,
            hold: first_reply.unwrap_or_default(),
            mute: self.hazards.strikes(Fault::MuteConnection),
        };
        Some(Session { input, output })
    }
}

/// Dropping `output` abandons the session's replies; what it has sent is still carried out.
pub(super) struct Session {
    pub input: Input,
    pub output: mpsc::Receiver<Output>,
}

impl Session {
    /// Device clear: drops unread replies, and frees an instrument that waits on this session.
    pub fn clear(&mut self) {
        (self.input.replies, self.output) = mpsc::channel(QUEUE_DEPTH);
        // A new identity, so that what follows the clear is no part of a burst.
        self.input.id = self.input.id.wrapping_add(1 << 32);
    }
}

pub(super) struct Input {
    id: u64,
    requests: mpsc::Sender<Request>,
    replies: mpsc::Sender<Output>,
    hold: Duration,
    mute: bool,
}

impl Input {
    /// Queues each line of `text` as a message.
    pub fn send(&mut self, text: &[u8], tag: u32) {
        let lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        for line in lines.filter(|line| !line.is_empty() && !self.mute) {
            let _ = self.requests.try_send(Request {
                message: line.to_vec(),
                tag,
                session: self.id,
                received: Instant::now(),
                hold: std::mem::take(&mut self.hold),
                output: self.replies.clone(),
            });
        }
    }
}
