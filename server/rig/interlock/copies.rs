//! The files that hold the latches. Each is also its device's lock, so only the bench's owner reads or writes it.

use super::latches::{Latches, Stop};
use crate::base::lock::Lock;

/// A copy takes its room at once, so that a stop can be stored when the disk is full.
const RESERVED_BYTES: usize = 4096;
const MOST_BYTES: u64 = 1 << 20;

/// What a device's file is named after.
#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    Serial,
    /// It is emptied once the serial number is known, since another device may come to that address.
    Address,
}

#[derive(Default)]
pub struct Copies(Vec<LatchFile>);

struct LatchFile {
    device: String,
    key: Key,
    lock: Lock,
    /// What it is known to hold.
    held: Option<Latches>,
}

impl Copies {
    /// Takes over some of a device's files, and gives what they say.
    pub fn add(&mut self, device: &str, key: Key, locks: Vec<Lock>) -> Latches {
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
            self.0.push(LatchFile {
                device: device.to_owned(),
                key,
                lock,
                held: read.ok().flatten(),
            });
        }
        found
    }

    /// One copy that is up to date is enough.
    pub fn write(&mut self, latches: &Latches) -> Result<(), String> {
        let (mut failure, mut stored_by_serial, blank) = (None, Vec::new(), Latches::default());
        for copy in self.0.iter_mut().filter(|copy| copy.key == Key::Serial) {
            match copy.write(latches) {
                Ok(()) => stored_by_serial.push(copy.device.clone()),
                Err(error) => failure = Some(error),
            }
        }
        for copy in self.0.iter_mut().filter(|copy| copy.key == Key::Address) {
            let contents = if stored_by_serial.contains(&copy.device) {
                &blank
            } else {
                latches
            };
            failure = failure.or(copy.write(contents).err());
        }
        let is_stored = self
            .0
            .iter()
            .any(|copy| copy.held.as_ref() == Some(latches));
        failure.filter(|_| !is_stored).map_or(Ok(()), Err)
    }
}

impl LatchFile {
    fn write(&mut self, latches: &Latches) -> Result<(), String> {
        if self.held.as_ref() != Some(latches) {
            self.held = None;
            let text = serde_json::to_string(latches).map_err(|error| error.to_string())?;
            self.lock.write(format!("{text:RESERVED_BYTES$}").as_bytes()).map_err(|error| {
                format!(
                    "the bench's interlock cannot be stored in {}: {error}. Is the disk full? Free some space",
                    self.lock.path().display()
                )
            })?;
            self.held = Some(latches.clone());
        }
        Ok(())
    }
}

impl Drop for LatchFile {
    /// An empty file goes with its lock.
    fn drop(&mut self) {
        if self.held == Some(Latches::default()) {
            let _ = self.lock.write(&[]);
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
