//! A finished shot. A channel is rendered when it is first asked for, and then kept.

use bytes::Bytes;

use super::CHANNELS;
use super::model::{Model, Sweep};
use super::render::Rendering;
use super::setup::{Sampling, Setup};
use crate::rig::Shot;

/// How codes go on the wire.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Format {
    pub width: Width,
    pub unsigned: bool,
    pub big_endian: bool,
    /// Added to every code.
    pub shift: i16,
    /// The lowest code, for a family that reserves those below.
    pub floor: i16,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Width {
    Byte,
    Word,
    /// The byte, in a word whose high half is zero.
    PaddedByte,
}

impl Width {
    pub const NAMES: &[(&str, Self)] = &[("BYTE", Self::Byte), ("WORD", Self::Word)];

    pub fn bytes(self) -> usize {
        if self == Self::Byte { 1 } else { 2 }
    }

    /// How many 16-bit codes one code on the wire stands for.
    pub fn step(self) -> f64 {
        if self == Self::Word { 1.0 } else { 256.0 }
    }
}

impl Format {
    pub const fn new(width: Width, unsigned: bool, big_endian: bool) -> Self {
        Self {
            width,
            unsigned,
            big_endian,
            shift: 0,
            floor: i16::MIN,
        }
    }

    /// The code on the wire for the middle of the converter's range.
    pub fn middle(self) -> f64 {
        f64::from(self.unsigned) * 32768.0 / self.width.step()
    }

    fn encode(self, codes: &[i16]) -> Bytes {
        let sign = if self.unsigned { i16::MIN } else { 0 };
        let width = self.width.bytes();
        let mut bytes = vec![0; codes.len() * width];
        for (&code, bytes) in codes.iter().zip(bytes.chunks_exact_mut(width)) {
            let [high, low] =
                (code.saturating_add(self.shift).max(self.floor) ^ sign).to_be_bytes();
            match (self.width, self.big_endian) {
                (Width::Word, true) => [bytes[0], bytes[1]] = [high, low],
                (Width::Word, false) => [bytes[0], bytes[1]] = [low, high],
                _ => bytes[0] = high,
            }
        }
        bytes.into()
    }
}

/// Which of a record's points are sent. Screen data falls between points, so the steps are fractions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Selection {
    pub first: f64,
    pub stride: f64,
    pub count: usize,
}

impl Selection {
    pub fn new(first: usize, stride: usize, count: usize) -> Self {
        Self {
            first: first as f64,
            stride: stride as f64,
            count,
        }
    }

    /// The times of the chosen points.
    pub fn of(self, sweep: Sweep) -> Sweep {
        Sweep {
            start_s: sweep.start_s + self.first * sweep.interval_s,
            interval_s: self.stride * sweep.interval_s,
            points: self.count,
        }
    }
}

struct Trace {
    codes: Vec<i16>,
    /// The whole record in the format last asked for.
    encoded: Option<(Format, Bytes)>,
}

pub(super) struct Record {
    /// As it was when the shot was taken.
    pub setup: Setup,
    pub sweep: Sweep,
    model: &'static Model,
    /// Several if they are averaged.
    shots: Vec<Shot>,
    seed: u64,
    traces: [Option<Trace>; CHANNELS],
}

impl Record {
    pub fn new(
        model: &'static Model,
        setup: Setup,
        sweep: Sweep,
        shots: Vec<Shot>,
        seed: u64,
    ) -> Self {
        Self {
            setup,
            sweep,
            model,
            shots,
            seed,
            traces: Default::default(),
        }
    }

    /// What is displayed for a volt at the connector.
    fn factor(&self, index: usize) -> f64 {
        const AMPS_A_VOLT: f64 = 10.0;
        let channel = &self.setup.channels[index];
        channel.probe
            * if channel.amps_via_volts {
                AMPS_A_VOLT
            } else {
                1.0
            }
    }

    /// Displayed volts for one code on the wire.
    pub fn volts_per_code(&self, index: usize, width: Width) -> f64 {
        let channel = &self.setup.channels[index];
        channel.scale_v * self.factor(index) * width.step() / self.model.adc.codes_per_division
    }

    /// Displayed volts at the centre of the screen.
    pub fn centre_v(&self, index: usize) -> f64 {
        let channel = &self.setup.channels[index];
        let centre_v = channel.centre_v() * self.factor(index);
        let step_v = self.volts_per_code(index, Width::Byte);
        match self.model.adc.offset_in_codes {
            true => (centre_v / step_v).round() * step_v,
            false => centre_v,
        }
    }

    pub fn bytes(&mut self, index: usize, selection: Selection, format: Format) -> Bytes {
        let mut trace = self.traces[index]
            .take()
            .unwrap_or_else(|| self.render(index));
        let bytes = trace.bytes(selection, format);
        self.traces[index] = Some(trace);
        bytes
    }

    fn render(&self, index: usize) -> Trace {
        let channel = &self.setup.channels[index];
        let render = |shot| {
            let rendering = Rendering {
                shot,
                sweep: self.sweep,
                adc: &self.model.adc,
                index,
                channel,
                centre_v: self.centre_v(index) / self.factor(index),
                seed: self.seed,
            };
            rendering.codes()
        };
        let mut codes = render(&self.shots[0]);
        for (earlier, shot) in (1..).zip(&self.shots[1..]) {
            for (mean, code) in codes.iter_mut().zip(render(shot)) {
                *mean = ((i32::from(*mean) * earlier + i32::from(code)) / (earlier + 1)) as i16;
            }
        }
        if self.setup.acquisition.sampling == Sampling::Peaks {
            codes.chunks_mut(2).for_each(<[i16]>::sort_unstable);
        }
        Trace {
            codes,
            encoded: None,
        }
    }
}

impl Trace {
    fn bytes(&mut self, selection: Selection, format: Format) -> Bytes {
        let Selection {
            first,
            stride,
            count,
        } = selection;
        let start = first.round() as usize;
        if stride != 1.0 || start + count > self.codes.len() {
            let last = self.codes.len() - 1;
            let pick = |n| self.codes[((first + n as f64 * stride).round() as usize).min(last)];
            return format.encode(&(0..count).map(pick).collect::<Vec<_>>());
        }
        self.encoded.take_if(|(kept, _)| *kept != format);
        let encode = || (format, format.encode(&self.codes));
        let (_, whole) = self.encoded.get_or_insert_with(encode);
        let width = format.width.bytes();
        whole.slice(start * width..(start + count) * width)
    }
}
