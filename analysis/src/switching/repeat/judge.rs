//! Searches for the best sketch of a reading, and says what it leaves unexplained.

use super::PERHAPS;
use super::drawing::View;
use super::fold::{Fold, MOST_HARMONICS};
use super::reading::Reading;
use super::sketch::{Ring, Sketch};
use crate::stats::best;

/// The harmonics of ever closer views, and the share of the starts that each takes on.
const STAGES: [(usize, f64); 3] = [(10, 1.0), (22, 0.6), (MOST_HARMONICS, 0.35)];

pub(super) struct Judge {
    fold: Fold,
    may_droop: bool,
    /// What chance and the model's own limits leave unexplained.
    resolution: f64,
}

pub(super) struct Entry {
    pub sketch: Sketch,
    /// The sum of squares beyond noise, times the sketch's price.
    pub unexplained: f64,
}

impl Entry {
    pub fn better(self, other: Self) -> Self {
        if other.unexplained < self.unexplained {
            other
        } else {
            self
        }
    }
}

impl Judge {
    pub fn new(fold: Fold, may_droop: bool) -> Self {
        let resolution = 0.3 * fold.noise.iter().sum::<f64>() + 2e-6 * fold.power();
        Self {
            fold,
            may_droop,
            resolution,
        }
    }

    /// `sketch`, settled in the closest view.
    pub fn settled(&self, sketch: Sketch) -> Entry {
        self.entry(sketch.settled(self.view(MOST_HARMONICS), 10))
    }

    fn view(&self, count: usize) -> View<'_> {
        View {
            harmonics: &self.fold.harmonics[..count.min(self.fold.harmonics.len())],
            is_detailed: true,
            may_droop: self.may_droop,
        }
    }

    fn noise(&self, count: usize) -> f64 {
        self.fold.noise.iter().take(count).sum()
    }

    /// Each ring must earn its place.
    fn entry(&self, sketch: Sketch) -> Entry {
        let charge = |sketch: &Sketch| {
            let excess = (sketch.squares - 0.8 * self.noise(MOST_HARMONICS)).max(self.resolution);
            excess * sketch.price()
        };
        let simpler = sketch
            .simpler()
            .map(|simpler| simpler.settled(self.view(MOST_HARMONICS), 3));
        let unexplained = simpler
            .map(|simpler| charge(&simpler))
            .fold(charge(&sketch), f64::min);
        Entry {
            sketch,
            unexplained,
        }
    }

    pub fn is_exact(&self, entry: &Entry) -> bool {
        entry.unexplained < PERHAPS * self.resolution
    }

    /// Whether it is exact with no ring at all.
    pub fn is_perfect(&self, entry: &Entry) -> bool {
        entry.unexplained < 1.3 * self.resolution
    }

    /// The best sketch of a reading, from at most `breadth` starts.
    fn fit(&self, reading: Reading, breadth: usize) -> Option<Entry> {
        let outline = View {
            is_detailed: false,
            ..self.view(8)
        };
        let delayed = outline.delayed(48);
        let mut sketches: Vec<Sketch> = reading
            .grid()
            .into_iter()
            .map(|timing| Sketch::new(reading, timing, [None; 2]).placed(outline, &delayed))
            .collect();
        keep_best(&mut sketches, breadth, 0.035);
        sketches = sketches
            .into_iter()
            .map(|sketch| sketch.settled(outline, 2))
            .collect();
        for (count, kept) in STAGES {
            let view = self.view(count);
            keep_best(
                &mut sketches,
                (breadth as f64 * kept).ceil() as usize,
                0.15 / count as f64,
            );
            let delayed = view.delayed(3 * count);
            let settle = |sketch: Sketch| {
                if count == STAGES[0].0 {
                    sketch.settled(view, 5)
                } else {
                    sketch
                        .with_rings(view, self.noise(count), &delayed)
                        .settled(view, 8)
                }
            };
            sketches = sketches.into_iter().map(settle).collect();
        }
        keep_best(&mut sketches, 1, 0.0);
        Some(self.entry(sketches.pop()?))
    }

    /// Strong ringing misleads the outline. This looks again with the `ring` in place from the start.
    fn fit_with(&self, reading: Reading, ring: Ring) -> Option<Entry> {
        let view = self.view((1.6 * ring[0]) as usize);
        let delayed = view.delayed(3 * view.harmonics.len());
        let mut sketches: Vec<Sketch> = reading
            .grid()
            .into_iter()
            .map(|timing| Sketch::new(reading, timing, [Some(ring), None]).placed(view, &delayed))
            .collect();
        keep_best(&mut sketches, 4, 0.01);
        let settled = sketches
            .into_iter()
            .map(|sketch| sketch.settled(self.view(MOST_HARMONICS), 8));
        Some(self.entry(best(settled, |sketch| -sketch.squares)?))
    }

    /// The best that comes of these `sketches` in the closest view.
    pub fn polished(&self, sketches: Vec<Sketch>) -> Option<Entry> {
        let view = self.view(MOST_HARMONICS);
        let mut sketches: Vec<Sketch> = sketches
            .into_iter()
            .map(|sketch| sketch.settled(view, 3))
            .collect();
        keep_best(&mut sketches, 3, 0.004);
        let delayed = view.delayed(3 * MOST_HARMONICS);
        let finish = |sketch: Sketch| {
            sketch
                .settled(view, 6)
                .with_rings(view, self.noise(MOST_HARMONICS), &delayed)
                .settled(view, 8)
        };
        Some(self.entry(best(sketches.into_iter().map(finish), |sketch| {
            -sketch.squares
        })?))
    }

    /// Whether no other reading could fit better with as many rings.
    pub fn is_at_noise(&self, entry: &Entry) -> bool {
        entry.sketch.squares < 0.8 * self.noise(MOST_HARMONICS) + PERHAPS * self.resolution
    }

    /// `entry`, or a better one of the `readings` with the ring of `ringing`.
    pub fn appeal(&self, entry: Entry, readings: &[Reading], ringing: &Sketch) -> Entry {
        let Some(ring) = ringing.rings[0].filter(|_| !self.is_at_noise(&entry)) else {
            return entry;
        };
        let others = readings
            .iter()
            .filter(|reading| ring[0] >= reading.slowest_ring(0))
            .filter_map(|&reading| self.fit_with(reading, ring));
        others.fold(entry, Entry::better)
    }

    /// The best of some readings, tried in turn until one is exact.
    pub fn best_of(&self, readings: &[(Reading, usize)]) -> Option<Entry> {
        let mut found: Option<Entry> = None;
        for &(reading, breadth) in readings {
            found = best(
                found.into_iter().chain(self.fit(reading, breadth)),
                |entry| -entry.unexplained,
            );
            if found.as_ref().is_some_and(|entry| self.is_at_noise(entry)) {
                break;
            }
        }
        found
    }
}

/// Leaves the best `count` that differ by more than `within`.
fn keep_best(sketches: &mut Vec<Sketch>, count: usize, within: f64) {
    let mut all = std::mem::take(sketches);
    all.sort_by(|one, other| one.squares.total_cmp(&other.squares));
    for sketch in all {
        if sketches.len() < count && !sketches.iter().any(|kept| kept.is_like(&sketch, within)) {
            sketches.push(sketch);
        }
    }
}
