//! VXI-11. Some scopes never free a link that is not destroyed, and after sixteen they need a
//! restart, so every way out of here destroys it.

use std::time::Duration;

use async_trait::async_trait;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::rpc::{Program, Rpc};
use super::wire::at_once;
use super::{Link, Wire};
use crate::error::{ErrorKind, Outcome};
use crate::pacing::within;

pub(super) const PORTMAPPER_PORT: u16 = 111;

const PORTMAPPER: Program = Program {
    number: 100_000,
    version: 2,
};
const CORE: Program = Program {
    number: 0x06_07AF,
    version: 1,
};
const ABORT: Program = Program {
    number: 0x06_07B0,
    version: 1,
};

const GET_PORT: u32 = 3;
const DEVICE_ABORT: u32 = 1;
const CREATE_LINK: u32 = 10;
const DEVICE_WRITE: u32 = 11;
const DEVICE_READ: u32 = 12;
const DEVICE_CLEAR: u32 = 15;
const DEVICE_LOCAL: u32 = 17;
const DESTROY_LINK: u32 = 23;

const TCP: u32 = 6;
const FLAG_END: u32 = 8;
const REASON_END: u32 = 4;
/// Some instruments report "locked" to any other value.
const LOCK_TIMEOUT: u32 = 0;
/// Some instruments refuse a transfer as large as they say they can take.
const LARGEST_TRANSFER: usize = 1 << 20;
/// How long a caller waits for an abort, or for a link to be destroyed. The latter then goes on alone.
const BRIEFLY: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(crate) struct Endpoint {
    pub host: String,
    pub port: u16,
    pub timeout: Duration,
}

impl Endpoint {
    async fn dial(&self, port: u16, program: Program) -> Outcome<Rpc> {
        Ok(Rpc::new(
            Wire::tcp(&self.host, port, self.timeout).await?,
            program,
        ))
    }

    /// Asks the portmapper at this endpoint where the core channel is.
    pub async fn look_up(self) -> Outcome<Self> {
        let mut rpc = self.dial(self.port, PORTMAPPER).await?;
        let ask = async {
            rpc.call(GET_PORT, &[CORE.number, CORE.version, TCP, 0], None)
                .await?;
            rpc.word().await
        };
        match u16::try_from(within(self.timeout, "no reply from the portmapper", ask).await?) {
            Ok(port @ 1..) => Ok(Self { port, ..self }),
            _ => Err(ErrorKind::Link(
                "it does not offer VXI-11. Enable that, or use its raw socket".into(),
            )),
        }
    }
}

pub(crate) struct Vxi11 {
    /// `None` once the link is being destroyed.
    rpc: Option<Rpc>,
    endpoint: Endpoint,
    id: u32,
    abort_port: u16,
    largest_write: usize,
    /// The instrument may still be waiting in a `device_read`, and takes no other call until then.
    is_reading: bool,
}

fn milliseconds(duration: Duration) -> u32 {
    duration.as_millis().try_into().unwrap_or(u32::MAX)
}

/// Reads the error code with which every result begins.
async fn check(rpc: &mut Rpc) -> Outcome<()> {
    let code = rpc.word().await?;
    let (kind, cause): (fn(String) -> ErrorKind, _) = match code {
        0 => return Ok(()),
        3 | 21 => (
            ErrorKind::Refused,
            "it has no such device. Check the name in the resource, usually inst0",
        ),
        4 => (ErrorKind::Link, "the link is no longer valid"),
        8 => (ErrorKind::Unsupported, "the operation is not supported"),
        9 => (
            ErrorKind::Refused,
            "it is out of links, which programs have left open. Close them, or restart it",
        ),
        // Some servers also say this until a read that was given up has timed out.
        11 => (
            ErrorKind::Link,
            "another program has locked it. Close that program",
        ),
        15 => (ErrorKind::Timeout, "no reply in time"),
        _ => (ErrorKind::Link, "the call failed"),
    };
    Err(kind(format!("{cause} (VXI-11 error {code})")))
}

impl Vxi11 {
    pub async fn open(endpoint: Endpoint, device: String, patience: Duration) -> Outcome<Self> {
        // In a task, so that a link that is granted after the caller has gone is still destroyed.
        let opening = tokio::spawn(async move {
            let wire = Wire::tcp(&endpoint.host, endpoint.port, endpoint.timeout).await?;
            let mut link = within(
                patience,
                "no link was granted",
                Self::create(wire, endpoint, &device),
            )
            .await?;
            // An earlier client's reply may be waiting. Not every instrument can clear, though.
            let _ = timeout(link.endpoint.timeout, link.clear()).await;
            Ok(link)
        });
        opening.await.map_err(|_| ErrorKind::closed())?
    }

    pub async fn create(wire: Wire, endpoint: Endpoint, device: &str) -> Outcome<Self> {
        let mut rpc = Rpc::new(wire, CORE);
        let arguments = [std::process::id(), 0, LOCK_TIMEOUT];
        rpc.call(CREATE_LINK, &arguments, Some(device.as_bytes()))
            .await?;
        check(&mut rpc).await?;
        let id = rpc.word().await?;
        let mut link = Self {
            rpc: Some(rpc),
            endpoint,
            id,
            abort_port: 0,
            largest_write: 0,
            is_reading: false,
        };
        link.abort_port = link.rpc()?.word().await?.try_into().unwrap_or(0);
        link.largest_write = (link.rpc()?.word().await? as usize).clamp(1, LARGEST_TRANSFER);
        Ok(link)
    }

    fn rpc(&mut self) -> Outcome<&mut Rpc> {
        self.rpc.as_mut().ok_or_else(ErrorKind::closed)
    }

    async fn clear_device(&mut self) -> Outcome<()> {
        if self.is_reading && self.abort_port != 0 {
            let abort = call_aside(
                &self.endpoint,
                self.abort_port,
                ABORT,
                DEVICE_ABORT,
                self.id,
            );
            // If this fails, the read ends at its own timeout.
            let _ = timeout(BRIEFLY, abort).await;
        }
        let arguments = [
            self.id,
            0,
            LOCK_TIMEOUT,
            milliseconds(self.endpoint.timeout),
        ];
        self.rpc()?.call(DEVICE_CLEAR, &arguments, None).await?;
        self.is_reading = false;
        check(self.rpc()?).await
    }

    /// Sends `destroy_link` at once, even with no runtime left, and sees it through in a task.
    fn destroy(&mut self) -> Option<JoinHandle<()>> {
        let (mut rpc, endpoint, id) = (self.rpc.take()?, self.endpoint.clone(), self.id);
        at_once(rpc.send(DESTROY_LINK, &[id], None));
        let patience = endpoint.timeout.saturating_mul(2);
        let finish = async move {
            if rpc.wire.send(&[]).await.is_ok() && rpc.await_reply().await.is_ok() {
                return Ok(());
            }
            // The link outlives its connection, and some instruments let a new one reach it.
            drop(rpc);
            call_aside(&endpoint, endpoint.port, CORE, DESTROY_LINK, id).await
        };
        Some(Handle::try_current().ok()?.spawn(async move {
            if let Err(error) = within(patience, "no reply", finish).await {
                tracing::debug!(%error, "a VXI-11 link may be left open");
            }
        }))
    }
}

/// Makes one call about link `id`, on a connection of its own.
async fn call_aside(
    endpoint: &Endpoint,
    port: u16,
    program: Program,
    procedure: u32,
    id: u32,
) -> Outcome<()> {
    let mut rpc = endpoint.dial(port, program).await?;
    rpc.call(procedure, &[id], None).await
}

impl Drop for Vxi11 {
    fn drop(&mut self) {
        self.destroy();
    }
}

#[async_trait]
impl Link for Vxi11 {
    async fn send(&mut self, command: &str) -> Outcome<()> {
        let message = [command, "\n"].concat();
        let mut rest = message.as_bytes();
        while !rest.is_empty() {
            let piece = &rest[..rest.len().min(self.largest_write)];
            let flags = if piece.len() == rest.len() {
                FLAG_END
            } else {
                0
            };
            let arguments = [
                self.id,
                milliseconds(self.endpoint.timeout),
                LOCK_TIMEOUT,
                flags,
            ];
            let rpc = self.rpc()?;
            rpc.call(DEVICE_WRITE, &arguments, Some(piece)).await?;
            check(rpc).await?;
            rest = &rest[piece.len().min(rpc.word().await? as usize)..];
        }
        Ok(())
    }

    async fn receive(
        &mut self,
        into: &mut Vec<u8>,
        most: usize,
        patience: Duration,
    ) -> Outcome<bool> {
        let most = most.min(LARGEST_TRANSFER);
        let arguments = [
            self.id,
            most as u32,
            milliseconds(patience),
            LOCK_TIMEOUT,
            0,
            0,
        ];
        self.is_reading = true;
        self.rpc()?.call(DEVICE_READ, &arguments, None).await?;
        self.is_reading = false;
        let rpc = self.rpc()?;
        check(rpc).await?;
        let (reason, length) = (rpc.word().await?, rpc.word().await? as usize);
        if length > most {
            return Err(ErrorKind::BadReply(format!(
                "the VXI-11 reply claims {length} bytes, where {most} were asked for"
            )));
        }
        rpc.read_into(into, length).await?;
        Ok(reason & REASON_END != 0)
    }

    fn receive_unasked(&mut self, _: &mut Vec<u8>) -> Outcome<()> {
        self.rpc()?.wire.check_open()
    }

    async fn clear(&mut self) -> bool {
        self.clear_device().await.is_ok()
    }

    async fn go_to_local(&mut self) -> Outcome<()> {
        let arguments = [
            self.id,
            0,
            LOCK_TIMEOUT,
            milliseconds(self.endpoint.timeout),
        ];
        self.rpc()?.call(DEVICE_LOCAL, &arguments, None).await?;
        check(self.rpc()?).await
    }

    async fn close(&mut self) {
        if let Some(destroying) = self.destroy() {
            let _ = timeout(BRIEFLY * 2, destroying).await;
        }
    }
}
