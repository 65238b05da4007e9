//! The loop linearised about its steady state, with all three methods at once.
//!
//! The phase of the interference at the switching instant is unknown, so the loop is solved at
//! each extreme of what is unknown. With one method alone, this is the paper's closed form.

use crate::Conditioning;
use crate::comparator::{longest_window, psi_bounds};
use crate::model::{Interference, Model};

/// Long enough for any step response here to pass its peak.
const STEP_CYCLES: usize = 32;

/// The worst cases over all extremes.
pub(crate) struct Bounds {
    pub pole_min: f64,
    pub pole_max: f64,
    /// As a fraction of the step.
    pub overshoot: f64,
}

/// Why there are no bounds.
pub(crate) enum Unbounded {
    LacksCurrent,
    DelayTooLong,
    FilterTooSlow,
    PoleOutside,
}

/// The sensing chain with a conditioning in place.
pub(crate) struct Chain<'a> {
    model: &'a Model,
    slope: f64,
    tau: f64,
    charge: f64,
    delay_s: f64,
    pub interference: Interference,
}

impl<'a> Chain<'a> {
    pub(crate) fn new(model: &'a Model, conditioning: &Conditioning) -> Self {
        Self {
            model,
            slope: conditioning.slope_a_per_s,
            tau: conditioning.filter_time_constant_s,
            charge: model.charge(conditioning.comparator),
            delay_s: conditioning.comparator.delay_s,
            interference: model
                .interference
                .filtered(conditioning.filter_time_constant_s),
        }
    }

    /// How fast the signal nears the threshold, without interference or the filter's start.
    pub(crate) fn approach(&self) -> f64 {
        self.model.ramp + self.slope
    }

    /// What is left of the filter's state after a time.
    pub(crate) fn memory(&self, time_s: f64) -> f64 {
        if self.tau == 0.0 {
            0.0
        } else {
            (-time_s / self.tau).exp()
        }
    }

    /// The slope at a time of a filter's transient that began at this size.
    pub(crate) fn transient_slope(&self, size: f64, time_s: f64) -> f64 {
        if self.tau == 0.0 {
            0.0
        } else {
            -size * self.memory(time_s) / self.tau
        }
    }

    /// The bounds on ψ: within ±Λ, and within the comparator's where those hold.
    pub(crate) fn psi(&self, approach: f64) -> [f64; 2] {
        let steepness = self.interference.steepness;
        let [low, high] =
            psi_bounds(approach, self.charge, self.interference).unwrap_or([-steepness, steepness]);
        [low.max(-steepness), high.min(steepness)]
    }

    /// The steady state without interference, for a signed command that is crossed at a time. Gives
    /// the current at the start of the sensed interval, the size of the filter's transient, and
    /// how far interference can change that size.
    pub(crate) fn steady_state(&self, command: f64, crossing_s: f64) -> (f64, f64, f64) {
        let Model {
            ramp,
            sensed_s,
            unsensed_s,
            ..
        } = *self.model;
        let (kept, at_crossing) = (self.memory(unsensed_s), self.memory(crossing_s));
        let start = command + self.slope * (sensed_s - crossing_s) - ramp * (crossing_s - self.tau);
        let divisor = 1.0 - self.memory(self.model.period_s()) - (1.0 - kept) * at_crossing;
        let size = (ramp * self.tau + kept * ramp * (sensed_s - self.tau) - (1.0 - kept) * start)
            / divisor;
        (
            start - size * at_crossing,
            size,
            2.0 * self.interference.amplitude / divisor,
        )
    }

    pub(crate) fn bounds(&self) -> Result<Bounds, Unbounded> {
        let latch_s = self.model.sensed_s - self.delay_s;
        let earliest_s = latch_s - longest_window(self.approach(), self.charge, self.interference);
        if earliest_s <= self.model.blanking_s() {
            return Err(Unbounded::DelayTooLong);
        }
        let commands = match self.model.commands() {
            Some(commands) => commands,
            None if self.memory(earliest_s) < 1e-9 => {
                return self.worst(&[0.0], [earliest_s, latch_s]);
            }
            None => return Err(Unbounded::LacksCurrent),
        };
        if commands
            .iter()
            .any(|&command| self.trips_at_once(command, latch_s))
        {
            return Err(Unbounded::FilterTooSlow);
        }
        self.worst(&commands, [earliest_s, latch_s])
    }

    /// Where the valley is controlled, the filter starts out beyond the threshold and must have
    /// left it by the end of blanking.
    fn trips_at_once(&self, command: f64, crossing_s: f64) -> bool {
        let Some(blanking_s) = self.model.inputs.min_time_s else {
            return false;
        };
        let (_, size, spread) = self.steady_state(command, crossing_s);
        let transient = (size + spread) * (self.memory(blanking_s) - self.memory(crossing_s));
        transient > self.approach() * (crossing_s - blanking_s)
    }

    fn worst(&self, commands: &[f64], window_s: [f64; 2]) -> Result<Bounds, Unbounded> {
        let mut bounds = Bounds {
            pole_min: 1.0,
            pole_max: -1.0,
            overshoot: 0.0,
        };
        let points = commands
            .iter()
            .flat_map(|&command| window_s.map(|crossing_s| (command, crossing_s)));
        for (command, crossing_s) in points {
            for extreme in window_s
                .iter()
                .flat_map(|&time_s| self.extremes(command, crossing_s, time_s))
            {
                let pole = extreme.pole().ok_or(Unbounded::PoleOutside)?;
                bounds.pole_min = bounds.pole_min.min(pole);
                bounds.pole_max = bounds.pole_max.max(pole);
                bounds.overshoot = bounds.overshoot.max(extreme.overshoot());
            }
        }
        Ok(bounds)
    }

    /// The loops with the shallowest and the steepest signal at a time in the comparator's window.
    fn extremes(&self, command: f64, crossing_s: f64, time_s: f64) -> [Linear; 2] {
        let (_, size, spread) = self.steady_state(command, crossing_s);
        let kept = self.memory(self.model.unsensed_s);
        // With a clock, a longer sensed interval leaves the filter less time to empty.
        let emptying = if self.model.clocked {
            -self.transient_slope(command, self.model.unsensed_s)
        } else {
            0.0
        };
        [(0, size + spread), (1, size - spread)].map(|(side, size)| {
            let approach = self.approach() + self.transient_slope(size, time_s);
            Linear {
                slope: approach + self.psi(approach)[side],
                gain: self.model.gain(),
                d: self.memory(time_s),
                kept,
                carry: emptying - kept * self.slope,
            }
        })
    }
}

/// In deviations from the steady state, with x the current and y the filter's state at the start
/// of the sensed interval, t its length and c the command:
///
/// slope·t = c − (1 − d)·x − d·y;  then x ← x + gain·t  and  y ← kept·c + carry·t.
struct Linear {
    slope: f64,
    gain: f64,
    d: f64,
    kept: f64,
    carry: f64,
}

impl Linear {
    /// The slower of the two poles, if it is within the unit circle. The other is zero unless a
    /// filter meets a clock or a slope. A complex pair gives its radius, with its real part's sign.
    fn pole(&self) -> Option<f64> {
        let product = -self.d * self.carry / self.slope;
        let half_sum = (1.0 + product - (1.0 - self.d) * self.gain / self.slope) / 2.0;
        let discriminant = half_sum * half_sum - product;
        let radius = if discriminant < 0.0 {
            product.sqrt()
        } else {
            half_sum.abs() + discriminant.sqrt()
        };
        (self.slope > 0.0 && radius < 1.0).then(|| radius.copysign(half_sum))
    }

    /// From the step response, since the filter's zero adds to what the pole gives.
    fn overshoot(&self) -> f64 {
        let settled = (1.0 - self.d * self.kept) / (1.0 - self.d);
        let (mut current, mut filter, mut highest) = (0.0, 0.0, settled);
        for _ in 0..STEP_CYCLES {
            let longer = (1.0 - (1.0 - self.d) * current - self.d * filter) / self.slope;
            current += self.gain * longer;
            filter = self.kept + self.carry * longer;
            highest = f64::max(highest, current);
        }
        // What is left below this is rounding.
        Some(highest / settled - 1.0)
            .filter(|&excess| excess > 1e-12)
            .unwrap_or(0.0)
    }
}
