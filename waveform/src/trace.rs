//! One channel's record: evenly spaced codes with their scaling.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::Samples;

/// `value = code × gain + offset`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    pub gain: f64,
    pub offset: f64,
}

impl Scaling {
    pub const IDENTITY: Self = Self {
        gain: 1.0,
        offset: 0.0,
    };

    pub fn apply(self, code: f64) -> f64 {
        code * self.gain + self.offset
    }
}

/// The codes at or beyond which a sample is clipped.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rails {
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Waveform {
    pub name: String,
    /// `"V"`, `"A"`, or empty where the source does not say.
    pub unit: String,
    /// Time of the first sample; 0 is the trigger.
    pub start_s: f64,
    pub interval_s: f64,
    pub samples: Samples,
    pub scaling: Scaling,
    /// `None` where the source does not say where it clips.
    pub rails: Option<Rails>,
}

impl Waveform {
    /// A record of values that are already in their unit.
    pub fn from_values(name: &str, start_s: f64, interval_s: f64, values: Vec<f64>) -> Self {
        Self {
            name: name.to_owned(),
            unit: String::new(),
            start_s,
            interval_s,
            samples: Samples::F64(values),
            scaling: Scaling::IDENTITY,
            rails: None,
        }
    }

    pub fn len(&self) -> usize {
        self.samples.len()
    }

    pub fn is_empty(&self) -> bool {
        self.samples.is_empty()
    }

    pub fn time_s(&self, index: usize) -> f64 {
        self.start_s + index as f64 * self.interval_s
    }

    pub fn value(&self, index: usize) -> f64 {
        self.scaling.apply(self.samples.code(index))
    }

    pub fn values(&self, range: Range<usize>) -> Vec<f64> {
        let mut values = Vec::with_capacity(range.len());
        self.samples
            .for_each(range, |code| values.push(self.scaling.apply(code)));
        values
    }

    /// The lowest and highest value in `range`; `None` if it is empty.
    pub fn extremes(&self, range: Range<usize>) -> Option<(f64, f64)> {
        let (low, high) = self.samples.extremes(range);
        let (first, second) = (self.scaling.apply(low), self.scaling.apply(high));
        (low <= high).then(|| (first.min(second), first.max(second)))
    }

    /// How many samples lie on a rail.
    pub fn clipped(&self) -> usize {
        let Some(Rails { low, high }) = self.rails else {
            return 0;
        };
        let (lowest, highest) = self.samples.extremes(0..self.len());
        if low < lowest && highest < high {
            return 0;
        }
        let mut count = 0;
        self.samples.for_each(0..self.len(), |code| {
            count += usize::from(code <= low || code >= high)
        });
        count
    }

    /// The indices of the samples from `from_s` up to, but not including, `to_s`.
    pub fn indices(&self, from_s: f64, to_s: f64) -> Range<usize> {
        // The slack keeps a sample whose own time is asked for from being lost to rounding.
        let index = |time_s: f64| {
            (((time_s - self.start_s) / self.interval_s - 1e-6).ceil() as usize).min(self.len())
        };
        index(from_s)..index(to_s).max(index(from_s))
    }

    /// A copy of the samples in `range`, on the same time axis.
    pub fn slice(&self, range: Range<usize>) -> Self {
        Self {
            name: self.name.clone(),
            unit: self.unit.clone(),
            start_s: self.time_s(range.start),
            samples: self.samples.slice(range),
            ..*self
        }
    }
}
