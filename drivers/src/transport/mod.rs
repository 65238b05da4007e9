//! The ways in which SCPI messages travel.

mod stream;
mod wire;

use std::time::Duration;

use async_trait::async_trait;

use crate::Connection;
use crate::error::{ErrorKind, Outcome};
use crate::resource::Route;
pub(crate) use stream::Stream;
pub(crate) use wire::{SerialLine, Wire};

const DEFAULT_BAUD: u32 = 9600;

/// One connection to an instrument. The caller sets the deadlines, and after dropping a call uses
/// only `clear` or `close`.
#[async_trait]
pub(crate) trait Link: Send {
    /// Whether `receive` can tell where a message ends.
    fn marks_end(&self) -> bool {
        true
    }

    /// Sends one command, and adds its terminator.
    async fn send(&mut self, command: &str) -> Outcome<()>;

    /// Appends at most `most` bytes, and says whether they end the message. `patience` is for
    /// protocols in which the other end does the waiting.
    async fn receive(
        &mut self,
        into: &mut Vec<u8>,
        most: usize,
        patience: Duration,
    ) -> Outcome<bool>;

    /// Appends what has arrived though nothing was asked. Fails if the link is known to be lost.
    fn receive_unasked(&mut self, _into: &mut Vec<u8>) -> Outcome<()> {
        Ok(())
    }

    /// Discards whatever is under way. `false` if only a new link will do.
    async fn clear(&mut self) -> bool;

    /// Frees what the instrument holds for this link, in a bounded time.
    async fn close(&mut self) {}
}

pub(crate) async fn open(connection: &Connection) -> Outcome<Box<dyn Link>> {
    let timeout = connection.timeout;
    Ok(match &connection.resource.route {
        Route::Socket { host, port } => {
            Box::new(Stream::socket(Wire::tcp(host, *port, timeout).await?))
        }
        Route::Serial { path } => {
            let baud = connection.baud.unwrap_or(DEFAULT_BAUD);
            let line = SerialLine {
                baud,
                dtr: None,
                rts: None,
            };
            Box::new(Stream::serial(Wire::serial(path, line)?))
        }
        _ => {
            return Err(ErrorKind::Unsupported(
                "only raw sockets and serial ports can be used".into(),
            ));
        }
    })
}
