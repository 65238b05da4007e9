//! An ONC RPC client on TCP (RFC 5531), which streams a reply out of its fragments.

use super::Wire;
use crate::error::{ErrorKind, Outcome};

const LAST_FRAGMENT: u32 = 1 << 31;
const CALL: u32 = 0;
const REPLY: u32 = 1;
const RPC_VERSION: u32 = 2;
const LONGEST_VERIFIER: u32 = 400;

#[derive(Clone, Copy)]
pub(super) struct Program {
    pub number: u32,
    pub version: u32,
}

/// Its place in the stream is updated after every read, so a dropped call loses nothing: the next
/// one skips the rest of the old reply.
pub(super) struct Rpc {
    pub wire: Wire,
    program: Program,
    xid: u32,
    fragment_left: usize,
    is_last_fragment: bool,
}

fn malformed(problem: &str) -> ErrorKind {
    ErrorKind::BadReply(format!(
        "the VXI-11 reply {problem}. Check that the port is the VXI-11 one"
    ))
}

impl Rpc {
    pub fn new(wire: Wire, program: Program) -> Self {
        Self {
            wire,
            program,
            xid: 0,
            fragment_left: 0,
            is_last_fragment: true,
        }
    }

    /// Calls a procedure whose arguments are some words and perhaps some bytes. The results are
    /// then ready to be read.
    pub async fn call(
        &mut self,
        procedure: u32,
        words: &[u32],
        bytes: Option<&[u8]>,
    ) -> Outcome<()> {
        self.send(procedure, words, bytes).await?;
        self.await_reply().await
    }

    pub async fn send(
        &mut self,
        procedure: u32,
        words: &[u32],
        bytes: Option<&[u8]>,
    ) -> Outcome<()> {
        self.xid = self.xid.wrapping_add(1);
        let Program { number, version } = self.program;
        // The four zeros are empty credentials and an empty verifier.
        let header = [
            self.xid,
            CALL,
            RPC_VERSION,
            number,
            version,
            procedure,
            0,
            0,
            0,
            0,
        ];
        let length = bytes.map(|bytes| bytes.len() as u32);
        let mut record: Vec<u8> = header
            .iter()
            .chain(words)
            .chain(&length)
            .flat_map(|word| word.to_be_bytes())
            .collect();
        record.extend(bytes.unwrap_or_default());
        record.resize(record.len().next_multiple_of(4), 0);
        let mark = LAST_FRAGMENT | record.len() as u32;
        self.wire
            .send(&[&mark.to_be_bytes(), &record[..]].concat())
            .await
    }

    pub async fn await_reply(&mut self) -> Outcome<()> {
        loop {
            self.skip_record().await?;
            self.is_last_fragment = false;
            if self.word().await? == self.xid {
                break;
            }
        }
        if self.word().await? != REPLY {
            return Err(malformed("is not one"));
        }
        if self.word().await? != 0 {
            return Err(malformed("denies the call"));
        }
        let (_flavour, verifier) = (self.word().await?, self.word().await?);
        if verifier > LONGEST_VERIFIER {
            return Err(malformed("has an overlong verifier"));
        }
        self.read_into(&mut Vec::new(), verifier.next_multiple_of(4) as usize)
            .await?;
        match self.word().await? {
            0 => Ok(()),
            1..=3 => Err(malformed(
                "says that the program or procedure is not served",
            )),
            _ => Err(malformed("says that the call failed")),
        }
    }

    pub async fn word(&mut self) -> Outcome<u32> {
        if self.fragment_left >= 4 {
            let word = u32::from_be_bytes(self.wire.array().await?);
            self.fragment_left -= 4;
            return Ok(word);
        }
        let mut bytes = Vec::new();
        self.read_into(&mut bytes, 4).await?;
        Ok(bytes
            .iter()
            .fold(0, |word, &byte| word << 8 | u32::from(byte)))
    }

    /// Appends exactly `count` bytes of the reply.
    pub async fn read_into(&mut self, into: &mut Vec<u8>, count: usize) -> Outcome<()> {
        let end = into.len() + count;
        while into.len() < end {
            if !self.advance(into, end - into.len()).await? {
                return Err(malformed("ends too soon"));
            }
        }
        Ok(())
    }

    async fn skip_record(&mut self) -> Outcome<()> {
        while self.advance(&mut Vec::new(), 64 * 1024).await? {}
        Ok(())
    }

    /// Reads some bytes or the next fragment's mark. `false` at the end of the record.
    async fn advance(&mut self, into: &mut Vec<u8>, most: usize) -> Outcome<bool> {
        if self.fragment_left > 0 {
            self.fragment_left -= self
                .wire
                .read_into(into, most.min(self.fragment_left))
                .await?;
        } else if self.is_last_fragment {
            return Ok(false);
        } else {
            let mark = u32::from_be_bytes(self.wire.array().await?);
            self.fragment_left = (mark & !LAST_FRAGMENT) as usize;
            self.is_last_fragment = mark & LAST_FRAGMENT != 0;
        }
        Ok(true)
    }
}
