//! Reads the waveform files of scopes and circuit simulators, told apart by their content.

mod binary;
mod capture;
mod error;
mod foreign;
mod isf;
mod keysight_bin;
mod over_range;
mod table;

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use binary::Source;
pub use capture::{AsSaved, Capture};
pub use error::ReadError;

/// The most points in one channel.
pub const MAX_POINTS: usize = 250_000_000;
/// The largest file. A CSV of 100 million points takes about 3 GB.
pub const MAX_BYTES: u64 = 8 << 30;

pub fn read(bytes: &[u8]) -> Result<Capture, ReadError> {
    check_size(bytes.len() as u64)?;
    match Kind::of(bytes)? {
        Kind::Text => table::read(&crate::decode_text(bytes)?),
        Kind::Isf => isf::read(&mut Source::new(bytes, bytes.len() as u64)),
        Kind::Bin => keysight_bin::read(&mut Source::new(bytes, bytes.len() as u64)),
    }
}

/// As [`read`], but a binary file is streamed, so that only its codes are held in memory.
pub fn read_path(path: &Path) -> Result<Capture, ReadError> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let size = metadata.len();
    check_size(size)?;
    let mut reader = BufReader::new(file);
    match Kind::of(reader.fill_buf()?)? {
        // A pipe has no size against which to check a header.
        Kind::Isf if metadata.is_file() => isf::read(&mut Source::new(reader, size)),
        Kind::Bin if metadata.is_file() => keysight_bin::read(&mut Source::new(reader, size)),
        _ => {
            let mut bytes = binary::with_room_for(size as usize)?;
            reader.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
            read(&bytes)
        }
    }
}

enum Kind {
    Isf,
    Bin,
    Text,
}

impl Kind {
    fn of(start: &[u8]) -> Result<Self, ReadError> {
        if isf::recognises(start) {
            Ok(Self::Isf)
        } else if keysight_bin::recognises(start) {
            Ok(Self::Bin)
        } else {
            foreign::refuse(start).map(|()| Self::Text)
        }
    }
}

fn check_size(bytes: u64) -> Result<(), ReadError> {
    if bytes <= MAX_BYTES {
        return Ok(());
    }
    Err(ReadError::TooLarge(format!(
        "the file has {bytes} bytes and the limit is {MAX_BYTES}"
    )))
}

fn check_points(points: u64) -> Result<usize, ReadError> {
    if points <= MAX_POINTS as u64 {
        return Ok(points as usize);
    }
    Err(ReadError::TooLarge(format!(
        "the file declares {points} points in a channel and the limit is {MAX_POINTS}"
    )))
}
