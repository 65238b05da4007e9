//! Cycles of an inductor current, or of the ripple it makes, in which some ramps are only a notch.
//!
//! However short a ramp is, its slope is that of all the others. So the slope is taken for a square
//! wave, and searched for dips at several degrees of smoothing. Extra cycles are believed only if
//! they are timed as by a modulator, and the square wave that they make fits the slope.

use super::timing::is_modulated;
use super::turns::{half_way, jumps, passage, smooth_twice, turns};
use super::{Detector, Pulse, pair_up};
use crate::stats::{Ramp, best, differences, median, noise, quantile};
use crate::trace::Piece;

/// The share of the slope's variance that the square wave may leave unexplained.
const MAX_MISFIT: f64 = 0.12;

/// Undoes an output capacitor. Its voltage is the switch's square wave through
/// `1/s² + resistance/s + inductance`, with time in samples.
#[derive(Clone, Copy)]
struct Capacitor {
    resistance: f32,
    inductance: f32,
}

#[derive(Clone, Copy)]
pub(super) struct Ramps {
    capacitor: Option<Capacitor>,
    reach: usize,
    rising: f32,
    falling: f32,
    /// The smallest dip that counts, as a share of the distance between the slopes.
    depth: f32,
}

/// The slope at each index plus a half: a square wave, if `capacitor` is right.
fn square_wave(levels: &[f32], capacitor: Option<Capacitor>) -> Vec<f32> {
    let mut slopes = differences(levels, 1);
    if let Some(Capacitor {
        resistance,
        inductance,
    }) = capacitor
    {
        let scale = 1.0 / (1.0 + resistance + inductance);
        let (mut slope_before, mut last, mut before_last) =
            (slopes.first().copied().unwrap_or(0.0), 0.0, 0.0);
        for slope in &mut slopes {
            let bend = *slope - std::mem::replace(&mut slope_before, *slope);
            *slope =
                (bend + (resistance + 2.0 * inductance) * last - inductance * before_last) * scale;
            (before_last, last) = (last, *slope);
        }
    }
    slopes
}

/// The centres of the lower and the upper cluster of `values`, and the share of the variance within them.
fn clusters(values: &[f32]) -> (f32, f32, f64) {
    let later = &values[values.len() / 4..values.len() - values.len() / 16];
    let sparse: Vec<f64> = later
        .iter()
        .step_by(later.len() / 300 + 1)
        .map(|&value| value.into())
        .collect();
    let middle =
        (quantile(sparse.iter().copied(), 0.02) + quantile(sparse.iter().copied(), 0.98)) / 2.0;
    let [low, high] = [false, true].map(|above| {
        median(
            sparse
                .iter()
                .copied()
                .filter(|&value| (value > middle) == above),
        )
    });
    let within: f64 = sparse
        .iter()
        .map(|&value| (value - if value > middle { high } else { low }).powi(2))
        .sum();
    let total = crate::stats::deviation(&sparse).powi(2) * sparse.len() as f64;
    (low as f32, high as f32, within / total.max(1e-60))
}

/// The capacitor that leaves the squarest wave; `None` if the slope is square as it is.
fn likeliest_capacitor(levels: &[f32], period: f64) -> Option<Capacitor> {
    let recent = &levels[levels.len().saturating_sub((6.0 * period) as usize)..];
    let smoothed = smooth_twice(recent, (period / 40.0) as usize);
    let roundness = |capacitor| clusters(&square_wave(&smoothed, capacitor)).2;
    let as_it_is = roundness(None);
    if as_it_is < 0.07 || jumps(levels, period) {
        return None;
    }
    let period = period as f32;
    let grid = [0.01, 0.02, 0.04, 0.08, 0.16, 0.35, 0.8]
        .into_iter()
        .flat_map(|resistance: f32| {
            [0.0, 0.015, 0.03, 0.06, 0.11].map(|ringing: f32| Capacitor {
                resistance: resistance * period,
                inductance: (ringing * period).powi(2),
            })
        });
    // A filter that rings would make cycles of its own.
    let damped = grid.filter(|capacitor| capacitor.resistance >= 0.5 * capacitor.inductance.sqrt());
    best(damped, |&capacitor| -roundness(Some(capacitor)))
        .filter(|&capacitor| roundness(Some(capacitor)) < 0.8 * as_it_is)
}

impl Ramps {
    /// `None` unless there are cycles that the `known` pulses miss.
    pub fn calibrate(piece: &Piece, known: &[Pulse], period: f64) -> Option<Self> {
        let span = piece.index(known.first()?.on)..piece.index(known.last()?.on);
        let search =
            |capacitor| Self::search(&piece.levels, capacitor, &span, known.len() - 1, period);
        search(None).or_else(|| search(Some(likeliest_capacitor(&piece.levels, period)?)))
    }

    fn search(
        levels: &[f32],
        capacitor: Option<Capacitor>,
        span: &std::ops::Range<f64>,
        known: usize,
        period: f64,
    ) -> Option<Self> {
        let wave = square_wave(levels, capacitor);
        let judging_reach = (period / 28.0).ceil() as usize;
        let observed = smooth_twice(&wave, judging_reach);
        let mut reaches = [14.0, 20.0, 28.0, 42.0, 64.0, 100.0, 160.0, 300.0]
            .map(|part| (period / part) as usize)
            .to_vec();
        reaches.dedup();
        let noise = noise(levels);
        let mut believed: Vec<(Self, usize, f64)> = Vec::new();
        for reach in reaches {
            let slopes = smooth_twice(&wave, reach);
            let (falling, rising, roundness) = clusters(&slopes);
            // Undoing a capacitor leaves shallow dips of its own.
            let depths: &[f32] = if capacitor.is_some() {
                &[0.55, 0.33]
            } else {
                &[0.55, 0.33, 0.18]
            };
            // The slope of white noise, smoothed twice.
            let wobble = noise * (2.0 / ((2 * reach + 1) as f64).powi(3)).sqrt();
            let is_clear = |depth: &&f32| {
                capacitor.is_some() || f64::from(**depth * (rising - falling)) > 4.5 * wobble
            };
            for &depth in depths.iter().filter(|_| roundness < 0.3).filter(is_clear) {
                let ramps = Self {
                    capacitor,
                    reach,
                    rising,
                    falling,
                    depth,
                };
                let turns = ramps.turns(&slopes);
                let cycles = turns
                    .iter()
                    .filter(|&&turn| span.contains(&(turn as f64)))
                    .count()
                    .div_ceil(2);
                if cycles > 5 * known + 8 {
                    break;
                }
                if cycles <= known {
                    continue;
                }
                // A stroke is marked half way up, so each is counted by the turn that follows its top.
                let mut pulses = ramps.mark(&slopes, &turns);
                pulses.retain(|pulse| span.contains(&pulse.off));
                if pulses.len() <= known
                    || !is_modulated(&pulses, 0.5 + 0.4 * reach as f64)
                    || has_ringing(&pulses)
                {
                    continue;
                }
                let misfit = misfit(&observed, &pulses, judging_reach);
                if misfit < MAX_MISFIT
                    && misfit
                        < 0.8 * misfit_without_notches(&observed, &pulses, known, judging_reach)
                {
                    believed.push((ramps, pulses.len(), misfit));
                }
            }
        }
        // Of the settings that agree with the best fit, the middle one has the most margin either way.
        let count = best(&believed, |setting| -setting.2)?.1;
        believed.retain(|setting| setting.1 == count);
        // One setting alone may have struck on noise or ringing.
        let is_doubtful = believed.len() < 2 && (capacitor.is_some() || 5 * count < 6 * known);
        (!is_doubtful).then(|| believed[(believed.len() - 1) / 2].0)
    }

    fn turns(&self, slopes: &[f32]) -> Vec<usize> {
        // Overshoot beyond either slope is no dip.
        let limited: Vec<f32> = slopes
            .iter()
            .map(|slope| slope.max(self.falling).min(self.rising))
            .collect();
        turns(
            &limited,
            (self.depth * (self.rising - self.falling)).max(1e-9),
        )
    }

    /// Marks keep the area of a dip, which is its true width however much smoothing has flattened it.
    fn mark(&self, slopes: &[f32], turns: &[usize]) -> Vec<Pulse> {
        let support = 2 * self.reach + 2;
        let mark = |pair: &[usize]| {
            let rises = slopes[pair[1]] > slopes[pair[0]];
            let (from, to) = if rises {
                (self.falling, self.rising)
            } else {
                (self.rising, self.falling)
            };
            let stroke = &slopes[pair[0]..=pair[1]];
            let rough = pair[0] + half_way(stroke) as usize;
            let (first, last) = (
                rough.saturating_sub(support).max(pair[0]),
                (rough + support).min(pair[1]),
            );
            (
                first as f64 + 0.5 + passage(&slopes[first..=last], from, to),
                rises,
            )
        };
        let is_whole = |mark: &(f64, bool)| {
            mark.0 > support as f64 && mark.0 + (support as f64) < slopes.len() as f64
        };
        pair_up(
            &turns
                .windows(2)
                .map(mark)
                .filter(is_whole)
                .collect::<Vec<_>>(),
        )
    }
}

/// The misfit once the shortest ramps are smoothed over, leaving `count` pulses.
fn misfit_without_notches(observed: &[f32], pulses: &[Pulse], count: usize, reach: usize) -> f64 {
    let mut marks: Vec<f64> = pulses
        .iter()
        .flat_map(|pulse| [pulse.on, pulse.off])
        .collect();
    while marks.len() > 2 * count.max(2) {
        let shortest =
            best(0..marks.len() - 1, |&index| marks[index] - marks[index + 1]).unwrap_or(0);
        marks.drain(shortest..shortest + 2);
    }
    let merged: Vec<Pulse> = marks
        .chunks_exact(2)
        .map(|pair| Pulse {
            on: pair[0],
            off: pair[1],
        })
        .collect();
    misfit(observed, &merged, reach)
}

/// The share of the `observed` slope's variance that switching between two slopes leaves unexplained.
fn misfit(observed: &[f32], pulses: &[Pulse], reach: usize) -> f64 {
    let [first, .., last] = pulses else {
        return f64::INFINITY;
    };
    let mut state = vec![0.0f32; observed.len()];
    for pulse in pulses {
        let covered = state
            .iter_mut()
            .enumerate()
            .take(pulse.off as usize + 1)
            .skip(pulse.on as usize);
        covered.for_each(|(index, state)| {
            *state += (pulse.off.min(index as f64 + 1.0) - pulse.on.max(index as f64)) as f32
        });
    }
    let model = smooth_twice(&state, reach);
    let span = first.off as usize..last.on as usize;
    let (model, observed) = (&model[span.clone()], &observed[span]);
    let (model_mean, observed_mean) = (Ramp::fit(0, model).level, Ramp::fit(0, observed).level);
    let (mut both, mut models, mut observations) = (0.0, 0.0, 0.0);
    for (&model, &observed) in model.iter().zip(observed) {
        let (model, observed) = (
            f64::from(model) - model_mean,
            f64::from(observed) - observed_mean,
        );
        both += model * observed;
        models += model * model;
        observations += observed * observed;
    }
    1.0 - both * both / (models * observations).max(1e-60)
}

/// Switching follows a short ramp with a long one; only ringing has small ramps one after the other.
fn has_ringing(pulses: &[Pulse]) -> bool {
    let marks: Vec<f64> = pulses
        .iter()
        .flat_map(|pulse| [pulse.on, pulse.off])
        .collect();
    let lengths: Vec<f64> = marks.windows(2).map(|pair| pair[1] - pair[0]).collect();
    // Each ramp is measured against the long ones of its own direction.
    let usual =
        [0, 1].map(|direction| quantile(lengths.iter().skip(direction).step_by(2).copied(), 0.9));
    let is_short = |index: usize| lengths[index] < 0.3 * usual[index % 2];
    (1..lengths.len())
        .filter(|&index| is_short(index - 1) && is_short(index))
        .count()
        * 12
        > lengths.len()
}

impl Detector for Ramps {
    fn pulses(&self, levels: &[f32]) -> Vec<Pulse> {
        let slopes = smooth_twice(&square_wave(levels, self.capacitor), self.reach);
        self.mark(&slopes, &self.turns(&slopes))
    }
}
