//! The files that hold the latches. Each is also its device's lock, so only the bench's owner reads or writes it.

use super::latches::{Latches, Stop};
use crate::base::lock::Lock;

/// A copy takes its room at once, so that a stop can be stored when the disk is full.
const RESERVED_BYTES: usize = 4096;
const MOST_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub struct Copies {
    /// Each with what it is known to hold.
    files: Vec<(Lock, Option<Latches>)>,
}

impl Copies {
    /// Takes over one device's files, and gives what they say.
    pub fn add(&mut self, locks: Vec<Lock>) -> Latches {
        let mut found = Latches::default();
        for lock in locks {
            let read = read(&lock);
            found.merge(match &read {
                Ok(latches) => latches.clone().unwrap_or_default(),
                // It may have held a stop.
                Err(cause) => Latches {
                    stop: Some(Stop::now(format!(
                        "{} cannot be read: {cause}",
                        lock.path().display()
                    ))),
                    ..Latches::default()
                },
            });
            self.files.push((lock, read.ok().flatten()));
        }
        found
    }

    /// One copy that is up to date is enough.
    pub fn write(&mut self, latches: &Latches) -> Result<(), String> {
        let text = serde_json::to_string(latches).map_err(|error| error.to_string())?;
        let text = format!("{text:RESERVED_BYTES$}");
        let mut failure = None;
        for (lock, held) in self
            .files
            .iter_mut()
            .filter(|(_, held)| held.as_ref() != Some(latches))
        {
            let written = lock.write(text.as_bytes());
            *held = written.is_ok().then(|| latches.clone());
            failure = failure.or(written.err().map(|error| {
                format!(
                    "the bench's interlock cannot be stored in {}: {error}. Is the disk full? Free some space",
                    lock.path().display()
                )
            }));
        }
        failure
            .filter(|_| self.files.iter().all(|(_, held)| held.is_none()))
            .map_or(Ok(()), Err)
    }
}

impl Drop for Copies {
    /// An empty file goes with its lock.
    fn drop(&mut self) {
        for (lock, held) in &self.files {
            if *held == Some(Latches::default()) {
                let _ = lock.write(&[]);
            }
        }
    }
}

/// `None` for a new file.
fn read(lock: &Lock) -> Result<Option<Latches>, String> {
    let bytes = lock.read(MOST_BYTES).map_err(|error| error.to_string())?;
    if bytes.is_empty() {
        return Ok(None);
    }
    serde_json::from_slice(&bytes).map_err(|error| error.to_string())
}
