//! How one fit stands to others: its penalty, and those that could draw the same trace.

use super::harmonic_fit::{HarmonicFit, Ring};
use super::hypothesis::Hypothesis;
use crate::segment::Pulse;

/// A pulse under this share of the repeat is narrow.
const NARROW: f64 = 0.3;

impl HarmonicFit {
    /// The factor by which it must fit better than the plainest fit. Ringing can stand in for a
    /// notch, slow ringing all the more, and so can a current that flows only briefly.
    pub fn penalty(&self) -> f64 {
        const RING: f64 = 2.8;
        let of_ring = |&[frequency, _]: &Ring| if frequency < 13.0 { 1.4 * RING } else { RING };
        let is_brief = self.hypothesis == Hypothesis::OneResting && self.timing[1] < 0.25;
        self.rings.iter().flatten().map(of_ring).product::<f64>()
            * if is_brief { RING } else { 1.0 }
    }

    /// The pairs of narrow pulses that a single narrow one could be, with each choice of its rings.
    pub fn split(&self) -> Vec<Self> {
        let Some(&Pulse { on, off }) = self.hypothesis.pulses(&self.timing).first() else {
            return Vec::new();
        };
        let end = on + (off - on) / self.hypothesis.duty(&self.timing).unwrap_or(1.0);
        let spans = [[on, off], [off, on + 1.0], [off, end], [on, end]]
            .into_iter()
            .filter(|[from, to]| (0.04..NARROW).contains(&(to - from)));
        let rings = self
            .rings
            .into_iter()
            .flatten()
            .filter(|ring| ring[0] >= Hypothesis::TwoAlike.slowest_ring(0))
            .map(Some)
            .chain([None]);
        let mut pairs = Vec::new();
        for ([from, to], ring) in spans.flat_map(|span| rings.clone().map(move |ring| (span, ring)))
        {
            for (growth, gap) in [1.0, 1.2, 1.45]
                .into_iter()
                .flat_map(|growth| [0.15, 0.33, 0.5].map(|gap| (growth, gap)))
            {
                let span = growth * (to - from);
                let timing = vec![
                    (from + to - span) / 2.0,
                    span * (1.0 - gap) / 2.0,
                    span * gap,
                    0.0,
                ];
                pairs.push(Self::new(Hypothesis::TwoAlike, timing, [ring, None]));
            }
        }
        pairs
    }

    /// Whether it is two pulses so narrow and close that they differ little from one.
    pub fn is_narrow_pair(&self) -> bool {
        self.hypothesis == Hypothesis::TwoAlike && 2.0 * self.timing[1] + self.timing[2] < NARROW
    }

    /// The single cycles that two become when one of their ramps is smoothed over.
    pub fn merged(&self) -> impl Iterator<Item = Self> {
        let spans = match self.hypothesis.pulses(&self.timing)[..] {
            [first, second] => vec![
                [first.on, second.off],
                [second.on - 1.0, first.off],
                [first.on, first.off],
                [second.on, second.off],
            ],
            _ => Vec::new(),
        };
        let duty = self.hypothesis.duty(&self.timing);
        spans.into_iter().filter_map(move |[on, off]| match duty {
            None => Some(Self::new(Hypothesis::One, vec![on, off - on], self.rings)),
            Some(duty) => (off - on < duty).then(|| {
                Self::new(
                    Hypothesis::OneResting,
                    vec![on, (off - on) / duty, duty],
                    self.rings,
                )
            }),
        })
    }

    /// The same with each smaller choice of its rings.
    pub fn simpler(&self) -> impl Iterator<Item = Self> {
        let [edges, rest] = self.rings;
        let mut choices = vec![[None, None], [edges, None], [None, rest]];
        choices.retain(|&rings| rings != self.rings);
        choices.dedup();
        choices.into_iter().map(|rings| Self {
            rings,
            ..self.clone()
        })
    }

    /// Whether the edges of both are at much the same times.
    pub fn is_like(&self, other: &Self, within: f64) -> bool {
        let marks = |fit: &Self| {
            fit.hypothesis
                .pulses(&fit.timing)
                .into_iter()
                .flat_map(|pulse| {
                    [
                        pulse.on,
                        pulse.off,
                        pulse.on
                            + (pulse.off - pulse.on)
                                / fit.hypothesis.duty(&fit.timing).unwrap_or(1.0),
                    ]
                })
                .collect::<Vec<_>>()
        };
        let others = marks(other);
        marks(self).iter().all(|own| {
            others
                .iter()
                .any(|other| (own - other - (own - other).round()).abs() < within)
        })
    }
}
