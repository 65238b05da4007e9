//! The serial number that tells one simulator's devices from another's.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::Options;

/// The last five digits are a port's number.
const PORT_DIGITS: u64 = 100_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Serial(u64);

impl Default for Serial {
    fn default() -> Self {
        Self(1)
    }
}

impl Serial {
    /// No other running simulator has this control port. The leading digits are random, so that a
    /// later one that happens on the port is another bench. With a base port they follow from the
    /// address instead: a simulator that is restarted there is the same bench to its daemon.
    pub fn new(options: &Options, control_port: u16) -> Self {
        let leading = match options.base_port {
            None => rand::random(),
            Some(_) => {
                let mut hasher = DefaultHasher::new();
                options.listen.hash(&mut hasher);
                hasher.finish()
            }
        };
        Self(leading % PORT_DIGITS * PORT_DIGITS + u64::from(control_port))
    }

    /// Puts the last digits in place of the `#`s of an identity.
    pub fn fill(self, identity: &str) -> String {
        let mut rest = self.0;
        let mut filled: Vec<char> = identity.chars().collect();
        for place in filled.iter_mut().rev().filter(|place| **place == '#') {
            *place = char::from(b'0' + (rest % 10) as u8);
            rest /= 10;
        }
        filled.into_iter().collect()
    }

    pub fn number(self) -> u64 {
        self.0
    }

    /// For a device that has only 16 bits for it.
    pub fn short(self) -> u16 {
        (self.0 % PORT_DIGITS) as u16
    }
}
