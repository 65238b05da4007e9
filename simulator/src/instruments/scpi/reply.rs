//! Replies, and the response message that they make up.

use bytes::Bytes;

pub(crate) enum Reply {
    None,
    /// Not yet: the same command is tried again shortly.
    Busy,
    /// Spelt in the dialect's number format.
    Number(f64),
    /// Written as in a manual (`RISe`), and spelt short or long as the dialect does.
    Keyword(&'static str),
    Text(String),
    /// Sent as it is, even while headers are on.
    Bare(Vec<u8>),
    /// A waveform's block: `header` is `#`, the digit count and the length.
    Record {
        header: String,
        data: Bytes,
        trailer: &'static str,
    },
    /// Kept back until the next reply, which it then puts out of step.
    Withheld(String),
}

impl Reply {
    /// The first keyword in `choices` that stands for `value`.
    pub fn naming<T: PartialEq>(choices: &[(&'static str, T)], value: T) -> Self {
        let named = choices.iter().find(|(_, choice)| *choice == value);
        named.map_or(Self::None, |&(keyword, _)| Self::Keyword(keyword))
    }

    /// A definite-length block whose length has at least `digits` digits.
    pub fn block(digits: usize, data: Bytes) -> Self {
        let length = format!("{:0digits$}", data.len());
        Self::Record {
            header: format!("#{}{length}", length.len()),
            data,
            trailer: "",
        }
    }
}

macro_rules! replies_from {
    ($($kind:ty => |$value:pat_param| $reply:expr),* $(,)?) => {$(
        impl From<$kind> for Reply {
            fn from($value: $kind) -> Self {
                $reply
            }
        }
    )*};
}

replies_from! {
    () => |()| Self::None,
    f64 => |value| Self::Number(value),
    bool => |on| Self::Text(u8::from(on).to_string()),
    usize => |count| Self::Text(count.to_string()),
    String => |text| Self::Text(text),
    &str => |text| Self::Text(text.to_owned()),
}

/// A response message. A record's samples are shared with the scope's memory, not copied.
#[derive(Debug, Default)]
pub(crate) struct Response {
    pub head: Vec<u8>,
    pub record: Option<Bytes>,
    pub tail: Vec<u8>,
}

impl Response {
    pub fn is_empty(&self) -> bool {
        self.head.is_empty()
    }

    pub(super) fn push(&mut self, bytes: impl AsRef<[u8]>) {
        match self.record {
            None => self.head.extend(bytes.as_ref()),
            Some(_) => self.tail.extend(bytes.as_ref()),
        }
    }

    pub(super) fn push_record(&mut self, data: Bytes) {
        match self.record {
            None => self.record = Some(data),
            Some(_) => self.push(data),
        }
    }
}

/// `1.50E-06`, as C's `%E` writes it.
pub(crate) fn scientific(value: f64, decimals: usize) -> String {
    // Adding zero turns a negative zero into a plain one.
    let text = format!("{:.decimals$E}", value + 0.0);
    let (mantissa, exponent) = text.split_once('E').unwrap_or((&text, "0"));
    format!("{mantissa}E{:+03}", exponent.parse().unwrap_or(0))
}

/// `+1.50000000E-06`, as Keysight writes it.
pub(crate) fn signed_scientific(value: f64) -> String {
    let sign = if value < 0.0 { "" } else { "+" };
    format!("{sign}{}", scientific(value, 8))
}
