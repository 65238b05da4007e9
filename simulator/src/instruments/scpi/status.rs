//! Errors, the error queue and the event status register.

use std::collections::VecDeque;

pub(crate) type Result<T> = std::result::Result<T, Error>;

const QUEUE_DEPTH: usize = 30;
const POWER_ON_BIT: u8 = 0x80;
const ECHO_LIMIT: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Error {
    Syntax,
    DataType,
    ExtraParameter,
    MissingParameter,
    UndefinedHeader,
    Suffix,
    Execution,
    Conflict,
    OutOfRange,
    IllegalValue,
    NoData,
    Overflow,
    Interrupted,
    Unterminated,
}

impl Error {
    /// The standard number and text.
    pub fn describe(self) -> (i16, &'static str) {
        match self {
            Self::Syntax => (-102, "Syntax error"),
            Self::DataType => (-104, "Data type error"),
            Self::ExtraParameter => (-108, "Parameter not allowed"),
            Self::MissingParameter => (-109, "Missing parameter"),
            Self::UndefinedHeader => (-113, "Undefined header"),
            Self::Suffix => (-114, "Header suffix out of range"),
            Self::Execution => (-200, "Execution error"),
            Self::Conflict => (-221, "Settings conflict"),
            Self::OutOfRange => (-222, "Data out of range"),
            Self::IllegalValue => (-224, "Illegal parameter value"),
            Self::NoData => (-230, "Data corrupt or stale"),
            Self::Overflow => (-350, "Queue overflow"),
            Self::Interrupted => (-410, "Query INTERRUPTED"),
            Self::Unterminated => (-420, "Query UNTERMINATED"),
        }
    }

    /// The parser gives up on the rest of a message after one of these.
    pub fn is_command_error(self) -> bool {
        self.describe().0 > -200
    }

    fn event_bit(self) -> u8 {
        match -self.describe().0 / 100 {
            1 => 0x20,
            2 => 0x10,
            3 => 0x08,
            _ => 0x04,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Event {
    pub error: Error,
    /// The command at fault, which some families repeat.
    pub command: String,
}

impl Event {
    /// `-113,"Undefined header"`, or `0,"No error"`.
    pub fn quoted(event: Option<Self>) -> String {
        let (code, text) = event.map_or((0, "No error"), |event| event.error.describe());
        format!("{code},\"{text}\"")
    }
}

/// Belongs to the instrument, so it outlives a connection.
#[derive(Debug)]
pub(crate) struct Status {
    queue: VecDeque<Event>,
    register: u8,
    /// How many events were queued when the register was last read.
    released: usize,
}

impl Status {
    pub fn at_power_on() -> Self {
        Self {
            queue: VecDeque::new(),
            register: POWER_ON_BIT,
            released: 0,
        }
    }

    pub fn push(&mut self, error: Error, command: &str) {
        self.register |= error.event_bit();
        let echoed = command.chars().filter(|&c| c != '"' && !c.is_control());
        let command = echoed.take(ECHO_LIMIT).collect();
        if self.queue.len() < QUEUE_DEPTH {
            self.queue.push_back(Event { error, command });
        } else if let Some(last) = self.queue.back_mut() {
            last.error = Error::Overflow;
        }
    }

    pub fn pop(&mut self) -> Option<Event> {
        self.released = self.released.saturating_sub(1);
        self.queue.pop_front()
    }

    /// As `pop`, but only of the events that reading the register has released (Tektronix).
    pub fn pop_released(&mut self) -> Option<Event> {
        (self.released > 0).then(|| self.pop()).flatten()
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn read_register(&mut self) -> u8 {
        self.released = self.queue.len();
        std::mem::take(&mut self.register)
    }

    pub fn mark_complete(&mut self) {
        self.register |= 1;
    }

    /// The status byte: bit 2 says that an error is queued.
    pub fn byte(&self) -> u8 {
        u8::from(!self.is_empty()) << 2
    }

    pub fn clear(&mut self) {
        self.queue.clear();
        self.register = 0;
        self.released = 0;
    }
}
