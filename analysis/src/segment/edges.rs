//! Cycles of a gate or a switch node, from their fast edges.
//!
//! In discontinuous conduction a switch node rings across any fixed threshold, but only real
//! switching covers the whole swing at once, and it does so in at least one direction.

use super::detector::{Detector, pair_up, typical};
use super::timing::{has_trains, is_modulated, uneven_share, unmodulated_share};
use super::turns::turns;
use super::{Marks, Pulse};
use crate::math::stats::{Ramp, best, differences, largest, median, quantile, smooth};

#[derive(Clone, Copy)]
pub(super) struct Edges {
    /// The samples that an edge takes.
    lag: usize,
    /// 1 if the rising edges are the dependable ones, −1 if the falling are.
    direction: f32,
    threshold: f32,
    /// The usual size of the edges in the other direction, as a share of the threshold.
    back: f64,
}

fn bounds(levels: &[f32]) -> (f64, f64) {
    let at = |share| quantile(levels.iter().copied().map(f64::from), share);
    (at(0.02), at(0.98))
}

/// Whether the levels stay near a bottom or a top for most of the time.
pub(super) fn is_two_level(levels: &[f32]) -> bool {
    let (low, high) = bounds(levels);
    let between = levels
        .iter()
        .filter(|&&level| (f64::from(level) - (low + high) / 2.0).abs() < 0.3 * (high - low));
    between.count() * 7 < levels.len()
}

/// How often a wave of two levels goes from one to the other and back. `None` for any other wave.
pub(super) fn count_pulses(levels: &[f32]) -> Option<usize> {
    let (low, high) = bounds(levels);
    // A dip that only one of these counts may be ringing.
    let [most, fewest] = [0.55, 0.78].map(|share| {
        turns(levels, (share * (high - low)) as f32)
            .len()
            .saturating_sub(1)
            / 2
    });
    (most == fewest && is_two_level(levels)).then_some(most)
}

fn steps(levels: &[f32], lag: usize) -> Vec<f32> {
    differences(&smooth(levels, lag / 4), lag)
}

impl Edges {
    /// `None` unless the signal moves by fast edges and is level between them.
    /// `is_raw` says that the levels are single samples, so that no edge could look faster.
    pub fn calibrate(levels: &[f32], period: f64, is_raw: bool) -> Option<Self> {
        let part = (2.0 * period) as usize;
        let recent = &levels[levels.len().saturating_sub(16 * part)..];
        let swing = typical(recent, part, |part| {
            let (low, high) = bounds(part);
            high - low
        });
        let tallest_step = |lag| {
            typical(&steps(recent, lag), part, |part| {
                largest(part.iter().map(|step| step.abs().into()))
            })
        };
        let lags = [1, 2, 3, 4, 6, 8, 12]
            .into_iter()
            .filter(|&lag| lag <= 3 || lag as f64 <= period / 12.0);
        let sizes: Vec<(usize, f64)> = lags.map(|lag| (lag, tallest_step(lag))).collect();
        let is_square = typical(recent, part, |part| f64::from(u8::from(is_two_level(part)))) > 0.0;
        let reaching = |share: f64| {
            let quickest = sizes.iter().find(|(_, size)| *size >= share * swing)?.0;
            // An edge may straddle the samples.
            let lag = quickest + quickest.div_ceil(3);
            let (edges, pulses) =
                Self::most_credible(recent, lag, tallest_step(lag) as f32, is_square)?;
            let edges = Self {
                back: edges.back_step(recent, &pulses),
                ..edges
            };
            let own_period = (pulses.last()?.off - pulses[0].off) / (pulses.len() - 1) as f64;
            let slowest = if is_square {
                own_period / 14.0
            } else {
                own_period / 32.0
            };
            let is_fast = quickest as f64 <= slowest || (quickest <= 2 && (is_square || is_raw));
            // A ramp goes on rising where an edge has ended.
            let has_ended = is_square || tallest_step(lag) > 0.7 * tallest_step(3 * lag);
            // A current that rises at once and rests in between comes back by a ramp.
            let comes_back = is_square || edges.back > 0.33;
            let lasts = || {
                is_square || edges.lasting_step(recent, &pulses, own_period) > 0.7 * share * swing
            };
            (own_period.is_finite() && is_fast && has_ended && lasts() && comes_back)
                .then_some((edges, pulses, own_period))
        };
        let whole = reaching(0.75).filter(|(_, pulses, own_period)| {
            is_level(recent, *own_period, swing) && (is_square || !has_trains(pulses))
        });
        // Through a coupling capacitor each edge covers only half of the swing.
        let half =
            || reaching(0.42).filter(|(edges, pulses, _)| edges.are_lone_steps(recent, pulses));
        whole.or_else(half).map(|(edges, ..)| edges)
    }

    /// How far the level has moved a little after a dependable edge. After a spike it has not.
    fn lasting_step(&self, levels: &[f32], pulses: &[Pulse], period: f64) -> f64 {
        let width = ((period / 30.0) as usize).max(self.lag);
        let step = |pulse: &Pulse| {
            let edge = if self.direction > 0.0 {
                pulse.on
            } else {
                pulse.off
            } as usize;
            let before = levels
                .get(..edge.checked_sub(self.lag / 2)?)?
                .rchunks(width)
                .next()?;
            let after = levels
                .get(edge + self.lag / 2 + 1..)?
                .chunks(width)
                .next()?;
            Some(
                (Ramp::fit(0, after).level - Ramp::fit(0, before).level)
                    * f64::from(self.direction),
            )
        };
        median(pulses.iter().filter_map(step))
    }

    fn back_step(&self, levels: &[f32], pulses: &[Pulse]) -> f64 {
        let steps = steps(levels, self.lag);
        let size = |pulse: &Pulse| {
            let back = if self.direction > 0.0 {
                pulse.off
            } else {
                pulse.on
            };
            steps
                .get((back - self.lag as f64 / 2.0).round() as usize)
                .map(|step| f64::from(step.abs()))
        };
        median(pulses.iter().filter_map(size)) / f64::from(self.threshold)
    }

    /// Whether both edges of the pulses are full, and stay instead of swinging back as a spike does.
    fn are_lone_steps(&self, levels: &[f32], pulses: &[Pulse]) -> bool {
        let reach = self.lag.div_ceil(2) + 1;
        let lasting = differences(&smooth(levels, reach), 2 * reach + self.lag);
        let size = |mark: f64| {
            lasting
                .get((mark as usize).wrapping_sub(reach + self.lag / 2))
                .map_or(0.0, |&step| f64::from(step))
        };
        let rise = median(pulses.iter().map(|pulse| size(pulse.on)));
        let fall = median(pulses.iter().map(|pulse| -size(pulse.off)));
        let width = median(pulses.iter().map(|pulse| pulse.off - pulse.on));
        let steps = steps(levels, self.lag);
        let swing_back = |pulse: &Pulse| {
            let after =
                steps.get(pulse.on as usize..(pulse.off as usize).saturating_sub(2 * self.lag))?;
            Some(f64::from(steepest(after, -1.0).1))
        };
        median(pulses.iter().filter_map(swing_back)) < 0.85 * f64::from(self.threshold)
            && rise.min(fall) > 0.9 * f64::from(self.threshold)
            && width > 2.0 * self.lag as f64
            && is_modulated(pulses, 1.0)
            && !has_trains(pulses)
    }

    /// Overshoot makes some edges taller than the rest and ringing comes close to the smallest,
    /// so the threshold is moved until the pulses look like a converter's.
    fn most_credible(
        levels: &[f32],
        lag: usize,
        tallest: f32,
        is_square: bool,
    ) -> Option<(Self, Vec<Pulse>)> {
        let steps = steps(levels, lag);
        let at = |share: f32| {
            let mut both = [1.0, -1.0].map(|direction| {
                let edges = Self {
                    lag,
                    direction,
                    threshold: share * tallest,
                    back: 0.0,
                };
                (edges, edges.mark(&steps))
            });
            both.sort_by_key(|(_, pulses)| std::cmp::Reverse(pulses.len()));
            both
        };
        let shares = if is_square {
            [0.58, 0.66, 0.5, 0.75, 0.85]
        } else {
            [0.75, 0.66, 0.85, 0.58, 0.5]
        };
        let candidates: Vec<_> = shares.into_iter().map(at).collect();
        let credibility = |(edges, pulses): &(Self, Vec<Pulse>)| {
            let sure = |pulse: &Pulse| {
                if edges.direction > 0.0 {
                    pulse.on
                } else {
                    pulse.off
                }
            };
            let evenly: Vec<Pulse> = pulses
                .iter()
                .map(|pulse| Pulse {
                    on: sure(pulse),
                    off: sure(pulse),
                })
                .collect();
            // On a square wave a missed pulse leaves the widths as they were, so each costs.
            let most = if is_square {
                candidates[0][0].1.len()
            } else {
                0
            };
            let missed = most.saturating_sub(pulses.len() + 1) as f64 / most.max(1) as f64;
            let faults = unmodulated_share(pulses, 1.0).min(uneven_share(&evenly, 1.7))
                + 0.01 * uneven_share(&evenly, 1.7);
            -faults - 0.03 * missed - 0.1 * f64::from(u8::from(has_trains(&evenly)))
        };
        let (chosen, pulses) = best(candidates.iter().flatten().rev(), |candidate| {
            credibility(candidate)
        })?;
        // Of the thresholds that agree, a low middle one has most margin for the rest of the record.
        let agrees = |other: &&(Self, Vec<Pulse>)| {
            other.0.direction == chosen.direction && other.1.len() == pulses.len()
        };
        let thresholds = candidates
            .iter()
            .flatten()
            .filter(agrees)
            .map(|other| f64::from(other.0.threshold));
        Some((
            Self {
                threshold: quantile(thresholds, 0.35) as f32,
                ..*chosen
            },
            pulses.clone(),
        ))
    }

    pub fn marks(&self) -> Marks {
        match (self.direction > 0.0, self.back > 0.7) {
            (true, true) => Marks::Edges,
            (true, false) => Marks::RisingEdges,
            (false, _) => Marks::FallingEdges,
        }
    }

    /// The steepest index of each edge in the dependable direction.
    fn full_edges(&self, steps: &[f32]) -> Vec<usize> {
        let mut edges: Vec<usize> = Vec::new();
        let mut armed = true;
        for (index, step) in steps.iter().map(|step| step * self.direction).enumerate() {
            armed |= step <= 0.0;
            if step < self.threshold {
                continue;
            }
            match edges.last_mut() {
                Some(last) if !armed || index - *last <= self.lag => {
                    if step > steps[*last] * self.direction {
                        *last = index;
                    }
                }
                _ => edges.push(index),
            }
            armed = false;
        }
        edges
    }

    /// The centre of the edge that is steepest at `peak`, to a fraction of a sample.
    fn centre(&self, steps: &[f32], peak: usize) -> f64 {
        let weight = |index: usize| f64::from(steps[index] / steps[peak]);
        let on_edge = |index: &usize| weight(*index) > 0.08;
        let reach = self.lag + self.lag / 2;
        let before = (peak.saturating_sub(reach)..peak).rev().take_while(on_edge);
        let after = (peak + 1..steps.len().min(peak + reach + 1)).take_while(on_edge);
        let add =
            |(sum, moment), index| (sum + weight(index), moment + weight(index) * index as f64);
        let (sum, moment) = before.chain(after).fold((1.0, peak as f64), add);
        moment / sum + self.lag as f64 / 2.0
    }

    fn mark(&self, steps: &[f32]) -> Vec<Pulse> {
        let full = self.full_edges(steps);
        let rises = self.direction > 0.0;
        let mut marks = Vec::with_capacity(2 * full.len() + 1);
        let starts = std::iter::once(0).chain(full.iter().copied());
        let ends = full.iter().copied().map(Some).chain([None]);
        for (number, (from, to)) in starts.zip(ends).enumerate() {
            let (back, size) = steepest(&steps[from..to.unwrap_or(steps.len())], -self.direction);
            // At either end of the record the edge back may be missing.
            let least = if number == 0 || to.is_none() {
                self.threshold
            } else {
                0.0
            };
            if size > least {
                marks.push((self.centre(steps, from + back), !rises));
            }
            marks.extend(to.map(|edge| (self.centre(steps, edge), rises)));
        }
        let is_whole = |mark: f64| {
            mark > 1.5 * self.lag as f64 && mark < steps.len() as f64 - 0.5 * self.lag as f64
        };
        marks.retain(|mark| is_whole(mark.0));
        pair_up(&marks)
    }
}

/// A sawtooth has a fast edge too, but slopes all the time in between. So does a current that
/// falls to zero and rests there, for far longer than its edge takes.
fn is_level(levels: &[f32], period: f64, swing: f64) -> bool {
    let lag = (period / 12.0).ceil();
    let slopes = differences(&smooth(levels, lag as usize / 2), lag as usize);
    median(slopes.into_iter().map(f64::from)).abs() < 0.35 * swing * lag / period
}

impl Detector for Edges {
    fn pulses(&self, levels: &[f32]) -> Vec<Pulse> {
        self.mark(&steps(levels, self.lag))
    }
}

fn steepest(steps: &[f32], direction: f32) -> (usize, f32) {
    let sizes = steps.iter().map(|step| step * direction).enumerate();
    sizes.fold(
        (0, 0.0),
        |best, own| if own.1 > best.1 { own } else { best },
    )
}
