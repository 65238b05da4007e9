//! HiSLIP (IVI-6.1), in synchronised mode wherever the instrument allows it.

use std::time::Duration;

use async_trait::async_trait;

use super::{Link, Wire};
use crate::error::{ErrorKind, Outcome, excerpt};
use crate::pacing::within;

const INITIALIZE: u8 = 0;
const INITIALIZE_RESPONSE: u8 = 1;
const FATAL_ERROR: u8 = 2;
const ERROR: u8 = 3;
const DATA: u8 = 6;
const DATA_END: u8 = 7;
const CLEAR_COMPLETE: u8 = 8;
const CLEAR_ACKNOWLEDGE: u8 = 9;
const REMOTE_LOCAL: u8 = 10;
const REMOTE_LOCAL_RESPONSE: u8 = 11;
const MAXIMUM_SIZE: u8 = 15;
const MAXIMUM_SIZE_RESPONSE: u8 = 16;
const ASYNC_INITIALIZE: u8 = 17;
const ASYNC_INITIALIZE_RESPONSE: u8 = 18;
const ASYNC_CLEAR: u8 = 19;
const ASYNC_CLEAR_ACKNOWLEDGE: u8 = 23;

const HEADER_BYTES: u64 = 16;
/// Version 1.0, and a vendor code of "xx" for none.
const CLIENT: u32 = 0x0100_7878;
const FIRST_ID: u32 = 0xFFFF_FF00;
const ANY_ID: u32 = 0xFFFF_FFFF;
const OVERLAPPED: u8 = 1;
/// Leaves remote control enabled, so that the next command is obeyed.
const GO_TO_LOCAL: u8 = 6;
/// Payloads are streamed, so this costs no memory.
const LARGEST_MESSAGE: u64 = 1 << 24;

#[derive(Clone, Copy, Default)]
struct Header {
    kind: u8,
    control: u8,
    parameter: u32,
}

/// One of the two connections.
struct Channel {
    wire: Wire,
    header: Header,
    /// Of the present message's payload.
    left: u64,
}

impl Channel {
    fn new(wire: Wire) -> Self {
        Self {
            wire,
            header: Header::default(),
            left: 0,
        }
    }

    async fn send(&mut self, kind: u8, control: u8, parameter: u32, payload: &[u8]) -> Outcome<()> {
        let length = (payload.len() as u64).to_be_bytes();
        let message = [
            &[b'H', b'S', kind, control][..],
            &parameter.to_be_bytes(),
            &length,
            payload,
        ];
        self.wire.send(&message.concat()).await
    }

    /// Appends some of the payload, of which some must be left.
    async fn read_into(&mut self, into: &mut Vec<u8>, most: usize) -> Outcome<()> {
        let most = self.left.min(most as u64) as usize;
        self.left -= self.wire.read_into(into, most).await? as u64;
        Ok(())
    }

    /// Skips to the next message.
    async fn next(&mut self) -> Outcome<Header> {
        while self.left > 0 {
            self.read_into(&mut Vec::new(), 64 * 1024).await?;
        }
        let bytes: [u8; HEADER_BYTES as usize] = self.wire.array().await?;
        let [b'H', b'S', kind, control, a, b, c, d, length @ ..] = bytes else {
            let problem = format!("{} is not a HiSLIP header. Check the port", excerpt(bytes));
            return Err(ErrorKind::BadReply(problem));
        };
        let parameter = u32::from_be_bytes([a, b, c, d]);
        (self.header, self.left) = (
            Header {
                kind,
                control,
                parameter,
            },
            u64::from_be_bytes(length),
        );
        match (kind, control) {
            (FATAL_ERROR, 4) => Err(ErrorKind::Link(
                "it has too many clients. Close other programs that use it".into(),
            )),
            (FATAL_ERROR, code) => Err(ErrorKind::Link(format!(
                "it ended the session with HiSLIP fatal error {code}"
            ))),
            (ERROR, code) => Err(ErrorKind::BadReply(format!(
                "it reports HiSLIP error {code}"
            ))),
            _ => Ok(self.header),
        }
    }

    /// Skips to the next message of one kind.
    async fn expect(&mut self, kind: u8) -> Outcome<Header> {
        while self.next().await?.kind != kind {}
        Ok(self.header)
    }
}

pub(crate) struct Hislip {
    data: Channel,
    control: Channel,
    largest_payload: usize,
    /// The instrument numbers its replies in its own way.
    is_overlapped: bool,
    next_id: u32,
    /// A whole reply has been read since the last message was sent.
    is_delivered: bool,
    /// The payload now being read belongs to the latest command's reply.
    is_ours: bool,
    is_clearing: bool,
}

impl Hislip {
    pub async fn open<Dialling>(
        dial: impl Fn() -> Dialling,
        device: &str,
        patience: Duration,
    ) -> Outcome<Self>
    where
        Dialling: Future<Output = Outcome<Wire>>,
    {
        within(patience, "no HiSLIP session was granted", async {
            let mut data = Channel::new(dial().await?);
            data.send(INITIALIZE, 0, CLIENT, device.as_bytes()).await?;
            let welcome = data.expect(INITIALIZE_RESPONSE).await?;
            let mut control = Channel::new(dial().await?);
            control
                .send(ASYNC_INITIALIZE, 0, welcome.parameter & 0xFFFF, &[])
                .await?;
            control.expect(ASYNC_INITIALIZE_RESPONSE).await?;
            let mut link = Self {
                largest_payload: agree_size(&mut control).await?,
                data,
                control,
                is_overlapped: welcome.control & OVERLAPPED != 0,
                next_id: FIRST_ID,
                is_delivered: false,
                is_ours: false,
                is_clearing: false,
            };
            // A clear is the only way to ask for the other mode.
            if link.is_overlapped {
                link.clear_device().await?;
            }
            Ok(link)
        })
        .await
    }

    async fn clear_device(&mut self) -> Outcome<()> {
        self.is_clearing = true;
        self.control.send(ASYNC_CLEAR, 0, 0, &[]).await?;
        self.control.expect(ASYNC_CLEAR_ACKNOWLEDGE).await?;
        self.data.send(CLEAR_COMPLETE, 0, 0, &[]).await?;
        self.is_overlapped = self.data.expect(CLEAR_ACKNOWLEDGE).await?.control & OVERLAPPED != 0;
        (
            self.next_id,
            self.is_delivered,
            self.is_ours,
            self.is_clearing,
        ) = (FIRST_ID, false, false, false);
        Ok(())
    }
}

async fn agree_size(control: &mut Channel) -> Outcome<usize> {
    control
        .send(MAXIMUM_SIZE, 0, 0, &LARGEST_MESSAGE.to_be_bytes())
        .await?;
    control.expect(MAXIMUM_SIZE_RESPONSE).await?;
    if control.left != 8 {
        return Err(ErrorKind::BadReply(
            "its HiSLIP message size is not eight bytes long".into(),
        ));
    }
    let size = u64::from_be_bytes(control.wire.array().await?);
    control.left = 0;
    Ok(size.saturating_sub(HEADER_BYTES).clamp(1, LARGEST_MESSAGE) as usize)
}

#[async_trait]
impl Link for Hislip {
    async fn send(&mut self, command: &str) -> Outcome<()> {
        self.is_ours = false;
        let message = [command, "\n"].concat();
        let mut pieces = message.as_bytes().chunks(self.largest_payload).peekable();
        while let Some(piece) = pieces.next() {
            let kind = if pieces.peek().is_some() {
                DATA
            } else {
                DATA_END
            };
            let (id, delivered) = (self.next_id, std::mem::take(&mut self.is_delivered));
            self.next_id = id.wrapping_add(2);
            self.data.send(kind, delivered.into(), id, piece).await?;
        }
        Ok(())
    }

    async fn receive(&mut self, into: &mut Vec<u8>, most: usize, _: Duration) -> Outcome<bool> {
        while !self.is_ours {
            let Header {
                kind,
                parameter: id,
                ..
            } = self.data.next().await?;
            // Only the early parts of a reply may come without their command's number.
            let is_current = self.is_overlapped
                || id == self.next_id.wrapping_sub(2)
                || (kind, id) == (DATA, ANY_ID);
            self.is_ours = [DATA, DATA_END].contains(&kind) && is_current;
        }
        if self.data.left > 0 {
            self.data.read_into(into, most).await?;
        }
        self.is_ours = self.data.left > 0;
        self.is_delivered = self.data.left == 0 && self.data.header.kind == DATA_END;
        Ok(self.is_delivered)
    }

    fn receive_unasked(&mut self, _: &mut Vec<u8>) -> Outcome<()> {
        self.data.wire.check_open()
    }

    async fn go_to_local(&mut self) -> Outcome<()> {
        let last_id = self.next_id.wrapping_sub(2);
        self.control
            .send(REMOTE_LOCAL, GO_TO_LOCAL, last_id, &[])
            .await?;
        self.control.expect(REMOTE_LOCAL_RESPONSE).await.map(drop)
    }

    async fn clear(&mut self) -> bool {
        // The answers to a clear that was given up could pass for this one's.
        !self.is_clearing && self.clear_device().await.is_ok()
    }
}
