//! A conversation with one instrument that finds its place again after anything.
//!
//! The session is out of step from the moment it sends until the whole reply is in. A timeout, an
//! error or a dropped future leaves it so, and the next call clears or reopens the link and skips
//! to the reply to a new `*IDN?`.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::reader::Reader;
use super::reply;
use crate::error::{ErrorKind, Outcome, excerpt};
use crate::pacing::{Poll, within};
use crate::{Connection, Device, DriverError, Transcript, transport};

/// An instrument that serves one client may take this long to notice that the last has gone.
const HANDOVER: Duration = Duration::from_millis(500);
/// The most to spend on things that a new link or an error message can do without.
const ASIDE: Duration = Duration::from_millis(500);
/// Milliseconds between commands, by the number of recent timeouts: some firmware locks up when rushed.
const BACK_OFF_MS: [u64; 5] = [0, 0, 10, 30, 100];
/// Replies after which one timeout is forgiven.
const FORGIVEN_AFTER: usize = 200;

/// What a family needs of every conversation.
#[derive(Clone, Copy, Default)]
pub(crate) struct Manners {
    /// Sent on every new connection.
    pub greeting: &'static [&'static str],
    pub errors: ErrorQueue,
    /// Follow each command with `*OPC?`.
    pub confirm_writes: bool,
    /// The least time between two commands that have no reply.
    pub write_gap: Duration,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum ErrorQueue {
    #[default]
    Absent,
    Standard,
    /// `*ESR?` releases the events, and `ALLEv?` lists them.
    Events,
}

pub(crate) struct Session {
    device: Device,
    connection: Connection,
    transcript: Transcript,
    manners: Manners,
    reader: Option<Reader>,
    in_step: bool,
    /// The first reply to `*IDN?`.
    identity: Option<String>,
    epoch: u64,
    last_sent: Instant,
    last_was_write: bool,
    /// Grows with each timeout, and shrinks with each reply.
    strain: usize,
}

impl Session {
    pub fn new(device: Device, connection: &Connection, transcript: Transcript) -> Self {
        Self {
            device,
            connection: connection.clone(),
            transcript,
            manners: Manners::default(),
            reader: None,
            in_step: false,
            identity: None,
            epoch: 0,
            last_sent: Instant::now(),
            last_was_write: false,
            strain: 0,
        }
    }

    pub fn device(&self) -> Device {
        self.device
    }

    pub fn connection(&self) -> &Connection {
        &self.connection
    }

    /// Names the device in an error.
    pub fn blame<T>(&self, outcome: Outcome<T>) -> Result<T, DriverError> {
        outcome.map_err(|kind| DriverError {
            device: self.device,
            address: self.connection.resource.to_string(),
            kind,
        })
    }

    pub async fn close_on_error<T>(&mut self, outcome: Outcome<T>) -> Result<T, DriverError> {
        if outcome.is_err() {
            self.close().await;
        }
        self.blame(outcome)
    }

    pub async fn close(&mut self) {
        self.in_step = false;
        if let Some(mut reader) = self.reader.take() {
            reader.link.close().await;
        }
    }

    pub fn is_in_step(&self) -> bool {
        self.in_step
    }

    pub async fn identify(&mut self) -> Outcome<&str> {
        self.synchronise().await?;
        Ok(self.identity.as_deref().unwrap_or_default())
    }

    /// Takes on a family's manners, and throws away the errors that others left in the queue.
    pub async fn adopt(&mut self, manners: Manners) -> Outcome<()> {
        self.manners = manners;
        self.greet().await?;
        self.queued_errors().await.map(drop)
    }

    /// Gets into step. The result changes whenever contact was broken, since the instrument may
    /// have been restarted meanwhile.
    pub async fn synchronise(&mut self) -> Outcome<u64> {
        if self.in_step && self.reader.as_mut().is_some_and(Reader::is_quiet) {
            return Ok(self.epoch);
        }
        self.in_step = false;
        self.epoch += 1;
        let handover = Poll::lasting(HANDOVER);
        loop {
            self.renew_link().await?;
            match self.handshake().await {
                Ok(()) => return self.greet().await.map(|()| self.epoch),
                Err(ErrorKind::Link(_)) if handover.again().await => self.close().await,
                Err(error) => {
                    self.close().await;
                    return Err(error);
                }
            }
        }
    }

    async fn renew_link(&mut self) -> Outcome<()> {
        if let Some(reader) = &mut self.reader
            && timeout(ASIDE, reader.link.clear()).await == Ok(true)
        {
            return Ok(());
        }
        // The old link goes first, as it may hold the instrument's only place.
        self.close().await;
        self.reader = Some(Reader::new(transport::open(&self.connection).await?));
        Ok(())
    }

    async fn handshake(&mut self) -> Outcome<()> {
        let patience = self.connection.first_reply_timeout;
        let mut skipped = None;
        let found = within(
            patience,
            "no reply to *IDN?",
            self.seek_identity(patience, &mut skipped),
        );
        let identity = found.await.map_err(|error| match (error, skipped) {
            (ErrorKind::Timeout(_), Some(line)) => ErrorKind::BadReply(format!(
                "*IDN? was answered with {line}. Check the port, and that it is not in terminal mode"
            )),
            (ErrorKind::Timeout(cause), None) => ErrorKind::Timeout(format!(
                "{cause}. Close any other program that uses the instrument and unplug its USB cable, \
                 which can disable LAN. If it is slow, raise `first_reply_timeout`; if frozen, \
                 restart it and set a `command_gap`"
            )),
            (ErrorKind::Link(_), _) => ErrorKind::Link(
                "the connection was closed as soon as it was made. The instrument may serve one \
                 client at a time: close any other program that uses it"
                    .into(),
            ),
            (other, _) => other,
        })?;
        self.transcript.replied(self.device, &identity);
        match self.identity.get_or_insert_with(|| identity.clone()) {
            known if identity.ends_with(known.as_str()) => Ok(()),
            known => Err(ErrorKind::Refused(format!(
                "{} now answers here in place of `{known}`. Check the address",
                excerpt(&identity)
            ))),
        }
    }

    async fn seek_identity(
        &mut self,
        patience: Duration,
        skipped: &mut Option<String>,
    ) -> Outcome<String> {
        self.send("*IDN?", false).await?;
        loop {
            match self.reader()?.line(patience).await {
                // The remains of a block may run straight into the identity.
                Ok(line) => match &self.identity {
                    Some(known) if line.ends_with(known) => return Ok(known.clone()),
                    _ if reply::is_identity(&line) => return Ok(line),
                    _ => *skipped = Some(excerpt(line)),
                },
                Err(ErrorKind::BadReply(cause)) if cause.ends_with("does not end") => {}
                Err(error) => return Err(error),
            }
        }
    }

    async fn greet(&mut self) -> Outcome<()> {
        for command in self.manners.greeting {
            self.send(command, true).await?;
        }
        self.in_step = true;
        Ok(())
    }

    /// Greets again, in case someone has pressed the Local key.
    pub async fn take_control(&mut self) -> Outcome<()> {
        self.synchronise().await?;
        self.greet().await
    }

    fn reader(&mut self) -> Outcome<&mut Reader> {
        self.reader.as_mut().ok_or_else(ErrorKind::closed)
    }

    async fn send(&mut self, command: &str, is_write: bool) -> Outcome<()> {
        let mut gap = Duration::from_millis(BACK_OFF_MS[self.strain.div_ceil(FORGIVEN_AFTER)]);
        gap = gap.max(self.connection.command_gap.unwrap_or_default());
        if is_write && self.last_was_write {
            gap = gap.max(self.manners.write_gap);
        }
        if let Some(rest) = gap.checked_sub(self.last_sent.elapsed()) {
            sleep(rest).await;
        }
        self.in_step = false;
        self.transcript.sent(self.device, command);
        let patience = self.connection.timeout;
        within(patience, "it took no command", self.reader()?.send(command)).await?;
        (self.last_sent, self.last_was_write) = (Instant::now(), is_write);
        Ok(())
    }

    pub async fn write(&mut self, command: &str) -> Outcome<()> {
        self.synchronise().await?;
        self.send(command, true).await?;
        self.in_step = true;
        if self.manners.confirm_writes {
            self.query("*OPC?").await?;
        }
        Ok(())
    }

    /// After a break, sends a command without waiting to get into step: an instrument that has
    /// stopped answering may still obey "off". The caller follows up in the usual way.
    pub async fn write_blind(&mut self, command: &str) {
        if !self.in_step && self.renew_link().await.is_ok() {
            for command in self.manners.greeting.iter().chain([&command]) {
                if self.send(command, true).await.is_err() {
                    break;
                }
            }
        }
    }

    pub async fn query(&mut self, query: &str) -> Outcome<String> {
        self.ask(query, |line| Ok(line.to_owned())).await
    }

    /// Queries, and reads the reply with `parse`.
    pub async fn ask<T>(
        &mut self,
        query: &str,
        parse: impl FnOnce(&str) -> Outcome<T>,
    ) -> Outcome<T> {
        self.synchronise().await?;
        let parsed = self
            .exchange(query, |_| false)
            .await
            .and_then(|line| parse(&line));
        self.conclude(query, parsed).await
    }

    /// A number from an instrument that may add a line of its own to it. The reply to `marker`, a
    /// word, shows where the additions end.
    pub async fn number_before(&mut self, query: &str, marker: &str) -> Outcome<f64> {
        let number = self.ask(query, reply::number).await?;
        let marked = self
            .exchange(marker, |line| reply::number(line).is_ok())
            .await;
        self.conclude(marker, marked).await.map(|_| number)
    }

    async fn exchange(&mut self, query: &str, is_stray: fn(&str) -> bool) -> Outcome<String> {
        self.send(query, false).await?;
        let patience = self.connection.timeout;
        let reply = async {
            loop {
                let line = self.reader()?.line(patience).await?;
                // A handshake that was given up leaves one identity too many.
                if self.identity.as_ref() != Some(&line) && !is_stray(&line) {
                    return Ok(line);
                }
            }
        };
        let line = within(patience, "no reply", reply).await?;
        self.transcript.replied(self.device, &line);
        Ok(line)
    }

    /// Appends a binary block of at most `limit` bytes, followed by `feeds` line feeds, to `into`.
    pub async fn block(
        &mut self,
        query: &str,
        into: &mut Vec<u8>,
        limit: usize,
        feeds: usize,
    ) -> Outcome<usize> {
        self.synchronise().await?;
        self.send(query, false).await?;
        let patience = self.connection.timeout;
        let length = self.reader()?.block(into, limit, feeds, patience).await;
        if let Ok(length) = length {
            self.transcript
                .replied(self.device, &format!("<{length} bytes>"));
        }
        self.conclude(query, length).await
    }

    /// Only a reply that made sense proves that the session is in step.
    async fn conclude<T>(&mut self, query: &str, outcome: Outcome<T>) -> Outcome<T> {
        let error = match outcome {
            Ok(value) => {
                self.in_step = true;
                self.strain = self.strain.saturating_sub(1);
                return Ok(value);
            }
            Err(error) => error.reword(|cause| format!("`{query}`: {cause}")),
        };
        if !matches!(error, ErrorKind::Timeout(_)) {
            return Err(error);
        }
        self.strain = (self.strain + FORGIVEN_AFTER).min(FORGIVEN_AFTER * (BACK_OFF_MS.len() - 1));
        let advice =
            "If the instrument is slow, raise `timeout`; if it locks up, set a `command_gap`";
        Err(self
            .explain(error)
            .await
            .reword(|cause| format!("{cause}. {advice}")))
    }

    /// Adds what the instrument's error queue has to say.
    pub async fn explain(&mut self, error: ErrorKind) -> ErrorKind {
        match timeout(ASIDE, self.queued_errors()).await {
            Ok(Ok(entries)) if !entries.is_empty() => error
                .reword(|cause| format!("{cause}. The instrument reports {}", entries.join(", "))),
            _ => error,
        }
    }

    async fn queued_errors(&mut self) -> Outcome<Vec<String>> {
        const DEEPEST: usize = 32;
        let mut entries = Vec::new();
        let (query, reads) = match self.manners.errors {
            ErrorQueue::Absent => return Ok(entries),
            ErrorQueue::Standard => (":SYSTem:ERRor?", DEEPEST),
            ErrorQueue::Events => ("ALLEv?", 1),
        };
        self.synchronise().await?;
        if self.manners.errors == ErrorQueue::Events {
            self.exchange("*ESR?", |_| false).await?;
        }
        for _ in 0..reads {
            let entry = self.exchange(query, |_| false).await?;
            if reply::is_no_error(&entry) {
                break;
            }
            entries.push(excerpt(entry));
        }
        self.in_step = true;
        entries.dedup();
        // The newest are the likeliest to bear on the matter.
        Ok(entries.split_off(entries.len().saturating_sub(3)))
    }
}
