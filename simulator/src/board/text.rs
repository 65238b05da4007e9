//! The reference protocol: checksummed lines.

use crc::{CRC_16_IBM_3740, Crc};

use super::firmware::{Answer, Command, Error, Protocol, Request};
use super::registers::{REGISTERS, Register};
use crate::Serial;
use crate::rig::{Refusal, RunState, Trip};

const CCITT_FALSE: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);
/// With the `$` and the line feed.
const LONGEST_LINE: usize = 128;

#[derive(Default)]
pub(super) struct Text {
    /// What has come since the `$`.
    line: Option<Vec<u8>>,
    serial: Serial,
}

impl Text {
    pub fn new(serial: Serial) -> Self {
        Self { line: None, serial }
    }
}

impl Protocol for Text {
    fn receive(&mut self, byte: u8) -> Option<Request> {
        match byte {
            b'$' => self.line = Some(Vec::new()),
            b'\n' => return decode(&self.line.take()?),
            _ => {
                let line = self.line.as_mut()?;
                line.push(byte);
                // A carriage return may yet turn out to be the one that is ignored.
                if line.len() + 2 > LONGEST_LINE + usize::from(byte == b'\r') {
                    self.forget();
                }
            }
        }
        None
    }

    fn forget(&mut self) {
        self.line = None;
    }

    fn reply(&self, request: &Request, outcome: Result<Answer, Error>, damaged: bool) -> Vec<u8> {
        let words = match outcome {
            Ok(Answer::Identity) => {
                format!("OK Loopbench,Reference,{:04},1.0", self.serial.number())
            }
            Ok(Answer::Value(code)) => format!("OK {code}"),
            Ok(Answer::Cleared) => "OK".to_owned(),
            Ok(Answer::Status {
                state,
                trip,
                was_reset,
            }) => {
                format!(
                    "OK {} {} {}",
                    state_word(state),
                    trip_word(trip),
                    u8::from(was_reset)
                )
            }
            Err(error) => format!("ERR {}", error_word(error)),
        };
        let body = format!("{:02X} {words}", request.sequence);
        let checksum = CCITT_FALSE.checksum(body.as_bytes()) ^ u16::from(damaged);
        format!("!{body}*{checksum:04X}\n").into_bytes()
    }
}

fn decode(line: &[u8]) -> Option<Request> {
    let line = line.strip_suffix(b"\r").unwrap_or(line);
    let sequence = u8::try_from(upper_hex(line.get(..2)?)?).ok()?;
    let command = match line.split_at(line.len().saturating_sub(5)) {
        (body, [b'*', checksum @ ..])
            if upper_hex(checksum) == Some(CCITT_FALSE.checksum(body)) =>
        {
            parse(body.get(2..).unwrap_or_default())
        }
        _ => Err(Error::Checksum),
    };
    Some(Request {
        sequence,
        address: 0,
        command,
    })
}

fn upper_hex(digits: &[u8]) -> Option<u16> {
    digits.iter().try_fold(0, |value, &digit| match digit {
        b'0'..=b'9' => Some(value << 4 | u16::from(digit - b'0')),
        b'A'..=b'F' => Some(value << 4 | u16::from(digit - b'A' + 10)),
        _ => None,
    })
}

fn parse(after_sequence: &[u8]) -> Result<Command, Error> {
    let text = std::str::from_utf8(after_sequence).map_err(|_| Error::Syntax)?;
    let fields: Vec<&str> = text
        .strip_prefix(' ')
        .ok_or(Error::Syntax)?
        .split(' ')
        .collect();
    let is_allowed = |byte: u8| byte.is_ascii_graphic() && !b"!*".contains(&byte);
    if !fields
        .iter()
        .all(|field| !field.is_empty() && field.bytes().all(is_allowed))
    {
        return Err(Error::Syntax);
    }
    match fields[..] {
        ["ID"] => Ok(Command::Identify),
        ["SET", name, code] => Ok(Command::Set(register(name)?, integer(code)?)),
        ["GET", name] => register(name).map(Command::Get),
        ["ENABLE", code] => integer(code).map(Command::Enable),
        ["STATUS"] => Ok(Command::Status),
        ["CLEAR"] => Ok(Command::Clear),
        ["STEP", code] => integer(code).map(Command::Step),
        ["WATCHDOG", code] => integer(code).map(Command::Watchdog),
        [
            "ID" | "SET" | "GET" | "ENABLE" | "STATUS" | "CLEAR" | "STEP" | "WATCHDOG",
            ..,
        ] => Err(Error::Syntax),
        _ => Err(Error::Unknown),
    }
}

fn register(name: &str) -> Result<Register, Error> {
    let found = REGISTERS.iter().find(|(known, _)| *known == name);
    found.map(|(_, register)| *register).ok_or(Error::Unknown)
}

fn integer(field: &str) -> Result<i64, Error> {
    let digits = field.strip_prefix('-').unwrap_or(field);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(Error::Syntax);
    }
    field.parse().map_err(|_| Error::Refused(Refusal::Range))
}

fn state_word(state: RunState) -> &'static str {
    match state {
        RunState::Off => "OFF",
        RunState::Starting => "STARTING",
        RunState::Running => "RUNNING",
    }
}

fn trip_word(trip: Option<Trip>) -> &'static str {
    match trip {
        None => "NONE",
        Some(Trip::Ovp) => "OVP",
        Some(Trip::Watchdog) => "WATCHDOG",
    }
}

fn error_word(error: Error) -> &'static str {
    match error {
        Error::Checksum => "CRC",
        Error::Unknown => "UNKNOWN",
        Error::Syntax => "SYNTAX",
        Error::Refused(Refusal::Range) => "RANGE",
        Error::Refused(Refusal::State) => "STATE",
        Error::Refused(Refusal::Fixed) => "FIXED",
    }
}
