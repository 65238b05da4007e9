//! The registers protocol: ten-byte frames.

use crc::{CRC_16_MODBUS, Crc};

use super::firmware::{Answer, Command, Error, Protocol, Request};
use super::registers::REGISTERS;
use crate::Serial;
use crate::rig::{Refusal, RunState, Trip};

const MODBUS: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const REQUEST_START: u8 = 0xA5;
const REPLY_START: u8 = 0x5A;
const READ: u8 = 0x01;
const WRITE: u8 = 0x02;
const DONE: u8 = 0x00;
const REFUSED: u8 = 0xEE;
const FIRST_SETTING: u8 = 0x10;
const IDENTITY_MARKER: u8 = 0x4C;
const FIRMWARE_VERSION: u8 = 1;

#[derive(Default)]
pub(super) struct Binary {
    frame: Vec<u8>,
    serial: Serial,
}

impl Binary {
    pub fn new(serial: Serial) -> Self {
        let frame = Vec::new();
        Self { frame, serial }
    }
}

impl Protocol for Binary {
    fn receive(&mut self, byte: u8) -> Option<Request> {
        if self.frame.is_empty() && byte != REQUEST_START {
            return None;
        }
        self.frame.push(byte);
        let [_, sequence, operation, address, a, b, c, d, low, high] = self.frame[..] else {
            return None;
        };
        let command = if MODBUS.checksum(&self.frame[..8]) == u16::from_le_bytes([low, high]) {
            self.frame.clear();
            decode(operation, address, i32::from_le_bytes([a, b, c, d]).into())
        } else {
            let skipped = self.frame[1..]
                .iter()
                .take_while(|&&byte| byte != REQUEST_START)
                .count();
            self.frame.drain(..=skipped);
            Err(Error::Checksum)
        };
        Some(Request {
            sequence,
            address,
            command,
        })
    }

    fn forget(&mut self) {
        self.frame.clear();
    }

    fn reply(&self, request: &Request, outcome: Result<Answer, Error>, damaged: bool) -> Vec<u8> {
        let (status, value) = match outcome {
            Ok(answer) => (DONE, encode(answer, self.serial)),
            Err(error) => (REFUSED, [reason(error), 0, 0, 0]),
        };
        let mut frame = vec![REPLY_START, request.sequence, status, request.address];
        frame.extend(value);
        frame.extend((MODBUS.checksum(&frame) ^ u16::from(damaged)).to_le_bytes());
        frame
    }
}

fn decode(operation: u8, address: u8, value: i64) -> Result<Command, Error> {
    let setting = address
        .checked_sub(FIRST_SETTING)
        .and_then(|index| REGISTERS.get(usize::from(index)));
    let command = match (operation, address, setting) {
        (READ, 0x00, _) => Command::Identify,
        (WRITE, 0x01, _) => Command::Enable(value),
        (READ, 0x02, _) => Command::Status,
        (WRITE, 0x03, _) => Command::Clear,
        (WRITE, 0x04, _) => Command::Step(value),
        (WRITE, 0x05, _) => Command::Watchdog(value),
        (READ, _, Some(&(_, register))) => Command::Get(register),
        (WRITE, _, Some(&(_, register))) => Command::Set(register, value),
        (_, 0x06.., None) => return Err(Error::Unknown),
        _ => return Err(Error::Syntax),
    };
    if (operation == READ && value != 0) || (command == Command::Clear && value != 1) {
        return Err(Error::Refused(Refusal::Range));
    }
    Ok(command)
}

fn encode(answer: Answer, serial: Serial) -> [u8; 4] {
    match answer {
        Answer::Identity => {
            let [low, high] = serial.short().to_le_bytes();
            [IDENTITY_MARKER, FIRMWARE_VERSION, low, high]
        }
        // Every value in force came through a range check.
        Answer::Value(code) => (code as i32).to_le_bytes(),
        Answer::Cleared => [1, 0, 0, 0],
        Answer::Status {
            state,
            trip,
            was_reset,
        } => {
            let state = match state {
                RunState::Off => 0,
                RunState::Starting => 1,
                RunState::Running => 2,
            };
            let trip = match trip {
                None => 0,
                Some(Trip::Ovp) => 1,
                Some(Trip::Watchdog) => 2,
            };
            [state, trip, was_reset.into(), 0]
        }
    }
}

fn reason(error: Error) -> u8 {
    match error {
        Error::Checksum => 1,
        Error::Unknown => 2,
        Error::Syntax => 3,
        Error::Refused(Refusal::Range) => 4,
        Error::Refused(Refusal::State) => 5,
        Error::Refused(Refusal::Fixed) => 6,
    }
}
