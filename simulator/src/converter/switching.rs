//! The modulator, with the sensor, filter and comparator that drive it.

use super::comparator::{Outcome, Overdrive, Ring};
use super::{Comparator, Parameters};

/// With a clock, the sensed interval ends by this part of the period whatever the comparator says.
const LONGEST_CLOCKED_FRACTION: f64 = 0.95;
/// A longer sensed interval is cut into stretches, so that the output voltage can move meanwhile.
const LONGEST_STRETCH_PERIODS: f64 = 2.0;

/// The three ways of conditioning the current loop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conditioning {
    pub slope_a_per_s: f64,
    /// Zero for no filter.
    pub filter_capacitance_f: f64,
    pub comparator: Comparator,
}

/// Everything between the inductor current and the latch, worked out once for each conditioning.
#[derive(Clone, Debug)]
pub(super) struct SenseChain {
    controls_peak: bool,
    clock_period_s: Option<f64>,
    timed_s: f64,
    longest_stretch_s: f64,
    blanking_s: f64,
    pivot_s: f64,
    slope_a_per_s: f64,
    filter_s: f64,
    needed_a_s: f64,
    delay_s: f64,
    /// Signed so that positive drives the comparator.
    rings: Vec<Ring>,
}

impl SenseChain {
    pub fn new(parameters: &Parameters, conditioning: &Conditioning) -> Self {
        let controls_peak = parameters.modulator.controls_peak();
        let period_s = parameters.period_s();
        let filter_s = parameters.filter_resistance.0 * conditioning.filter_capacitance_f;
        let rings = parameters.interference.iter().map(|tone| {
            let filtered = tone.phasor() / (tone.exponent() * filter_s + 1.0);
            Ring::new(filtered * polarity(controls_peak), tone.exponent())
        });
        Self {
            controls_peak,
            clock_period_s: parameters.modulator.is_clocked().then_some(period_s),
            timed_s: period_s - parameters.sensed_time_s(),
            longest_stretch_s: LONGEST_STRETCH_PERIODS * period_s,
            blanking_s: parameters.blanking.0,
            pivot_s: (parameters.slope_pivot).map_or(parameters.sensed_time_s(), |pivot| pivot.0),
            slope_a_per_s: conditioning.slope_a_per_s,
            filter_s,
            needed_a_s: conditioning.comparator.vtrig_tau.0 / parameters.sense_resistance.0,
            delay_s: conditioning.comparator.delay.0,
            rings: rings.collect(),
        }
    }
}

fn polarity(controls_peak: bool) -> f64 {
    if controls_peak { 1.0 } else { -1.0 }
}

/// What the comparator holds the sensed current against.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Threshold {
    pub command_a: f64,
    /// How much of the compensation ramp is applied; below 1 during soft start.
    pub slope_fraction: f64,
}

/// Part or all of one switch interval.
pub(super) struct Stretch {
    pub duration_s: f64,
    /// How long the sensor had been conducting at its start, if it conducts.
    pub sensed_for_s: Option<f64>,
}

/// The state of the current loop.
#[derive(Clone, Debug)]
pub(super) struct Switcher {
    pub current_a: f64,
    pub switch_on: bool,
    filtered_a: f64,
    integral_a_s: f64,
    /// Time spent in an unfinished sensed interval.
    elapsed_s: f64,
    last_sensed_s: f64,
}

impl Switcher {
    /// About to turn on.
    pub fn new(parameters: &Parameters, current_a: f64) -> Self {
        Self {
            current_a,
            switch_on: true,
            filtered_a: 0.0,
            integral_a_s: 0.0,
            elapsed_s: 0.0,
            last_sensed_s: parameters.sensed_time_s(),
        }
    }

    /// Whether the last stretch ended with the comparator still waiting.
    pub fn is_overdue(&self) -> bool {
        self.elapsed_s > 0.0
    }

    /// The likely length of the next stretch.
    pub fn expected_s(&self, chain: &SenseChain) -> f64 {
        if self.is_overdue() {
            chain.longest_stretch_s
        } else if self.switch_on == chain.controls_peak {
            self.last_sensed_s.min(chain.longest_stretch_s)
        } else {
            (chain.clock_period_s).map_or(chain.timed_s, |period_s| period_s - self.last_sensed_s)
        }
    }

    /// Runs one stretch, in which the current changes at `rate_a_per_s`.
    pub fn advance(
        &mut self,
        chain: &SenseChain,
        threshold: Threshold,
        rate_a_per_s: f64,
    ) -> Stretch {
        let stretch = if self.switch_on == chain.controls_peak {
            self.sense(chain, threshold, rate_a_per_s)
        } else {
            self.wait_for_timer(chain)
        };
        self.current_a += rate_a_per_s * stretch.duration_s;
        stretch
    }

    fn wait_for_timer(&mut self, chain: &SenseChain) -> Stretch {
        let duration_s = self.expected_s(chain);
        self.filtered_a *= (-duration_s / chain.filter_s).exp();
        self.switch_on = !self.switch_on;
        Stretch {
            duration_s,
            sensed_for_s: None,
        }
    }

    fn sense(&mut self, chain: &SenseChain, threshold: Threshold, rate_a_per_s: f64) -> Stretch {
        let sign = polarity(chain.controls_peak);
        let age_s = self.elapsed_s;
        let slope = chain.slope_a_per_s * threshold.slope_fraction;
        let margin =
            |time_s: f64| slope * (age_s + time_s - chain.pivot_s) - sign * threshold.command_a;
        // A filtered ramp lags by one time constant.
        let line_a = sign * (self.current_a - rate_a_per_s * chain.filter_s);
        let rings_a: f64 = chain.rings.iter().map(|ring| ring.value(age_s)).sum();
        let overdrive = Overdrive {
            offset_a: line_a + margin(0.0),
            rate_a_per_s: sign * rate_a_per_s + slope,
            transient_a: sign * self.filtered_a - line_a - rings_a,
            filter_s: chain.filter_s,
            rings: &chain.rings,
            ring_age_s: age_s,
        };
        let duration_s = self.run_comparator(chain, &overdrive);
        self.filtered_a = sign * (overdrive.value(duration_s) - margin(duration_s));
        Stretch {
            duration_s,
            sensed_for_s: Some(age_s),
        }
    }

    fn run_comparator(&mut self, chain: &SenseChain, overdrive: &Overdrive) -> f64 {
        let clock_s = (chain.clock_period_s).map(|period_s| LONGEST_CLOCKED_FRACTION * period_s);
        let from_s = (chain.blanking_s - self.elapsed_s).max(0.0);
        let to_s = clock_s.unwrap_or(chain.longest_stretch_s);
        let duration_s =
            match overdrive.integrate(from_s, to_s, self.integral_a_s, chain.needed_a_s) {
                Outcome::Latched { at_s } => {
                    (at_s + chain.delay_s).min(clock_s.unwrap_or(f64::INFINITY))
                }
                Outcome::Waiting { .. } if clock_s.is_some() => to_s,
                Outcome::Waiting { integral_a_s } => {
                    self.integral_a_s = integral_a_s;
                    self.elapsed_s += to_s;
                    return to_s;
                }
            };
        self.last_sensed_s = self.elapsed_s + duration_s;
        self.elapsed_s = 0.0;
        self.integral_a_s = 0.0;
        self.switch_on = !self.switch_on;
        duration_s
    }
}
