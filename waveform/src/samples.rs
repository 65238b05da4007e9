//! Sample codes, kept in the width in which the instrument or the file gave them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// How one sample is laid out in bytes. Always little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Encoding {
    I8,
    U8,
    I16,
    U16,
    F32,
    F64,
}

impl Encoding {
    /// Bytes per sample.
    pub fn width(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Samples {
    I8(Vec<i8>),
    U8(Vec<u8>),
    I16(Vec<i16>),
    U16(Vec<u16>),
    F32(Vec<f32>),
    F64(Vec<f64>),
}

/// Evaluates one expression on the codes, whatever their type.
macro_rules! with_codes {
    ($samples:expr, $codes:ident => $body:expr) => {
        match $samples {
            Samples::I8($codes) => $body,
            Samples::U8($codes) => $body,
            Samples::I16($codes) => $body,
            Samples::U16($codes) => $body,
            Samples::F32($codes) => $body,
            Samples::F64($codes) => $body,
        }
    };
}

fn widen(code: impl Into<f64>) -> f64 {
    code.into()
}

/// Compares whole numbers as they are, which the compiler does many at a time.
fn whole_extremes<T: Copy + Ord + Into<f64>>(codes: &[T]) -> impl Iterator<Item = f64> {
    let extremes = codes.first().map(|&first| {
        let codes = codes.iter().copied();
        // A pass for each: folded together, they are compared one by one.
        [codes.clone().fold(first, T::min), codes.fold(first, T::max)]
    });
    extremes.into_iter().flatten().map(widen)
}

fn decode<const WIDTH: usize, T>(bytes: &[u8], read: impl Fn([u8; WIDTH]) -> T) -> Option<Vec<T>> {
    let (codes, rest) = bytes.as_chunks::<WIDTH>();
    rest.is_empty()
        .then(|| codes.iter().copied().map(read).collect())
}

impl Samples {
    /// `None` if the bytes are not a whole number of samples.
    pub fn from_le_bytes(encoding: Encoding, bytes: &[u8]) -> Option<Self> {
        match encoding {
            Encoding::I8 => decode(bytes, i8::from_le_bytes).map(Self::I8),
            Encoding::U8 => decode(bytes, u8::from_le_bytes).map(Self::U8),
            Encoding::I16 => decode(bytes, i16::from_le_bytes).map(Self::I16),
            Encoding::U16 => decode(bytes, u16::from_le_bytes).map(Self::U16),
            Encoding::F32 => decode(bytes, f32::from_le_bytes).map(Self::F32),
            Encoding::F64 => decode(bytes, f64::from_le_bytes).map(Self::F64),
        }
    }

    pub fn to_le_bytes(&self, range: Range<usize>) -> Vec<u8> {
        with_codes!(self, codes => codes[range].iter().flat_map(|code| code.to_le_bytes()).collect())
    }

    pub fn encoding(&self) -> Encoding {
        match self {
            Self::I8(_) => Encoding::I8,
            Self::U8(_) => Encoding::U8,
            Self::I16(_) => Encoding::I16,
            Self::U16(_) => Encoding::U16,
            Self::F32(_) => Encoding::F32,
            Self::F64(_) => Encoding::F64,
        }
    }

    pub fn len(&self) -> usize {
        with_codes!(self, codes => codes.len())
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn code(&self, index: usize) -> f64 {
        with_codes!(self, codes => widen(codes[index]))
    }

    /// Visits the codes in `range`, matching on their type once rather than once a sample.
    pub fn for_each(&self, range: Range<usize>, mut visit: impl FnMut(f64)) {
        with_codes!(self, codes => codes[range].iter().for_each(|&code| visit(widen(code))));
    }

    /// The lowest and highest code in `range`. They are infinite, and the wrong way round, if it is empty.
    pub(crate) fn extremes(&self, range: Range<usize>) -> (f64, f64) {
        let mut found = (f64::INFINITY, f64::NEG_INFINITY);
        let mut include = |code: f64| {
            found = (
                if code < found.0 { code } else { found.0 },
                if code > found.1 { code } else { found.1 },
            )
        };
        match self {
            Self::I8(codes) => whole_extremes(&codes[range]).for_each(&mut include),
            Self::U8(codes) => whole_extremes(&codes[range]).for_each(&mut include),
            Self::I16(codes) => whole_extremes(&codes[range]).for_each(&mut include),
            Self::U16(codes) => whole_extremes(&codes[range]).for_each(&mut include),
            Self::F32(_) | Self::F64(_) => self.for_each(range, &mut include),
        }
        found
    }

    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        match self {
            Self::I8(codes) => Self::I8(codes[range].to_vec()),
            Self::U8(codes) => Self::U8(codes[range].to_vec()),
            Self::I16(codes) => Self::I16(codes[range].to_vec()),
            Self::U16(codes) => Self::U16(codes[range].to_vec()),
            Self::F32(codes) => Self::F32(codes[range].to_vec()),
            Self::F64(codes) => Self::F64(codes[range].to_vec()),
        }
    }
}
