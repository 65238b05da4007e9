//! The band of voltages that a channel shows, and how it follows its signal.

/// A signal should fill this share of its window: an 8-bit scope has no codes to spare.
const FILL: f64 = 0.75;
const LEAST_FILL: f64 = 0.45;
/// The finest range worth asking for, at the scope's input.
const FINEST_RANGE_V: f64 = 0.02;

/// In volts at the probe's tip.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    pub low: f64,
    pub high: f64,
}

impl Window {
    pub fn about(centre: f64, range: f64) -> Self {
        Self {
            low: centre - range / 2.0,
            high: centre + range / 2.0,
        }
    }

    /// For a signal of which nothing is known. A 50 Ω input takes no more than 1 V a division.
    pub fn wide(attenuation: f64) -> Self {
        Self::about(0.0, 8.0 * attenuation)
    }

    pub fn range(self) -> f64 {
        self.high - self.low
    }

    pub fn centre(self) -> f64 {
        (self.low + self.high) / 2.0
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    pub fn contains(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    /// The window that suits a signal with these extremes.
    pub fn framing(self, attenuation: f64) -> Self {
        Self::about(
            self.centre(),
            (self.range() / FILL).max(FINEST_RANGE_V * attenuation),
        )
    }

    /// Whether a signal with the extremes `seen` would gain much from a window of its own.
    pub fn is_too_wide_for(self, seen: Self, attenuation: f64) -> bool {
        seen.framing(attenuation).range() * FILL < self.range() * LEAST_FILL
    }

    /// After a clipped record: grows by `share` of its range towards each side that the signal reached.
    pub fn widened(self, seen: Self, share: f64) -> Self {
        let (edge, growth) = (0.05 * self.range(), share * self.range());
        let (below, above) = (seen.low <= self.low + edge, seen.high >= self.high - edge);
        Self {
            low: self.low - if below || !above { growth } else { 0.0 },
            high: self.high + if above || !below { growth } else { 0.0 },
        }
    }
}
