//! Tektronix ISF: a preamble of `KEY value;` items, then a block of codes. Records may follow one another.

use std::io::BufRead;

use super::binary::Source;
use super::{Capture, ReadError, check_points, over_range};
use crate::text::excerpt;
use crate::{Rails, Samples, Scaling, Waveform};

const LONGEST_PREAMBLE: usize = 1 << 16;

pub(super) fn recognises(start: &[u8]) -> bool {
    start.starts_with(b":WFMP") || start.starts_with(b":WFMO")
}

pub(super) fn read(source: &mut Source<impl BufRead>) -> Result<Capture, ReadError> {
    let mut capture = Capture::new("tektronix-isf");
    loop {
        read_record(source, &mut capture)?;
        while matches!(source.peek()?, Some(b'\r' | b'\n' | b';')) {
            source.skip(1)?;
        }
        match source.peek()? {
            None => return Ok(capture),
            Some(b':') => {}
            // A transfer in text mode adds bytes, which shifts every code after the first of them.
            Some(_) => return Err(source.damaged("the record is longer than its header says")),
        }
    }
}

fn read_record(source: &mut Source<impl BufRead>, capture: &mut Capture) -> Result<(), ReadError> {
    let preamble = Preamble::read(source)?;
    let unit = preamble.text("XUN").unwrap_or("s");
    if !unit.eq_ignore_ascii_case("s") {
        return Err(ReadError::invalid(format!(
            "the horizontal unit is {:?}, so this is not a waveform against time. Save the channel itself",
            excerpt(unit)
        )));
    }
    let described = preamble.text("WFI").and_then(|text| text.split(',').next());
    let mut name = match described.map(str::trim) {
        None | Some("") => format!("CH{}", capture.channels.len() + 1),
        Some(name) => name.to_owned(),
    };
    let (samples, rails) = read_codes(source, &preamble, &name)?;
    if preamble.is_envelope() {
        // Some models save a channel twice: its samples, then their envelope.
        if capture
            .channels
            .last()
            .is_some_and(|last| last.name == name)
        {
            name += " envelope";
        }
        capture.note(format!(
            "{name} is a peak-detect record: its samples are minimum and maximum by turns"
        ));
    }
    let (interval_s, gain) = (preamble.number("XIN")?, preamble.number("YMU")?);
    let channel = Waveform {
        name,
        unit: preamble.text("YUN").unwrap_or_default().to_owned(),
        start_s: preamble.or_zero("XZE")? - interval_s * preamble.or_zero("PT_O")?,
        interval_s,
        samples,
        scaling: Scaling {
            gain,
            offset: preamble.or_zero("YZE")? - gain * preamble.or_zero("YOF")?,
        },
        rails,
    };
    capture.add(channel, None)
}

fn read_codes(
    source: &mut Source<impl BufRead>,
    preamble: &Preamble,
    name: &str,
) -> Result<(Samples, Option<Rails>), ReadError> {
    let points = check_points(preamble.number("NR_P")? as u64)?;
    let width = preamble.number("BYT_N")? as u64;
    let length = block_length(source)?;
    if length != width.saturating_mul(points as u64) {
        return Err(source.damaged(&format!(
            "the header gives {points} points of {width} bytes but the block has {length} bytes"
        )));
    }
    let block = Block {
        source,
        points,
        low_byte_first: preamble.text("BYT_O") == Some("LSB"),
        in_pairs: preamble.is_envelope(),
    };
    // The converter has 8 bits, so in two bytes its top code may have a low byte of zero.
    let rails = |low, high| Some(Rails { low, high });
    Ok(match (preamble.text("BN_F").unwrap_or("RI"), width) {
        ("RI", 1) => (
            Samples::I8(block.read(i8::from_be_bytes)?),
            rails(-127.0, 127.0),
        ),
        ("RP", 1) => (
            Samples::U8(block.read(u8::from_be_bytes)?),
            rails(0.0, 255.0),
        ),
        ("RI", 2) => (
            Samples::I16(block.read(i16::from_be_bytes)?),
            rails(-32512.0, 32512.0),
        ),
        ("RP", 2) => (
            Samples::U16(block.read(u16::from_be_bytes)?),
            rails(0.0, 65280.0),
        ),
        ("FP", 4) => {
            let mut values = block.read(f32::from_be_bytes)?;
            let rails = over_range::settle(name, &mut values)?;
            (Samples::F32(values), rails)
        }
        (format, _) => {
            return Err(ReadError::invalid(format!(
                "points of {width} bytes in format {:?} cannot be read. Save the waveform as CSV",
                excerpt(format)
            )));
        }
    })
}

/// After the `#`: one digit, then that many digits.
fn block_length(source: &mut Source<impl BufRead>) -> Result<u64, ReadError> {
    let mut digit = || {
        let [byte] = source.array()?;
        let digit = char::from(byte).to_digit(10).map(u64::from);
        digit.ok_or_else(|| source.damaged("the length of the block is not a number"))
    };
    (0..digit()?).try_fold(0, |length, _| Ok(length * 10 + digit()?))
}

struct Block<'a, R> {
    source: &'a mut Source<R>,
    points: usize,
    low_byte_first: bool,
    in_pairs: bool,
}

impl<R: BufRead> Block<'_, R> {
    fn read<const WIDTH: usize, T: PartialOrd>(
        self,
        from_be_bytes: impl Fn([u8; WIDTH]) -> T,
    ) -> Result<Vec<T>, ReadError> {
        let mut codes = self.source.codes(self.points, |mut bytes: [u8; WIDTH]| {
            if self.low_byte_first {
                bytes.reverse();
            }
            from_be_bytes(bytes)
        })?;
        if self.in_pairs {
            let pairs = codes.chunks_exact_mut(2);
            pairs
                .filter(|pair| pair[0] > pair[1])
                .for_each(<[T]>::reverse);
        }
        Ok(codes)
    }
}

/// Keys without their `:WFMPRE:` path, and values without their quotes.
struct Preamble(Vec<(String, String)>);

impl Preamble {
    /// Reads up to and including the block's `#`.
    fn read(source: &mut Source<impl BufRead>) -> Result<Self, ReadError> {
        let mut preamble = Self(Vec::new());
        let (mut item, mut quoted) = (String::new(), false);
        for _ in 0..LONGEST_PREAMBLE {
            match source.array()? {
                [b'"'] => quoted = !quoted,
                [b'#'] if !quoted => return Ok(preamble),
                [b';'] if !quoted => preamble.push(&std::mem::take(&mut item))?,
                [byte] => item.push(byte.into()),
            }
        }
        Err(source.damaged("no block of samples follows the header"))
    }

    fn push(&mut self, item: &str) -> Result<(), ReadError> {
        let (path, value) = item.trim().split_once(' ').unwrap_or_default();
        let key = path.rsplit(':').next().unwrap_or(path);
        if key.starts_with("ENC") && value.starts_with("ASC") {
            return Err(ReadError::invalid(
                "this ISF file holds its samples as text. Save it with binary encoding, or as CSV",
            ));
        }
        // PT_ORDER would be taken for PT_OFF, whose short form is PT_O.
        if !key.starts_with("PT_OR") {
            self.0.push((key.to_owned(), value.trim().to_owned()));
        }
        Ok(())
    }

    /// Each short key is the start of its long form.
    fn text(&self, short_key: &str) -> Option<&str> {
        let mut items = self.0.iter().rev();
        let (_, value) = items.find(|(key, _)| key.starts_with(short_key))?;
        Some(value)
    }

    fn number(&self, short_key: &str) -> Result<f64, ReadError> {
        let number = self.text(short_key).and_then(|text| text.parse().ok());
        number
            .filter(|number: &f64| number.is_finite())
            .ok_or_else(|| {
                ReadError::invalid(format!(
                    "the ISF header has no number for {short_key}. Save the waveform again"
                ))
            })
    }

    fn or_zero(&self, short_key: &str) -> Result<f64, ReadError> {
        self.text(short_key)
            .map_or(Ok(0.0), |_| self.number(short_key))
    }

    fn is_envelope(&self) -> bool {
        self.text("PT_F")
            .is_some_and(|text| text.starts_with("ENV"))
    }
}
