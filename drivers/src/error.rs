//! What can go wrong with a device, in words that name the cause and the remedy.

use std::{fmt, io};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Device {
    Scope,
    Load,
    Supply,
    Board,
}

impl fmt::Display for Device {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Scope => "scope",
            Self::Load => "load",
            Self::Supply => "supply",
            Self::Board => "board",
        })
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{device} ({address}): {kind}")]
pub struct DriverError {
    pub device: Device,
    pub address: String,
    pub kind: ErrorKind,
}

impl DriverError {
    /// Whether trying again may help. The driver reconnects by itself.
    pub fn is_transient(&self) -> bool {
        self.kind.is_transient()
    }
}

/// Each holds the cause and, where one is known, the remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ErrorKind {
    /// The connection could not be made, or was lost.
    #[error("{0}")]
    Link(String),
    #[error("{0}")]
    Timeout(String),
    /// A reply cannot be read, or its data is stale, partial or invalid.
    #[error("{0}")]
    BadReply(String),
    /// The device understood, and said no.
    #[error("{0}")]
    Refused(String),
    /// A setting reads back otherwise, and the device gives no reason. It may have been dropped.
    #[error("{0}")]
    NotTaken(String),
    /// The device, its driver or its profile cannot do what was asked.
    #[error("{0}")]
    Unsupported(String),
}

impl ErrorKind {
    pub(crate) fn is_transient(&self) -> bool {
        !matches!(self, Self::Refused(_) | Self::Unsupported(_))
    }

    pub(crate) fn closed() -> Self {
        Self::Link(
            "the connection was closed by the other end. Check the cable and the power".into(),
        )
    }

    /// The same kind of error, in other words.
    pub(crate) fn reword(mut self, change: impl FnOnce(&str) -> String) -> Self {
        let (Self::Link(text)
        | Self::Timeout(text)
        | Self::BadReply(text)
        | Self::Refused(text)
        | Self::NotTaken(text)
        | Self::Unsupported(text)) = &mut self;
        *text = change(text);
        self
    }
}

impl From<io::Error> for ErrorKind {
    fn from(error: io::Error) -> Self {
        Self::Link(format!(
            "the connection was lost: {error}. Check the cable and the power"
        ))
    }
}

/// A result that does not yet say which device it came from.
pub(crate) type Outcome<T> = Result<T, ErrorKind>;

/// The start of what a device sent, made safe to show.
pub(crate) fn excerpt(bytes: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 80;
    let bytes = bytes.as_ref();
    let more = if bytes.len() > SHOWN { "..." } else { "" };
    format!("`{}{more}`", printable(&bytes[..bytes.len().min(SHOWN)]))
}

/// Printable ASCII as it is, and every other byte as an escape.
pub(crate) fn printable(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for &byte in bytes {
        match byte {
            b' '..=b'~' => text.push(char::from(byte)),
            _ => text.extend(byte.escape_ascii().map(char::from)),
        }
    }
    text
}
