//! Feeds any bytes to the parsers, as if an instrument had sent them. Nothing here opens a socket.
//!
//! The first byte of each input chooses how many bytes arrive at a time.

use std::io;
use std::pin::Pin;
use std::sync::LazyLock;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use tokio::io::{AsyncRead, ReadBuf};
use tokio::runtime::{Builder, Runtime};

use crate::Profile;
use crate::scpi::reader::Reader;
use crate::scpi::reply;
use crate::transport::wire::at_once;
use crate::transport::{Endpoint, Hislip, Link, Stream, Vxi11, Wire};

const PATIENCE: Duration = Duration::from_secs(60);
const LIMIT: usize = 4096;

/// Has no checksum, which would keep most inputs from the field parsers.
const LOOSE_PROFILE: &str = r#"
name = "loose"
frame = { encoding = "text", refusal = "E {reason}" }
status = { off = 0, running = 1 }
settings = [{ name = "a", count = 0.5, min = 0, max = 9 }]
[commands]
identify = { send = "I", reply = "{maker},{model}{_}" }
set = { send = "S {code}", reply = "={code:.2}" }
on = { send = "1" }
off = { send = "0" }
status = { send = "?", reply = "{state:x2} {_}" }
"#;

struct Replay {
    bytes: Bytes,
    piece: usize,
}

impl AsyncRead for Replay {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let count = self.piece.min(self.bytes.len()).min(into.remaining());
        into.put_slice(&self.bytes.split_to(count));
        Poll::Ready(Ok(()))
    }
}

/// A wire that delivers `bytes` and then closes, and swallows what is sent.
pub(crate) fn replay(bytes: &[u8], piece: usize) -> Wire {
    let bytes = Bytes::copy_from_slice(bytes);
    Wire::new(tokio::io::join(Replay { bytes, piece }, tokio::io::sink()))
}

pub(crate) fn block_on<T>(work: impl Future<Output = T>) -> T {
    thread_local! {
        static RUNTIME: Runtime = Builder::new_current_thread().enable_time().build().expect("a runtime with no I/O");
    }
    RUNTIME.with(|runtime| runtime.block_on(work))
}

fn split(input: &[u8]) -> (usize, &[u8]) {
    input.split_first().map_or((1, input), |(&piece, bytes)| {
        (usize::from(piece) + 1, bytes)
    })
}

async fn read_replies(link: impl Link + 'static) {
    let (mut reader, mut block) = (Reader::new(Box::new(link)), Vec::new());
    let _ = reader.send("DATA?").await;
    if let Ok(length) = reader.block(&mut block, LIMIT, 2, PATIENCE).await {
        assert!(length <= LIMIT && length == block.len());
    }
    reader.link.clear().await;
    while let Ok(Some(line)) = reader.line(PATIENCE).await {
        assert!(reply::number(&line).map_or(true, f64::is_finite));
    }
}

pub fn scpi_block(input: &[u8]) {
    let (piece, bytes) = split(input);
    block_on(read_replies(Stream::socket(replay(bytes, piece))));
}

/// Runs outside any runtime, so that dropping the link cannot dial out to destroy it.
pub fn vxi11(input: &[u8]) {
    let (piece, bytes) = split(input);
    let nowhere = Endpoint {
        host: String::new(),
        port: 0,
        timeout: PATIENCE,
    };
    at_once(async {
        let mut link = Vxi11::create(replay(bytes, piece), nowhere, "inst0").await?;
        link.send("DATA?").await?;
        let mut reply = Vec::new();
        while link.receive(&mut reply, LIMIT, PATIENCE).await.is_ok() {
            assert!(std::mem::take(&mut reply).len() <= LIMIT);
        }
        link.send("NEXT").await
    });
}

/// Both connections deliver the same bytes, and each skips the other's messages.
pub fn hislip(input: &[u8]) {
    let (piece, bytes) = split(input);
    block_on(async {
        let dial = || async { Ok(replay(bytes, piece)) };
        if let Ok(link) = Hislip::open(dial, "hislip0", PATIENCE).await {
            read_replies(link).await;
        }
    });
}

/// Here the first byte is the request's number.
pub fn board_reply(input: &[u8]) {
    static PROFILES: LazyLock<[Profile; 3]> = LazyLock::new(|| {
        let profiles = [
            Profile::builtin("reference"),
            Profile::builtin("registers"),
            Profile::parse(LOOSE_PROFILE).ok(),
        ];
        profiles.map(|profile| profile.expect("a valid profile"))
    });
    if let Some((&seq, bytes)) = input.split_first() {
        PROFILES
            .iter()
            .for_each(|profile| profile.find_replies(bytes, seq));
    }
}

#[cfg(test)]
mod tests {
    /// A quick, fixed relative of fuzzing: each seed cut short, and damaged, at every byte.
    #[test]
    fn damaged_seeds_panic_no_parser() {
        let targets = [
            super::scpi_block,
            super::vxi11,
            super::hislip,
            super::board_reply,
        ];
        let seeds: [&[u8]; 4] = [
            include_bytes!("../../.ci/fuzz/seeds/scpi_block/block"),
            include_bytes!("../../.ci/fuzz/seeds/vxi11/query"),
            include_bytes!("../../.ci/fuzz/seeds/hislip/query"),
            include_bytes!("../../.ci/fuzz/seeds/board_reply/loose"),
        ];
        for (target, seed) in targets.into_iter().zip(seeds) {
            for position in 0..seed.len() {
                target(&seed[..position]);
                for byte in [0, b'9', 0xFF] {
                    target(&[&seed[..position], &[byte], &seed[position + 1..]].concat());
                }
            }
        }
    }
}
