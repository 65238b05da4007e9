//! Reads a waveform piece by piece, scaled to a range of 1, so that a deep record is never expanded whole.
//!
//! A *position* is a fractional sample index of the waveform.

use std::ops::Range;

use loopbench_waveform::{Samples, Waveform};

use crate::math::stats::{extent, without_spikes};

const MIN_SAMPLES: usize = 16;
/// Far beyond any measurement, yet small enough that sums and squares stay finite.
const LARGEST: f64 = 1e100;
/// A spiky trace has less than this share of its range left without the spikes.
const SPIKY: f64 = 0.56;

pub(crate) struct Trace<'a> {
    pub waveform: &'a Waveform,
    /// From the lowest code to the highest.
    pub codes: Range<f64>,
    middle_code: f64,
    /// Level per code, negative where the scaling inverts.
    gain: f64,
    is_despiked: bool,
}

/// Evaluates one expression on the codes, whatever their type, with the type to sum them in.
macro_rules! with_codes {
    ($samples:expr, $codes:ident, $sum:ident => $body:expr) => {
        match $samples {
            Samples::I8($codes) => {
                type $sum = i64;
                $body
            }
            Samples::U8($codes) => {
                type $sum = i64;
                $body
            }
            Samples::I16($codes) => {
                type $sum = i64;
                $body
            }
            Samples::U16($codes) => {
                type $sum = i64;
                $body
            }
            Samples::F32($codes) => {
                type $sum = f64;
                $body
            }
            Samples::F64($codes) => {
                type $sum = f64;
                $body
            }
        }
    };
}

/// A number in which codes are summed without loss.
trait Total: Copy + Default {
    fn plus(self, other: Self) -> Self;
    fn float(self) -> f64;
}

impl Total for i64 {
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    fn float(self) -> f64 {
        self as f64
    }
}

impl Total for f64 {
    fn plus(self, other: Self) -> Self {
        self + other
    }

    fn float(self) -> f64 {
        self
    }
}

fn total<Sum: Total>(codes: &[impl Copy + Into<Sum>]) -> f64 {
    codes
        .iter()
        .fold(Sum::default(), |sum, &code| sum.plus(code.into()))
        .float()
}

/// The lowest and highest code; `None` if one is not a number.
fn limits<Sum: Total, Code: Copy + PartialOrd + Into<Sum>>(codes: &[Code]) -> Option<(f64, f64)> {
    let first = *codes.first()?;
    let (low, high, ordered) =
        codes
            .iter()
            .fold((first, first, true), |(low, high, ordered), &code| {
                (
                    if code < low { code } else { low },
                    if code > high { code } else { high },
                    ordered & code.partial_cmp(&code).is_some(),
                )
            });
    ordered.then(|| (low.into().float(), high.into().float()))
}

fn averages<Sum: Total, Code: Copy + Into<Sum> + Into<f64>>(
    codes: &[Code],
    stride: usize,
    middle: f64,
    gain: f64,
) -> Vec<f32> {
    let (offset, gain) = (middle * stride as f64, gain / stride as f64);
    let level = |sum: f64| ((sum - offset) * gain) as f32;
    // Short strides of a known length, summed as floats, compile to much faster loops.
    fn fixed<const STRIDE: usize>(
        codes: &[impl Copy + Into<f64>],
        level: impl Fn(f64) -> f32,
    ) -> Vec<f32> {
        let sum = |group: &[_; STRIDE]| total::<f64>(group);
        codes
            .as_chunks::<STRIDE>()
            .0
            .iter()
            .map(sum)
            .map(level)
            .collect()
    }
    match stride {
        1 => fixed::<1>(codes, level),
        2 => fixed::<2>(codes, level),
        3 => fixed::<3>(codes, level),
        4 => fixed::<4>(codes, level),
        _ => codes
            .chunks_exact(stride)
            .map(|group| level(total::<Sum>(group)))
            .collect(),
    }
}

impl<'a> Trace<'a> {
    /// Refuses, with the reason, a record that holds nothing to analyse.
    pub fn new(waveform: &'a Waveform) -> Result<Self, String> {
        if waveform.len() < MIN_SAMPLES {
            return Err(format!(
                "too short: the record has only {} samples. Record at least 8 switching cycles",
                waveform.len()
            ));
        }
        if !(1.0 / LARGEST..LARGEST).contains(&waveform.interval_s) || !usable(waveform.start_s) {
            return Err(
                "the record has no usable time axis. Check its sample interval and start time"
                    .into(),
            );
        }
        let scaling = waveform.scaling;
        let (low, high) = with_codes!(&waveform.samples, codes, Sum => limits::<Sum, _>(codes))
            .filter(|&(low, high)| [low, high, scaling.apply(low), scaling.apply(high)].into_iter().all(usable))
            .ok_or("clipped or damaged: some samples are infinite, absurdly large or not numbers. Widen the vertical range and save the record again")?;
        let range = high - low;
        if range <= 1e-12 * high.abs() || range.min(range * scaling.gain.abs()) < 1.0 / LARGEST {
            return Err("no switching: the trace is flat. Check the probe, the channel and that the converter runs".into());
        }
        Ok(Self {
            waveform,
            codes: low..high,
            middle_code: (low + high) / 2.0,
            gain: scaling.gain.signum() / range,
            is_despiked: false,
        })
    }

    /// The same, upside down if `over`.
    pub fn turned(&self, over: bool) -> Self {
        Self {
            gain: if over { -self.gain } else { self.gain },
            codes: self.codes.clone(),
            ..*self
        }
    }

    /// Whether spikes of a sample or two make up much of the range.
    pub fn is_spiky(&self) -> bool {
        let levels = self.read_tail(4096, 1).levels;
        let swing = |levels: &[f32]| extent(levels.iter().copied().map(f64::from));
        swing(&without_spikes(&levels)) < SPIKY * swing(&levels)
    }

    /// The same without those spikes. Each is caught at another point of its rise, which makes cycles seem to differ.
    pub fn despiked(self) -> Self {
        Self {
            is_despiked: true,
            ..self
        }
    }

    /// With any spikes.
    pub fn as_recorded(&self) -> Self {
        Self {
            is_despiked: false,
            ..self.turned(false)
        }
    }

    pub fn position(&self, time_s: f64) -> f64 {
        (time_s - self.waveform.start_s) / self.waveform.interval_s
    }

    pub fn len(&self) -> usize {
        self.waveform.len()
    }

    pub fn time_s(&self, position: f64) -> f64 {
        self.waveform.start_s + position * self.waveform.interval_s
    }

    pub fn frequency_hz(&self, period: f64) -> f64 {
        1.0 / (period * self.waveform.interval_s)
    }

    /// A level in the signal's own unit.
    pub fn value(&self, level: f64) -> f64 {
        self.waveform
            .scaling
            .apply(level / self.gain + self.middle_code)
    }

    /// The signal's units in a level difference of 1.
    pub fn range(&self) -> f64 {
        (self.waveform.scaling.gain / self.gain).abs()
    }

    /// The means of every `stride` samples of `range`, which is cut to the record.
    pub fn read(&self, range: Range<usize>, stride: usize) -> Piece {
        let end = range.end.min(self.len());
        let start = range.start.min(end);
        let means = |stride| {
            with_codes!(&self.waveform.samples, codes, Sum => {
                averages::<Sum, _>(&codes[start..end], stride, self.middle_code, self.gain)
            })
        };
        let levels = if self.is_despiked {
            averages::<f64, _>(&without_spikes(&means(1)), stride, 0.0, 1.0)
        } else {
            means(stride)
        };
        Piece {
            first: start as f64 + (stride - 1) as f64 / 2.0,
            stride: stride as f64,
            levels,
        }
    }

    /// Reads from one position to another, with a little to spare.
    pub fn read_between(&self, from: f64, to: f64, stride: usize) -> Piece {
        self.read(
            (from as usize).saturating_sub(2 * stride)..to as usize + 3 * stride,
            stride,
        )
    }

    /// The last `count` means of `stride` samples.
    pub fn read_tail(&self, count: usize, stride: usize) -> Piece {
        self.read(
            self.len().saturating_sub(count.saturating_mul(stride))..self.len(),
            stride,
        )
    }
}

fn usable(value: f64) -> bool {
    value.abs() < LARGEST
}

/// The stride that leaves at least `points` in a `period`, if there are that many.
pub(crate) fn stride_for(period: f64, points: usize) -> usize {
    (period as usize / points).max(1)
}

/// Evenly spaced levels from part of a trace.
pub(crate) struct Piece {
    first: f64,
    pub stride: f64,
    pub levels: Vec<f32>,
}

impl Piece {
    pub fn position(&self, index: f64) -> f64 {
        self.first + index * self.stride
    }

    pub fn index(&self, position: f64) -> f64 {
        (position - self.first) / self.stride
    }

    pub fn integral(&self) -> Integral {
        let mut sums = vec![0.0; self.levels.len() + 2];
        let mut sum = 0.0;
        // Summing four at a time leaves fewer additions that must wait for the one before.
        let (fours, rest) = self.levels.as_chunks::<4>();
        for (four, sums) in fours.iter().zip(sums[1..].as_chunks_mut::<4>().0) {
            let [a, b, c, d] = four.map(f64::from);
            *sums = [a, a + b, a + b + c, (a + b) + (c + d)].map(|part| sum + part);
            sum = sums[3];
        }
        for (own, &level) in sums[1 + 4 * fours.len()..]
            .iter_mut()
            .zip(rest.iter().chain([&0.0]))
        {
            sum += f64::from(level);
            *own = sum;
        }
        Integral {
            origin: self.first - self.stride / 2.0,
            per_position: 1.0 / self.stride,
            sums,
        }
    }
}

/// Gives a piece's mean between any two positions.
pub(crate) struct Integral {
    origin: f64,
    per_position: f64,
    sums: Vec<f64>,
}

impl Integral {
    fn up_to(&self, position: f64) -> f64 {
        let index =
            ((position - self.origin) * self.per_position).clamp(0.0, (self.sums.len() - 2) as f64);
        let whole = index as u32;
        let (before, after) = (self.sums[whole as usize], self.sums[whole as usize + 1]);
        before + (after - before) * (index - f64::from(whole))
    }

    pub fn mean(&self, from: f64, to: f64) -> f64 {
        (self.up_to(to) - self.up_to(from)) / ((to - from) * self.per_position).max(1e-9)
    }

    /// The means of `count` equal parts.
    pub fn means(&self, from: f64, to: f64, count: usize) -> impl Iterator<Item = f64> {
        let step = (to - from) / count as f64;
        let scale = 1.0 / (step * self.per_position).max(1e-9);
        // Stepping in fixed point is much faster than converting each position.
        const ONE: f64 = (1u64 << 32) as f64;
        let fixed = |index: f64| (index * ONE).round() as i64;
        let (mut index, stride) = (
            fixed((from - self.origin) * self.per_position),
            fixed(step * self.per_position),
        );
        let last = fixed((self.sums.len() - 2) as f64);
        let up_to = move |index: i64| {
            let index = index.clamp(0, last);
            let pair = &self.sums[(index >> 32) as usize..][..2];
            pair[0] + (pair[1] - pair[0]) * (f64::from(index as u32) / ONE)
        };
        let mut before = up_to(index);
        (0..count).map(move |_| {
            index = index.saturating_add(stride);
            let after = up_to(index);
            (after - std::mem::replace(&mut before, after)) * scale
        })
    }
}
