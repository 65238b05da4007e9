//! The timing that a modulator keeps however wildly it oscillates: an on time, an off time or a clock.

use crate::math::stats::{best, median, quantile};

/// From each mark of one parity to the `span`th after it is always the same `time`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rule {
    parity: usize,
    span: usize,
    time: f64,
    slack: f64,
}

impl Rule {
    /// On time, off time, and a clock on either edge, each at its usual value in `marks`.
    pub fn all(marks: &[f64]) -> [Self; 4] {
        [(0, 1), (1, 1), (0, 2), (1, 2)].map(|(parity, span)| {
            let rule = Self {
                parity,
                span,
                time: 0.0,
                slack: 0.0,
            };
            let time = median(rule.times(marks, 0));
            Self {
                time,
                slack: (0.07 * time + 0.5).min(0.4 * time),
                ..rule
            }
        })
    }

    /// The one that `marks` keep best.
    pub fn of(marks: &[f64]) -> Option<Self> {
        let error = |rule: &Self| {
            quantile(
                rule.times(marks, 0).map(|time| (time - rule.time).abs()),
                0.8,
            )
        };
        best(Self::all(marks), |rule| -error(rule))
    }

    /// `first` is the number of `marks[0]`.
    fn times(&self, marks: &[f64], first: usize) -> impl Iterator<Item = f64> {
        let windows = marks
            .windows(self.span + 1)
            .skip((self.parity + first) % 2)
            .step_by(2);
        windows.map(|window| window[window.len() - 1] - window[0])
    }

    pub fn breaches(&self, marks: &[f64], first: usize) -> usize {
        self.times(marks, first)
            .filter(|time| (time - self.time).abs() > self.slack)
            .count()
    }

    pub fn breached_share(&self, marks: &[f64]) -> f64 {
        (self.breaches(marks, 0) as f64 / self.times(marks, 0).count() as f64).min(1.0)
    }

    pub fn is_clock(&self) -> bool {
        self.span == 2
    }

    /// For a clock: pulses with this `duty` that cover `length`, the first of them `phase` of a cycle late.
    pub fn ticks(&self, duty: f64, phase: f64, length: f64) -> Option<Vec<f64>> {
        let starts = (0..)
            .map(|number| (f64::from(number) + phase - 1.0) * self.time)
            .take_while(|&start| start < length);
        (self.time >= 4.0).then(|| {
            starts
                .flat_map(|start| [start, start + duty.clamp(0.0, 1.0) * self.time])
                .collect()
        })
    }

    /// Whether removing the marks `number` and `number + 1` leaves fewer breaches, or more.
    pub fn effect_of_dropping(&self, marks: &[f64], number: usize) -> std::cmp::Ordering {
        let (first, end) = (number.saturating_sub(2), (number + 4).min(marks.len()));
        let without = [&marks[first..number], &marks[number + 2..end]].concat();
        self.breaches(&without, first)
            .cmp(&self.breaches(&marks[first..end], first))
    }

    /// For an on time or an off time: `marks` with each that is too short drawn out as far as its neighbours allow.
    pub fn stretch(&self, marks: &[f64]) -> Vec<f64> {
        let mut all = marks.to_vec();
        for first in (self.parity..marks.len().saturating_sub(1))
            .step_by(2)
            .filter(|_| !self.is_clock())
        {
            let lack = self.time - (marks[first + 1] - marks[first]);
            let room = |gap: Option<f64>| gap.map_or(lack, |gap| 0.45 * gap).min(lack / 2.0);
            if lack > self.slack {
                all[first] -= room(
                    first
                        .checked_sub(1)
                        .map(|before| marks[first] - marks[before]),
                );
                all[first + 1] += room(marks.get(first + 2).map(|after| after - marks[first + 1]));
            }
        }
        all
    }

    /// `marks` with notches wherever a time is long enough for several. Those at a clock are `width` wide.
    pub fn complete(&self, marks: &[f64], width: f64) -> Vec<f64> {
        let mut all = marks.to_vec();
        for window in marks.windows(self.span + 1).skip(self.parity).step_by(2) {
            let (from, to) = (window[0], window[self.span]);
            let count = ((to - from + 2.0 * self.slack) / self.time).floor();
            let spare = to - from - count * self.time;
            let is_plausible = (2.0..=4.0).contains(&count)
                && spare
                    < if self.span == 1 {
                        to - from
                    } else {
                        2.0 * self.slack
                    };
            if !is_plausible {
                continue;
            }
            for number in (1..count as u32).map(f64::from) {
                if self.span == 1 {
                    let gap = (spare / (count - 1.0)).max(0.5 * width.min(self.time));
                    let middle = from + number * (to - from + gap) / count - gap / 2.0;
                    all.extend([middle - gap / 2.0, middle + gap / 2.0]);
                } else {
                    // The tick is an edge like the first, so the other edge of its notch is on the side that allows it.
                    let tick = from + number * (to - from) / count;
                    all.extend([
                        tick,
                        if tick < window[1] {
                            tick - width
                        } else {
                            tick + width
                        },
                    ]);
                }
            }
        }
        all.sort_by(f64::total_cmp);
        all
    }
}
