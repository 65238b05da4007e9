//! Finds when the comparator latches.
//!
//! Its overdrive is a line, the filter's decaying start and damped sinusoids, so value, slope and
//! integral all have closed forms. The search takes the longest step within which a bound on the
//! curvature proves that the sign cannot change. It therefore misses no crossing, however brief,
//! and closes in on one as fast as Newton's method.

use num_complex::Complex64;

/// Carries the search across a zero, and is the accuracy of the result.
const LEAST_STEP_S: f64 = 1e-15;
const MOST_REFINEMENTS: usize = 80;

/// One tone after the filter: the imaginary part of `phasor · exp(exponent · t)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ring {
    amplitude: f64,
    phase_rad: f64,
    exponent: Complex64,
    reciprocal: Complex64,
}

impl Ring {
    pub fn new(phasor: Complex64, exponent: Complex64) -> Self {
        let (amplitude, phase_rad) = phasor.to_polar();
        Self {
            amplitude,
            phase_rad,
            exponent,
            reciprocal: exponent.inv(),
        }
    }

    /// The envelope, and the cosine and sine parts.
    #[inline]
    fn at(&self, time_s: f64) -> (f64, f64, f64) {
        let envelope = self.amplitude * (self.exponent.re * time_s).exp();
        let (sin, cos) = (self.exponent.im * time_s + self.phase_rad).sin_cos();
        (envelope, envelope * cos, envelope * sin)
    }

    pub fn value(&self, time_s: f64) -> f64 {
        self.at(time_s).2
    }
}

/// How far the filtered signal is past the threshold, in amperes; positive drives the comparator.
pub(super) struct Overdrive<'a> {
    pub offset_a: f64,
    pub rate_a_per_s: f64,
    /// The part that decays with the filter's time constant. Zero if there is no filter.
    pub transient_a: f64,
    pub filter_s: f64,
    pub rings: &'a [Ring],
    /// How long the rings have run at time zero.
    pub ring_age_s: f64,
}

#[derive(Clone, Copy)]
struct Point {
    time_s: f64,
    value: f64,
    rate: f64,
    antiderivative: f64,
    /// Bounds the second derivative from here on.
    most_curvature: f64,
    /// From here on the value stays below this plus the line's rise.
    ceiling: f64,
}

pub(super) enum Outcome {
    Latched { at_s: f64 },
    Waiting { integral_a_s: f64 },
}

impl Overdrive<'_> {
    pub fn value(&self, time_s: f64) -> f64 {
        self.at(time_s).value
    }

    /// Integrates from `from_s`, never below zero, until the integral reaches `needed_a_s`.
    pub fn integrate(
        &self,
        from_s: f64,
        to_s: f64,
        mut integral_a_s: f64,
        needed_a_s: f64,
    ) -> Outcome {
        let mut here = self.at(from_s);
        while here.time_s < to_s {
            if here.value > 0.0 && integral_a_s >= needed_a_s {
                return Outcome::Latched { at_s: here.time_s };
            }
            let step_s = self.step_without_crossing(&here).max(0.0) + LEAST_STEP_S;
            let next = self.at((here.time_s + step_s).max(here.time_s.next_up()).min(to_s));
            let gained = next.antiderivative - here.antiderivative;
            if here.value > 0.0 && integral_a_s + gained >= needed_a_s {
                let target = here.antiderivative + needed_a_s - integral_a_s;
                return Outcome::Latched {
                    at_s: self.time_of_antiderivative(target, here, next.time_s),
                };
            }
            integral_a_s = (integral_a_s + gained).max(0.0);
            here = next;
        }
        Outcome::Waiting { integral_a_s }
    }

    fn step_without_crossing(&self, point: &Point) -> f64 {
        let distance = point.value.abs();
        let approach = if point.value > 0.0 {
            -point.rate
        } else {
            point.rate
        };
        let root = (approach * approach + 2.0 * point.most_curvature * distance).sqrt();
        // Two forms of one root of the quadratic, each free of cancellation on its side.
        let by_curvature = if approach > 0.0 {
            2.0 * distance / (root + approach)
        } else if point.most_curvature > 0.0 {
            (root - approach) / point.most_curvature
        } else {
            f64::INFINITY
        };
        if point.ceiling >= 0.0 {
            by_curvature
        } else if self.rate_a_per_s > 0.0 {
            by_curvature.max(-point.ceiling / self.rate_a_per_s)
        } else {
            f64::INFINITY
        }
    }

    /// Newton's method inside a bracket over which the overdrive is positive.
    fn time_of_antiderivative(&self, target: f64, mut point: Point, mut late_s: f64) -> f64 {
        let mut early_s = point.time_s;
        for _ in 0..MOST_REFINEMENTS {
            let shortfall = target - point.antiderivative;
            if shortfall > 0.0 {
                early_s = point.time_s;
            } else {
                late_s = point.time_s;
            }
            // The second-order step still works just past a zero, where the value is nearly nothing.
            let root = (point.value * point.value + 2.0 * point.rate * shortfall).sqrt();
            let step_s = 2.0 * shortfall / (point.value + root);
            if step_s.abs() < LEAST_STEP_S || late_s - early_s < LEAST_STEP_S {
                break;
            }
            let guess_s = point.time_s + step_s;
            let inside = guess_s > early_s && guess_s < late_s;
            point = self.at(if inside {
                guess_s
            } else {
                early_s.midpoint(late_s)
            });
        }
        point.time_s
    }

    fn at(&self, time_s: f64) -> Point {
        let line = self.offset_a + self.rate_a_per_s * time_s;
        let mut point = Point {
            time_s,
            value: line,
            rate: self.rate_a_per_s,
            antiderivative: 0.5 * (self.offset_a + line) * time_s,
            most_curvature: 0.0,
            ceiling: line,
        };
        // Past 40 time constants nothing is left that an f64 could hold beside the rest.
        if time_s < 40.0 * self.filter_s {
            let transient = self.transient_a * (-time_s / self.filter_s).exp();
            point.value += transient;
            point.rate -= transient / self.filter_s;
            point.antiderivative -= transient * self.filter_s;
            point.most_curvature += transient.abs() / (self.filter_s * self.filter_s);
            point.ceiling += transient.max(0.0);
        }
        for ring in self.rings {
            let (envelope, cos, sin) = ring.at(self.ring_age_s + time_s);
            let (re, im) = (ring.exponent.re, ring.exponent.im);
            point.value += sin;
            point.rate += sin * re + cos * im;
            point.antiderivative += sin * ring.reciprocal.re + cos * ring.reciprocal.im;
            point.most_curvature += envelope * (re * re + im * im);
            point.ceiling += envelope;
        }
        point
    }
}
