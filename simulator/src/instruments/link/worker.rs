//! Runs an instrument's messages one at a time, in the order in which they came.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use tokio::time::sleep;

use super::delivery::Delivery;
use super::endpoint::{Endpoint, Output, Request, Spell};
use crate::instruments::fault::Fault;
use crate::instruments::scpi::{Program, Progress, Response};

const RETRY_INTERVAL: Duration = Duration::from_millis(1);
const UNTIL_HEALED_MS: u64 = 24 * 60 * 60 * 1000;
/// A query repeated sooner than this is fast polling.
const FAST_POLL: Duration = Duration::from_millis(100);

struct Worker {
    endpoint: Arc<Endpoint>,
    silence: Spell,
    /// The session that made the last setting, and when the instrument was done with it.
    last_setting: Option<(u64, Instant)>,
    last_query: Option<(Vec<u8>, Instant)>,
    withheld: Option<Response>,
}

pub(super) async fn run(endpoint: Arc<Endpoint>, mut queue: mpsc::Receiver<Request>) {
    let mut changes = endpoint.hazards.changes();
    let mut worker = Worker {
        endpoint,
        silence: Spell::default(),
        last_setting: None,
        last_query: None,
        withheld: None,
    };
    loop {
        tokio::select! {
            biased;
            // A protection trip does not wait for somebody to ask.
            Ok(()) = changes.changed() => {
                worker.endpoint.with_machine(|machine| machine.tick()).await;
            }
            Some(request) = queue.recv() => worker.handle(request).await,
            else => return,
        }
    }
}

impl Worker {
    async fn handle(&mut self, request: Request) {
        if self.loses(&request) {
            return;
        }
        let endpoint = Arc::clone(&self.endpoint);
        let delivery = Delivery::new(&request, &endpoint.hazards);
        delivery.pause(request.hold).await;
        let Some(program) = self.execute(&request).await else {
            return;
        };
        if !program.work.is_zero() {
            sleep(program.work).await;
        }
        if program.made_setting {
            self.last_setting = Some((request.session, Instant::now()));
        }
        if !program.response.is_empty() {
            if let Some(stale) = self.withheld.take() {
                delivery.send_whole(stale);
            }
            match endpoint.hazards.strikes(Fault::StaleReply) {
                true => self.withheld = Some(program.response),
                false => delivery.send(program.response).await,
            }
        }
        if let Some(text) = program.withheld {
            self.withheld = Some(Response {
                head: text.into(),
                ..Response::default()
            });
        }
    }

    /// Whether a fault keeps the message from the instrument.
    fn loses(&mut self, request: &Request) -> bool {
        let polls_fast = self.polls_fast(request);
        let Endpoint {
            hazards, outage, ..
        } = &*self.endpoint;
        let cut = hazards.lasts(Fault::Disconnect, 0);
        if let Some(duration) = cut {
            outage.cast(duration, hazards);
        }
        if cut.is_some() || outage.holds(hazards) {
            let _ = request.output.try_send(Output::Close);
            return true;
        }
        if self.silence.holds(hazards) {
            return true;
        }
        let locked_up = || polls_fast.then(|| hazards.lasts(Fault::LockUp, 1000))?;
        let silence = hazards
            .lasts(Fault::Silent, UNTIL_HEALED_MS)
            .or_else(locked_up);
        silence
            .inspect(|&duration| self.silence.cast(duration, hazards))
            .is_some()
    }

    fn polls_fast(&mut self, request: &Request) -> bool {
        let query = request.message.contains(&b'?');
        let this = query.then(|| (request.message.clone(), request.received));
        std::mem::replace(&mut self.last_query, this).is_some_and(|(message, at)| {
            message == request.message && request.received - at < FAST_POLL
        })
    }

    /// `None` if the client left while the instrument was blocked on its behalf.
    async fn execute(&self, request: &Request) -> Option<Program> {
        let mut program = Program::parse(&request.message);
        program.in_burst = self
            .last_setting
            .is_some_and(|(session, done)| session == request.session && request.received < done);
        loop {
            let run = self
                .endpoint
                .with_machine(move |machine| (machine.run(&mut program), program));
            match run.await? {
                (Progress::Done, done) => return Some(done),
                (Progress::Blocked, _) if request.output.is_closed() => return None,
                (Progress::Blocked, blocked) => program = blocked,
            }
            sleep(RETRY_INTERVAL).await;
        }
    }
}
