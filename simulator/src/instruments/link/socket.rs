//! SCPI on a raw TCP socket: lines in, bytes out, and nothing else.

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::sync::{Semaphore, mpsc};
use tokio::time::timeout;

use super::MESSAGE_LIMIT;
use super::endpoint::{Endpoint, Input, Output};

/// A client that closes and reconnects at once must not be taken for a second one.
const SEAT_GRACE: Duration = Duration::from_millis(250);
/// How long replies still go to a client that has finished sending, as `echo | nc` does.
const LINGER: Duration = Duration::from_millis(100);

pub(super) struct Server {
    endpoint: Arc<Endpoint>,
    seats: Semaphore,
}

impl Server {
    pub fn new(endpoint: Arc<Endpoint>) -> Self {
        let seats = match endpoint.quirks.one_socket_client {
            true => Semaphore::new(1),
            false => Semaphore::new(Semaphore::MAX_PERMITS),
        };
        Self { endpoint, seats }
    }

    pub async fn serve(self: Arc<Self>, mut stream: TcpStream) -> io::Result<()> {
        let Ok(seat) = timeout(SEAT_GRACE, self.seats.acquire()).await else {
            return Ok(());
        };
        let Some(session) = self.endpoint.open() else {
            return Ok(());
        };
        let (reader, writer) = stream.split();
        let mut writing = pin!(write_replies(writer, session.output));
        tokio::select! {
            read = read_messages(reader, session.input) => read?,
            written = &mut writing => return written,
        }
        drop(seat);
        timeout(LINGER, writing).await.unwrap_or(Ok(()))
    }
}

async fn read_messages(reader: ReadHalf<'_>, mut input: Input) -> io::Result<()> {
    let mut reader = BufReader::new(reader);
    loop {
        let mut line = Vec::new();
        let mut limited = (&mut reader).take(MESSAGE_LIMIT as u64);
        limited.read_until(b'\n', &mut line).await?;
        if !line.ends_with(b"\n") {
            return Ok(());
        }
        input.send(&line, 0);
    }
}

async fn write_replies(
    mut writer: WriteHalf<'_>,
    mut output: mpsc::Receiver<Output>,
) -> io::Result<()> {
    while let Some(Output::Data(piece)) = output.recv().await {
        writer.write_all(&piece.bytes).await?;
    }
    Ok(())
}
