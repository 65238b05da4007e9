//! A binary file of known size: nothing is allocated for bytes that are not there.

use std::io::{self, BufRead};

use super::ReadError;

pub(super) struct Source<R> {
    reader: R,
    size: u64,
    position: u64,
}

/// Running out of memory is an error, where `Vec::with_capacity` would abort.
pub(super) fn with_room_for<T>(count: usize) -> Result<Vec<T>, ReadError> {
    let mut items = Vec::new();
    items
        .try_reserve_exact(count)
        .map_err(|_| ReadError::TooLarge("the file does not fit in memory".to_owned()))?;
    Ok(items)
}

impl<R: BufRead> Source<R> {
    pub(super) fn new(reader: R, size: u64) -> Self {
        Self {
            reader,
            size,
            position: 0,
        }
    }

    pub(super) fn left(&self) -> u64 {
        self.size - self.position
    }

    /// An error about what was just read.
    pub(super) fn damaged(&self, problem: &str) -> ReadError {
        ReadError::invalid(format!(
            "byte {}: {problem}. Copy the file again, in binary mode, or save it as CSV",
            self.position
        ))
    }

    fn claim(&mut self, count: u64, part: &str) -> Result<(), ReadError> {
        if count > self.left() {
            return Err(self.damaged(&format!(
                "the file is cut short: {part} needs {count} more bytes and {} are left",
                self.left()
            )));
        }
        self.position += count;
        Ok(())
    }

    pub(super) fn peek(&mut self) -> Result<Option<u8>, ReadError> {
        let next = self.reader.fill_buf()?.first().copied();
        Ok(next.filter(|_| self.left() > 0))
    }

    /// The next bytes of a header.
    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N], ReadError> {
        self.claim(N as u64, "a header")?;
        let mut bytes = [0; N];
        self.reader.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn skip(&mut self, count: u64) -> Result<(), ReadError> {
        self.claim(count, "a header")?;
        io::copy(
            &mut io::Read::take(&mut self.reader, count),
            &mut io::sink(),
        )?;
        Ok(())
    }

    pub(super) fn codes<const WIDTH: usize, T>(
        &mut self,
        count: usize,
        decode: impl Fn([u8; WIDTH]) -> T,
    ) -> Result<Vec<T>, ReadError> {
        const BLOCK: usize = 1 << 15;
        self.claim(count as u64 * WIDTH as u64, "the record")?;
        let mut codes = with_room_for(count)?;
        let mut buffer = vec![[0; WIDTH]; count.min(BLOCK)];
        while codes.len() < count {
            let block = &mut buffer[..(count - codes.len()).min(BLOCK)];
            self.reader.read_exact(block.as_flattened_mut())?;
            codes.extend(block.iter().copied().map(&decode));
        }
        Ok(codes)
    }
}
