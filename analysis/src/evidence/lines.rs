//! The evidence below the switching frequency: lines, noise floor, and what may be an alias.

use std::f64::consts::LN_2;
use std::ops::Range;

use crate::math::fourier::NOISE_BINS;
use crate::math::stats::{best, largest, mean_period, median, noise, quantile};
use crate::signal::mains::is_mains;
use crate::signal::spectrum::Bins;
use crate::signal::trace::{Trace, stride_for};

/// A line that no pattern predicts must be this far above the power around it.
const STANDS_OUT: f64 = 25.0;

/// A spike is taller than the ripple, which is measured on a smoothed cycle, but at most by this factor.
const TALLEST_EDGE: f64 = 2.0;

/// A line, with its power relative to the carrier.
#[derive(Clone, Copy)]
pub(super) struct Peak {
    /// Of the switching frequency.
    pub ratio: f64,
    pub power: f64,
}

pub(super) struct Lines {
    bins: Bins,
    order: usize,
    carrier: f64,
    /// In samples.
    period: f64,
    frequency_hz: f64,
    /// The largest amplitude that a harmonic near the sample rate can have.
    alias: f64,
    /// The power in a bin, relative to the carrier, of the instrument's noise alone.
    pub white_floor: f64,
    /// The median power between the lines, relative to the carrier.
    pub floor: f64,
    /// The share of a period by which the sampling alone can move an edge.
    pub grain: f64,
}

impl Lines {
    /// `starts` span a whole number of patterns of `order` cycles, and `trend` has a level for each cycle.
    pub fn measure(
        trace: &Trace,
        starts: &[f64],
        trend: &[f64],
        order: usize,
        ripple: f64,
    ) -> Self {
        let period = mean_period(starts);
        let bins = Bins::measure(trace, starts, trend, period);
        let carrier = bins.carrier();
        let recent = &starts[starts.len().saturating_sub(33)..];
        let piece = trace.read_between(recent[0], recent[recent.len() - 1], stride_for(period, 96));
        let points = bins.cycles as f64 * period / piece.stride;
        let white_floor = 4.0 * NOISE_BINS * LN_2 * noise(&piece.levels).powi(2) / points / carrier;
        let sharpness = (roughness(trace, recent, period) / ripple).min(TALLEST_EDGE);
        let mut lines = Self {
            bins,
            order,
            carrier,
            period,
            frequency_hz: trace.frequency_hz(period),
            // Two instant edges a cycle give about this; slower ones far less.
            alias: ripple * sharpness * sharpness.min(1.0).sqrt() / period,
            white_floor,
            floor: 0.0,
            grain: sharpness / period,
        };
        lines.floor = lines.floor_of(lines.band(0.95));
        lines
    }

    /// The bins from just under the slowest pattern's line up to `top` times the switching frequency.
    fn band(&self, top: f64) -> Range<usize> {
        let cycles = self.bins.cycles;
        (cycles / 20).max(2)..((cycles as f64 * top) as usize + 1).min(cycles - 1)
    }

    fn ratio(&self, bin: usize) -> f64 {
        bin as f64 / self.bins.cycles as f64
    }

    /// Whether a bin is clear of the pattern's lines, of the mains and of its sidebands.
    fn is_free(&self, bin: usize) -> bool {
        let spacing = self.bins.cycles / self.order;
        let from_line = (bin % spacing).min(spacing - bin % spacing);
        let offset = self.ratio(bin).min(1.0 - self.ratio(bin));
        from_line > self.bins.reach(bin)
            && !is_mains(
                offset * self.frequency_hz,
                self.ratio(2) * self.frequency_hz,
            )
    }

    fn floor_of(&self, bins: Range<usize>) -> f64 {
        let free = bins
            .filter(|&bin| self.is_free(bin))
            .map(|bin| self.bins.power[bin]);
        (median(free) / self.carrier).max(self.white_floor)
    }

    fn peak(&self, bin: usize) -> Peak {
        Peak {
            ratio: self.ratio(bin),
            power: self.bins.line(bin, self.floor * self.carrier) / self.carrier,
        }
    }

    pub fn carrier_amplitude(&self) -> f64 {
        self.carrier.sqrt()
    }

    /// The lines at 1/order, 2/order and so on.
    pub fn of_pattern(&self) -> Vec<Peak> {
        (1..self.order)
            .map(|number| self.peak(number * self.bins.cycles / self.order))
            .collect()
    }

    /// Edges and spikes faster than the sampling have harmonics near the multiples of the sample
    /// rate, which fold down. This says whether one could be so tall.
    pub fn is_as_weak_as_an_alias(&self, peak: Peak, multiple: f64) -> bool {
        // At half the switching frequency the aliases from both sides coincide.
        let coincidence = if peak.ratio == 0.5 { 4.0 } else { 1.0 };
        peak.power * self.carrier <= coincidence * (self.alias / multiple).powi(2)
    }

    /// Whether it also lies where one would, beside any line of a pattern of `order` cycles.
    pub fn may_be_alias(&self, peak: Peak, order: usize) -> bool {
        let multiples = if order == 1 {
            8
        } else {
            self.sure_multiples(order)
        };
        (1..=multiples).any(|multiple| self.fits_alias(peak, order, multiple))
    }

    /// Only in a long record are the places of the higher aliases known well enough to go by.
    fn sure_multiples(&self, order: usize) -> usize {
        (self.bins.cycles / 24 / order).clamp(1, 8)
    }

    /// Half the switching frequency never gets the benefit of the doubt.
    pub fn is_alias(&self, peak: Peak) -> bool {
        (peak.ratio - 0.5).abs() > self.ratio(1)
            && (1..=self.sure_multiples(1)).any(|multiple| self.fits_alias(peak, 1, multiple))
    }

    fn fits_alias(&self, peak: Peak, order: usize, multiple: usize) -> bool {
        self.is_at_alias(peak, order, multiple)
            && self.is_as_weak_as_an_alias(peak, multiple as f64)
    }

    fn is_at_alias(&self, peak: Peak, order: usize, multiple: usize) -> bool {
        let (order, multiple) = (order as f64, multiple as f64);
        let distance = |offset: f64| (offset * order - (offset * order).round()).abs() / order;
        let nearest = distance(peak.ratio - multiple * self.period)
            .min(distance(peak.ratio + multiple * self.period));
        // In a long record a line is summed over more bins.
        let bins = 1.0 + multiple / 2.0 + self.bins.cycles as f64 / 100.0;
        nearest <= bins * self.ratio(1)
    }

    /// Whether a line is at the frequency of the mains, or as far from the carrier.
    pub fn may_be_mains(&self, peak: Peak) -> bool {
        is_mains(
            peak.ratio.min(1.0 - peak.ratio) * self.frequency_hz,
            self.ratio(1) * self.frequency_hz / 2.0,
        )
    }

    /// The local maxima that nothing accounts for.
    fn strays(&self, top: f64) -> impl Iterator<Item = usize> {
        let power = &self.bins.power;
        let is_maximum = move |bin: usize| {
            (bin == 2 || power[bin] >= power[bin - 1]) && power[bin] >= power[bin + 1]
        };
        self.band(top).filter(move |&bin| {
            is_maximum(bin) && self.is_free(bin) && !self.is_alias(self.peak(bin))
        })
    }

    /// The tallest line from `least` up that is not the pattern's and stands out from its surroundings.
    pub fn stray_line(&self, least: f64) -> Option<Peak> {
        let stands_out = |&bin: &usize| {
            // Jitter raises a skirt towards the carrier, so the surroundings are kept symmetric there.
            let reach = (self.bins.cycles - 2 - bin).clamp(6, 20);
            let around =
                bin.saturating_sub(reach).max(2)..(bin + reach + 1).min(self.bins.cycles - 1);
            // A floor taken from few bins is itself unsure.
            let margin = STANDS_OUT * (1.0 + 16.0 / around.len() as f64);
            self.bins.power[bin] / self.carrier > margin * self.floor_of(around).max(self.floor)
        };
        let tall = self.strays(0.85).filter(|&bin| {
            self.peak(bin).power >= least
                && !self.may_be_alias(self.peak(bin), self.order)
                && !self.is_at_alias(self.peak(bin), 1, 1)
        });
        // A frequency that wanders smears the pattern's own lines.
        let spacing = self.bins.cycles / self.order;
        let is_apart = |bin: &usize| {
            self.order == 1
                || (bin % spacing).min(spacing - bin % spacing) > 2 + self.bins.cycles / 100
        };
        best(
            tall.filter(is_apart)
                .filter(stands_out)
                .map(|bin| self.peak(bin)),
            |peak| peak.power,
        )
    }

    /// The power of the tallest bin that nothing accounts for, be it line or noise.
    pub fn tallest_stray(&self) -> f64 {
        largest(
            self.strays(0.7)
                .map(|bin| self.bins.power[bin] / self.carrier),
        )
    }

    /// All the power between the harmonics, relative to the carrier.
    pub fn total_power(&self) -> f64 {
        self.mean_power() * self.band(0.95).len() as f64 / NOISE_BINS
    }

    /// The power, beyond the instrument's noise, around half the switching frequency, where jitter
    /// puts little and chaos most. Lines that are accounted for are left out.
    pub fn spread_power(&self) -> f64 {
        let middle = self.band(0.8).filter(|&bin| self.ratio(bin) > 0.25);
        let is_open = |&bin: &usize| self.is_free(bin) && !self.is_alias(self.peak(bin));
        let excess = |bin: usize| self.bins.power[bin] / self.carrier - self.white_floor / LN_2;
        middle.filter(is_open).map(excess).sum::<f64>() / NOISE_BINS
    }

    /// The part of it that is spread evenly.
    pub fn floor_power(&self) -> f64 {
        self.floor * self.band(0.95).len() as f64 / NOISE_BINS
    }

    /// The mean power between the harmonics, relative to the carrier.
    pub fn mean_power(&self) -> f64 {
        let band = self.band(0.95);
        self.bins.power[band.clone()].iter().sum::<f64>() / band.len() as f64 / self.carrier
    }
}

/// The largest jump between samples that is neither slope nor noise.
fn roughness(trace: &Trace, starts: &[f64], period: f64) -> f64 {
    // Beyond this, any alias is far under the lowest threshold that makes sense.
    if period > 20_000.0 {
        return 0.0;
    }
    let levels = trace
        .read_between(starts[0], starts[starts.len() - 1], 1)
        .levels;
    let bend = |cycle: &[f32]| {
        largest(
            cycle
                .windows(3)
                .map(|w| (w[0] - 2.0 * w[1] + w[2]).abs().into()),
        )
    };
    let tallest = quantile(levels.chunks(period as usize + 2).map(bend), 0.9);
    (tallest.powi(2) - (8.0 * noise(&levels)).powi(2))
        .max(0.0)
        .sqrt()
}
