//! HiSLIP 1.0 in synchronized mode: a data channel and a control channel on one port.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, Weak};

use bytes::{Buf, BufMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::net::tcp::WriteHalf;
use tokio::sync::{Notify, mpsc};

use super::endpoint::{Endpoint, Output, Piece, Session};
use super::{MESSAGE_LIMIT, lock};

const INITIALIZE: u8 = 0;
const INITIALIZE_RESPONSE: u8 = 1;
const FATAL_ERROR: u8 = 2;
const ERROR: u8 = 3;
const DATA: u8 = 6;
const DATA_END: u8 = 7;
const CLEAR_COMPLETE: u8 = 8;
const CLEAR_ACKNOWLEDGE: u8 = 9;
const ASYNC_REMOTE_LOCAL: u8 = 10;
const TRIGGER: u8 = 12;
const ASYNC_MAXIMUM_SIZE: u8 = 15;
const ASYNC_INITIALIZE: u8 = 17;
const ASYNC_CLEAR: u8 = 19;
const ASYNC_STATUS_QUERY: u8 = 21;
const ASYNC_CLEAR_ACKNOWLEDGE: u8 = 23;
const ASYNC_LOCK_INFO: u8 = 24;

const FATAL_UNIDENTIFIED: u8 = 0;
const FATAL_BAD_HEADER: u8 = 1;
const FATAL_ONE_CHANNEL: u8 = 2;
const FATAL_BAD_ORDER: u8 = 3;
const UNKNOWN_TYPE: u8 = 1;
const TOO_LARGE: u8 = 4;

const HEADER: usize = 16;
const VERSION: u32 = 0x0100;
const VENDOR: u32 = u16::from_be_bytes(*b"LB") as u32;
const LARGEST_SENT: u64 = 1 << 20;

struct Frame {
    kind: u8,
    control: u8,
    parameter: u32,
    payload: Vec<u8>,
}

impl Frame {
    /// `None` for a header that is not HiSLIP's, or that claims more than was agreed.
    async fn read(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Option<Self>> {
        let mut header = [0; HEADER];
        stream.read_exact(&mut header).await?;
        let mut fields = &header[4..];
        let (parameter, length) = (fields.get_u32(), fields.get_u64());
        if !header.starts_with(b"HS") || length > MESSAGE_LIMIT as u64 {
            return Ok(None);
        }
        let mut payload = vec![0; length as usize];
        stream.read_exact(&mut payload).await?;
        Ok(Some(Self {
            kind: header[2],
            control: header[3],
            parameter,
            payload,
        }))
    }
}

async fn send(
    stream: &mut (impl AsyncWrite + Unpin),
    (kind, control): (u8, u8),
    parameter: u32,
    payload: &[u8],
) -> io::Result<()> {
    let mut header = vec![b'H', b'S', kind, control];
    header.put_u32(parameter);
    header.put_u64(payload.len() as u64);
    let mut frame = Buf::chain(header.as_slice(), payload);
    stream.write_all_buf(&mut frame).await
}

/// Tells the client why its connection is about to close.
async fn fail(stream: &mut (impl AsyncWrite + Unpin), code: u8, why: &str) -> io::Result<()> {
    send(stream, (FATAL_ERROR, code), 0, why.as_bytes()).await?;
    Err(io::Error::other(why))
}

/// What the two channels of a session share.
#[derive(Default)]
struct Pair {
    complete: AtomicBool,
    clearing: AtomicBool,
    /// A whole reply has gone out, and the client has not yet said that it read it.
    undelivered: AtomicBool,
    largest_frame: AtomicU64,
    closed: Notify,
}

pub(super) struct Server {
    endpoint: Arc<Endpoint>,
    last_id: AtomicU16,
    pairs: Mutex<HashMap<u32, Weak<Pair>>>,
}

impl Server {
    pub fn new(endpoint: Arc<Endpoint>) -> Self {
        Self {
            endpoint,
            last_id: AtomicU16::new(1),
            pairs: Mutex::default(),
        }
    }

    pub async fn serve(self: Arc<Self>, mut stream: TcpStream) -> io::Result<()> {
        let Some(first) = Frame::read(&mut stream).await? else {
            return fail(&mut stream, FATAL_BAD_HEADER, "bad header").await;
        };
        match first.kind {
            INITIALIZE if first.payload.eq_ignore_ascii_case(b"hislip0") => {
                self.serve_data(stream).await
            }
            INITIALIZE => fail(&mut stream, FATAL_UNIDENTIFIED, "no such device").await,
            ASYNC_INITIALIZE => self.serve_control(stream, first.parameter).await,
            _ => fail(&mut stream, FATAL_BAD_ORDER, "initialize first").await,
        }
    }

    async fn serve_data(&self, mut stream: TcpStream) -> io::Result<()> {
        let Some(session) = self.endpoint.open() else {
            return Ok(());
        };
        let pair = Arc::new(Pair::default());
        pair.largest_frame.store(LARGEST_SENT, SeqCst);
        let id = u32::from(self.last_id.fetch_add(1, SeqCst));
        lock(&self.pairs).retain(|_, pair| pair.strong_count() > 0);
        lock(&self.pairs).insert(id, Arc::downgrade(&pair));
        let (mut reader, writer) = stream.split();
        let mut channel = DataChannel {
            endpoint: &self.endpoint,
            pair: &pair,
            session,
            writer,
            message: Vec::new(),
        };
        // Reading a frame cannot be abandoned halfway, so it has a loop of its own.
        let (forward, frames) = mpsc::channel(1);
        let reading = async move {
            while let Ok(frame) = Frame::read(&mut reader).await {
                let _ = forward.send(frame).await;
            }
            drop(forward);
            std::future::pending().await
        };
        let outcome = tokio::select! {
            outcome = channel.run(id, frames) => outcome,
            outcome = reading => outcome,
        };
        pair.closed.notify_one();
        outcome
    }

    async fn serve_control(&self, mut stream: TcpStream, id: u32) -> io::Result<()> {
        let pair = lock(&self.pairs).remove(&id);
        let Some(pair) = pair.and_then(|pair| pair.upgrade()) else {
            return fail(&mut stream, FATAL_BAD_ORDER, "no such session").await;
        };
        pair.complete.store(true, SeqCst);
        send(&mut stream, (ASYNC_INITIALIZE + 1, 0), VENDOR, &[]).await?;
        loop {
            let frame = tokio::select! {
                frame = Frame::read(&mut stream) => frame?,
                () = pair.closed.notified() => return Ok(()),
            };
            let Some(frame) = frame else {
                return fail(&mut stream, FATAL_BAD_HEADER, "bad header").await;
            };
            let (answer, payload) = self.control(&frame, &pair).await;
            send(&mut stream, answer, 0, &payload).await?;
        }
    }

    /// The type, control code and payload that answer a frame on the control channel.
    async fn control(&self, frame: &Frame, pair: &Pair) -> ((u8, u8), Vec<u8>) {
        let response = frame.kind.wrapping_add(1);
        let answer = match frame.kind {
            ASYNC_MAXIMUM_SIZE if frame.payload.len() == 8 => {
                let size = frame.payload.as_slice().get_u64();
                pair.largest_frame.store(size.min(LARGEST_SENT), SeqCst);
                return ((response, 0), (MESSAGE_LIMIT as u64).to_be_bytes().into());
            }
            ASYNC_CLEAR => {
                pair.clearing.store(true, SeqCst);
                (ASYNC_CLEAR_ACKNOWLEDGE, 0)
            }
            ASYNC_STATUS_QUERY => {
                pair.undelivered.fetch_and(frame.control & 1 == 0, SeqCst);
                (response, self.endpoint.status_byte().await)
            }
            ASYNC_REMOTE_LOCAL | ASYNC_LOCK_INFO => (response, 0),
            _ => (ERROR, UNKNOWN_TYPE),
        };
        (answer, Vec::new())
    }
}

struct DataChannel<'a> {
    endpoint: &'a Arc<Endpoint>,
    pair: &'a Pair,
    session: Session,
    writer: WriteHalf<'a>,
    message: Vec<u8>,
}

impl DataChannel<'_> {
    async fn run(&mut self, id: u32, mut frames: mpsc::Receiver<Option<Frame>>) -> io::Result<()> {
        let greeting = (INITIALIZE_RESPONSE, 0);
        send(&mut self.writer, greeting, VERSION << 16 | id, &[]).await?;
        loop {
            tokio::select! {
                frame = frames.recv() => match frame {
                    Some(Some(frame)) => self.take(frame).await?,
                    Some(None) => fail(&mut self.writer, FATAL_BAD_HEADER, "bad header").await?,
                    None => return Ok(()),
                },
                output = self.session.output.recv() => match output {
                    Some(Output::Data(piece)) => self.give(piece).await?,
                    _ => return Ok(()),
                },
            }
        }
    }

    async fn take(&mut self, frame: Frame) -> io::Result<()> {
        if !self.pair.complete.load(SeqCst) {
            return fail(&mut self.writer, FATAL_ONE_CHANNEL, "one channel only").await;
        }
        match frame.kind {
            CLEAR_COMPLETE => {
                self.session.clear();
                self.message.clear();
                self.pair.undelivered.store(false, SeqCst);
                self.pair.clearing.store(false, SeqCst);
                send(&mut self.writer, (CLEAR_ACKNOWLEDGE, 0), 0, &[]).await
            }
            DATA | DATA_END | TRIGGER if self.pair.clearing.load(SeqCst) => Ok(()),
            DATA | DATA_END if self.message.len() > MESSAGE_LIMIT => {
                self.message.clear();
                send(&mut self.writer, (ERROR, TOO_LARGE), 0, &[]).await
            }
            DATA | DATA_END | TRIGGER => {
                self.take_message(frame).await;
                Ok(())
            }
            _ => send(&mut self.writer, (ERROR, UNKNOWN_TYPE), 0, &[]).await,
        }
    }

    async fn take_message(&mut self, frame: Frame) {
        if self.pair.undelivered.swap(false, SeqCst) && frame.control & 1 == 0 {
            self.endpoint.report_interrupted().await;
        }
        self.message.extend(frame.payload);
        let message = match frame.kind {
            DATA_END => std::mem::take(&mut self.message),
            TRIGGER => b"*TRG".to_vec(),
            _ => return,
        };
        self.session.input.send(&message, frame.parameter);
    }

    async fn give(&mut self, mut piece: Piece) -> io::Result<()> {
        let largest = self.pair.largest_frame.load(SeqCst) as usize;
        let room = largest.saturating_sub(HEADER).max(1);
        while !self.pair.clearing.load(SeqCst) {
            let payload = piece.bytes.split_to(room.min(piece.bytes.len()));
            let last = piece.bytes.is_empty() && piece.ends_message;
            self.pair.undelivered.fetch_or(last, SeqCst);
            let kind = if last { DATA_END } else { DATA };
            send(&mut self.writer, (kind, 0), piece.tag, &payload).await?;
            if piece.bytes.is_empty() {
                break;
            }
        }
        Ok(())
    }
}
