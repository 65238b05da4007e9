//! The VXI-11 core channel, on a port of its own: there is no portmapper.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout_at};

use super::endpoint::{Endpoint, Output, Piece, Session};
use super::rpc::{self, Arguments, Call, Rejection, Results};
use super::{MESSAGE_LIMIT, lock};
use crate::instruments::fault::Fault;

const CORE_PROGRAM: u32 = 0x0607AF;
const MOST_LINKS: usize = 16;
/// The least that the standard allows, so that a client's splitting of writes gets used.
const LARGEST_WRITE: u32 = 1024;
const LARGEST_READ: usize = 1 << 20;

const CREATE_LINK: u32 = 10;
const WRITE: u32 = 11;
const READ: u32 = 12;
const READ_STATUS_BYTE: u32 = 13;
const TRIGGER: u32 = 14;
const CLEAR: u32 = 15;
const REMOTE: u32 = 16;
const LOCAL: u32 = 17;
const LOCK: u32 = 18;
const UNLOCK: u32 = 19;
const ENABLE_SERVICE_REQUEST: u32 = 20;
const DESTROY_LINK: u32 = 23;

const FLAG_END: u32 = 0x08;
const FLAG_TERMINATOR: u32 = 0x80;

const NOT_ACCESSIBLE: u32 = 3;
const INVALID_LINK: u32 = 4;
const BAD_PARAMETER: u32 = 5;
const NOT_SUPPORTED: u32 = 8;
const OUT_OF_RESOURCES: u32 = 9;
const TIMED_OUT: u32 = 15;

/// The links that the instrument holds. A leaked one carries the count of healings when it leaked.
#[derive(Default)]
struct Ledger {
    last_id: u32,
    links: HashMap<u32, Option<u64>>,
}

pub(super) struct Server {
    endpoint: Arc<Endpoint>,
    ledger: Mutex<Ledger>,
}

impl Server {
    pub fn new(endpoint: Arc<Endpoint>) -> Self {
        let ledger = Mutex::default();
        Self { endpoint, ledger }
    }

    pub async fn serve(self: Arc<Self>, stream: TcpStream) -> io::Result<()> {
        let mut stream = BufReader::new(stream);
        let mut connection = Connection {
            server: self,
            links: HashMap::new(),
            dropped: false,
        };
        loop {
            let call = Call::read(&mut stream).await?;
            let id = call.id;
            let outcome = tokio::select! {
                biased;
                outcome = connection.answer(call) => outcome,
                () = hang_up(&mut stream) => return Ok(()),
            };
            if connection.dropped {
                return Ok(());
            }
            rpc::reply(&mut stream, id, outcome).await?;
        }
    }

    fn allot_link(&self) -> Option<u32> {
        let hazards = &self.endpoint.hazards;
        let healings = hazards.healings();
        let mut ledger = lock(&self.ledger);
        // Healing stands for the reboot that frees leaked links.
        ledger
            .links
            .retain(|_, leaked| leaked.is_none_or(|at| at == healings));
        if ledger.links.len() >= MOST_LINKS || hazards.strikes(Fault::LeakedLinks) {
            return None;
        }
        ledger.last_id += 1;
        let id = ledger.last_id;
        ledger.links.insert(id, None);
        Some(id)
    }
}

/// Finishes once the client has closed the connection.
async fn hang_up(stream: &mut BufReader<TcpStream>) {
    if stream.fill_buf().await.is_ok_and(|bytes| !bytes.is_empty()) {
        std::future::pending().await
    }
}

struct Connection {
    server: Arc<Server>,
    links: HashMap<u32, Link>,
    /// The instrument has dropped the connection.
    dropped: bool,
}

impl Drop for Connection {
    fn drop(&mut self) {
        let endpoint = &self.server.endpoint;
        let mut ledger = lock(&self.server.ledger);
        for id in self.links.keys() {
            if ledger.links.remove(id).is_some() && endpoint.quirks.leaks_links {
                ledger.links.insert(*id, Some(endpoint.hazards.healings()));
            }
        }
    }
}

impl Connection {
    async fn answer(&mut self, mut call: Call) -> Result<Results, Rejection> {
        let arguments = &mut call.arguments;
        match (call.program, call.version, call.procedure) {
            (CORE_PROGRAM, 1, 0) => Ok(Results::default()),
            (CORE_PROGRAM, 1, CREATE_LINK) => self.create_link(arguments),
            (CORE_PROGRAM, 1, WRITE) => self.write(arguments).await,
            (CORE_PROGRAM, 1, READ) => self.read(arguments).await,
            (CORE_PROGRAM, 1, READ_STATUS_BYTE..=LOCAL) => {
                let [id, _flags, _lock_timeout, _io_timeout] = arguments.words()?;
                Ok(self.control(call.procedure, id).await)
            }
            (CORE_PROGRAM, 1, LOCK | UNLOCK | ENABLE_SERVICE_REQUEST) => {
                Ok(Results::of(&[NOT_SUPPORTED]))
            }
            (CORE_PROGRAM, 1, DESTROY_LINK) => Ok(self.destroy_link(arguments.word()?)),
            (CORE_PROGRAM, 1, _) => Err(Rejection::NoProcedure),
            (CORE_PROGRAM, ..) => Err(Rejection::WrongVersion),
            _ => Err(Rejection::NoProgram),
        }
    }

    fn create_link(&mut self, arguments: &mut Arguments) -> Result<Results, Rejection> {
        let [_client, _lock, _lock_timeout] = arguments.words()?;
        let refusal = |error| Ok(Results::of(&[error, 0, 0, 0]));
        if !arguments.opaque()?.eq_ignore_ascii_case(b"inst0") {
            return refusal(NOT_ACCESSIBLE);
        }
        let Some(session) = self.server.endpoint.open() else {
            self.dropped = true;
            return refusal(NOT_ACCESSIBLE);
        };
        let Some(id) = self.server.allot_link() else {
            return refusal(OUT_OF_RESOURCES);
        };
        self.links.insert(id, Link::new(session));
        let no_abort_port = 0;
        Ok(Results::of(&[0, id, no_abort_port, LARGEST_WRITE]))
    }

    /// Link numbers are the instrument's, so a new connection can free what an old one left.
    fn destroy_link(&mut self, id: u32) -> Results {
        self.links.remove(&id);
        let known = lock(&self.server.ledger).links.remove(&id).is_some();
        Results::of(&[if known { 0 } else { INVALID_LINK }])
    }

    async fn write(&mut self, arguments: &mut Arguments) -> Result<Results, Rejection> {
        let [id, _io_timeout, _lock_timeout, flags] = arguments.words()?;
        let data = arguments.opaque()?;
        let Some(link) = self.links.get_mut(&id) else {
            return Ok(Results::of(&[INVALID_LINK, 0]));
        };
        if data.len() > LARGEST_WRITE as usize || link.message.len() > MESSAGE_LIMIT {
            return Ok(Results::of(&[BAD_PARAMETER, 0]));
        }
        let mut unread = link.unread.take().is_some();
        while let Ok(output) = link.session.output.try_recv() {
            unread = true;
            self.dropped |= matches!(output, Output::Close);
        }
        if self.dropped {
            return Ok(Results::default());
        }
        if unread {
            self.server.endpoint.report_interrupted().await;
        }
        link.message.extend_from_slice(&data);
        if flags & FLAG_END != 0 {
            link.submit();
        }
        Ok(Results::of(&[0, data.len() as u32]))
    }

    async fn read(&mut self, arguments: &mut Arguments) -> Result<Results, Rejection> {
        let [id, size, io_timeout, _lock_timeout, flags, terminator] = arguments.words()?;
        let Some(link) = self.links.get_mut(&id) else {
            return Ok(Results::of(&[INVALID_LINK, 0]).with_opaque(&[]));
        };
        let deadline = Instant::now() + Duration::from_millis(io_timeout.into());
        let terminator = (flags & FLAG_TERMINATOR != 0).then_some(terminator as u8);
        let mut data = Vec::new();
        let reading = link.read(&mut data, size as usize, terminator);
        let (error, reason) = match timeout_at(deadline, reading).await {
            Ok(Some(reason)) => (0, reason),
            Ok(None) => {
                self.dropped = true;
                return Ok(Results::default());
            }
            Err(_) => (TIMED_OUT, 0),
        };
        Ok(Results::of(&[error, reason]).with_opaque(&data))
    }

    async fn control(&mut self, procedure: u32, id: u32) -> Results {
        let link = self.links.get_mut(&id);
        let error = if link.is_some() { 0 } else { INVALID_LINK };
        match (procedure, link) {
            (READ_STATUS_BYTE, _) => {
                return Results::of(&[error, self.server.endpoint.status_byte().await.into()]);
            }
            (TRIGGER, Some(link)) => link.session.input.send(b"*TRG", link.tag),
            (CLEAR, Some(link)) => link.clear(),
            (REMOTE | LOCAL, Some(_)) => return Results::of(&[NOT_SUPPORTED]),
            _ => {}
        }
        Results::of(&[error])
    }
}

struct Link {
    session: Session,
    /// What has been written since the last END.
    message: Vec<u8>,
    /// Counts messages, so that a reply to any but the last can be dropped.
    tag: u32,
    unread: Option<Piece>,
}

impl Link {
    fn new(session: Session) -> Self {
        Self {
            session,
            message: Vec::new(),
            tag: 0,
            unread: None,
        }
    }

    fn submit(&mut self) {
        self.tag = self.tag.wrapping_add(1);
        let message = std::mem::take(&mut self.message);
        self.session.input.send(&message, self.tag);
    }

    fn clear(&mut self) {
        self.session.clear();
        self.message.clear();
        self.unread = None;
    }

    /// Fills `data` and gives the reason bits; `None` if the instrument drops the connection.
    async fn read(
        &mut self,
        data: &mut Vec<u8>,
        size: usize,
        terminator: Option<u8>,
    ) -> Option<u32> {
        loop {
            let mut piece = self.next_piece().await?;
            let room = (size.min(LARGEST_READ) - data.len()).min(piece.bytes.len());
            let found =
                terminator.and_then(|end| piece.bytes[..room].iter().position(|&b| b == end));
            data.extend_from_slice(&piece.bytes.split_to(found.map_or(room, |at| at + 1)));
            let ended = piece.bytes.is_empty() && piece.ends_message;
            self.unread = (!piece.bytes.is_empty()).then_some(piece);
            let reasons = [data.len() == size, found.is_some(), ended];
            let reason = (0..)
                .zip(reasons)
                .map(|(bit, holds)| u32::from(holds) << bit)
                .sum();
            if reason != 0 || data.len() == LARGEST_READ {
                return Some(reason);
            }
        }
    }

    async fn next_piece(&mut self) -> Option<Piece> {
        if self.unread.is_some() {
            return self.unread.take();
        }
        loop {
            match self.session.output.recv().await? {
                Output::Data(piece) if piece.tag == self.tag => return Some(piece),
                Output::Data(_) => {}
                Output::Close => return None,
            }
        }
    }
}
