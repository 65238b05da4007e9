//! ONC RPC over TCP (RFC 5531) and XDR (RFC 4506), as far as a VXI-11 server needs them.

use std::io;

use bytes::{Buf, BufMut, Bytes};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::MESSAGE_LIMIT;

const LAST_FRAGMENT: u32 = 1 << 31;
const RPC_VERSION: u32 = 2;
/// Even short replies come in two fragments, so that every client has to join them.
const FIRST_FRAGMENT: usize = 20;
const LATER_FRAGMENTS: usize = 64 * 1024;

#[derive(Clone, Copy)]
pub(super) enum Rejection {
    NoProgram = 1,
    WrongVersion = 2,
    NoProcedure = 3,
    BadArguments = 4,
}

pub(super) struct Arguments(Bytes);

impl Arguments {
    pub fn word(&mut self) -> Result<u32, Rejection> {
        self.0.try_get_u32().map_err(|_| Rejection::BadArguments)
    }

    pub fn words<const N: usize>(&mut self) -> Result<[u32; N], Rejection> {
        let mut words = [0; N];
        for word in &mut words {
            *word = self.word()?;
        }
        Ok(words)
    }

    pub fn opaque(&mut self) -> Result<Bytes, Rejection> {
        let length = self.word()? as usize;
        let padded = length.checked_next_multiple_of(4);
        let padded = padded.filter(|&padded| padded <= self.0.len());
        let field = self.0.split_to(padded.ok_or(Rejection::BadArguments)?);
        Ok(field.slice(..length))
    }
}

#[derive(Default)]
pub(super) struct Results(Vec<u8>);

impl Results {
    pub fn of(words: &[u32]) -> Self {
        Self(words.iter().flat_map(|word| word.to_be_bytes()).collect())
    }

    pub fn with_opaque(mut self, data: &[u8]) -> Self {
        self.0.put_u32(data.len() as u32);
        self.0.extend_from_slice(data);
        self.0.resize(self.0.len().next_multiple_of(4), 0);
        self
    }
}

pub(super) struct Call {
    pub id: u32,
    pub program: u32,
    pub version: u32,
    pub procedure: u32,
    pub arguments: Arguments,
}

impl Call {
    pub async fn read(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Self> {
        let mut record = Vec::new();
        loop {
            let mark = stream.read_u32().await?;
            let start = record.len();
            let end = start + (mark & !LAST_FRAGMENT) as usize;
            if end > MESSAGE_LIMIT {
                return Err(io::Error::other("the RPC call is too long"));
            }
            record.resize(end, 0);
            stream.read_exact(&mut record[start..]).await?;
            if mark & LAST_FRAGMENT != 0 {
                let call = Self::parse(Arguments(record.into()));
                return call.map_err(|_| io::Error::other("not an RPC call of version 2"));
            }
        }
    }

    fn parse(mut arguments: Arguments) -> Result<Self, Rejection> {
        let [id, 0, RPC_VERSION, program, version, procedure] = arguments.words()? else {
            return Err(Rejection::BadArguments);
        };
        for _credentials_then_verifier in 0..2 {
            arguments.word()?;
            arguments.opaque()?;
        }
        Ok(Self {
            id,
            program,
            version,
            procedure,
            arguments,
        })
    }
}

pub(super) async fn reply(
    stream: &mut (impl AsyncWrite + Unpin),
    id: u32,
    outcome: Result<Results, Rejection>,
) -> io::Result<()> {
    let (status, results) = match outcome {
        Ok(results) => (0, results),
        Err(Rejection::WrongVersion) => (Rejection::WrongVersion as u32, Results::of(&[1, 1])),
        Err(rejection) => (rejection as u32, Results::default()),
    };
    let record = [Results::of(&[id, 1, 0, 0, 0, status]).0, results.0].concat();
    stream.write_all(&fragmented(&record)).await
}

fn fragmented(record: &[u8]) -> Vec<u8> {
    let (first, rest) = record.split_at(FIRST_FRAGMENT);
    let mut fragments = [first]
        .into_iter()
        .chain(rest.chunks(LATER_FRAGMENTS))
        .peekable();
    let mut wire = Vec::with_capacity(record.len() + 128);
    while let Some(fragment) = fragments.next() {
        let last = fragments.peek().map_or(LAST_FRAGMENT, |_| 0);
        wire.put_u32(fragment.len() as u32 | last);
        wire.extend_from_slice(fragment);
    }
    wire
}
