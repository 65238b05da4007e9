//! A clock whose frequency is moved on purpose.

use super::wave::Wave;
use super::{RECENT, within};
use crate::Span;
use crate::cycles::Channel;
use crate::math::stats::{carry_over, deviation, mean, quantile, regression, running_means};

/// Cycles over which the times are averaged, to leave out jitter and the sampling.
const SMOOTHING: usize = 4;
/// In fewer cycles, any wander looks like a sweep.
const FEWEST_CYCLES: usize = 48;
/// The least spread, rms, as a share of the period. A free-running modulator drifts by less.
const LEAST_SPREAD: f64 = 0.005;
/// A spread clock changes little from one cycle to the next.
const LEAST_CARRY_OVER: f64 = 0.5;
/// Both the on time and the off time follow it, by at least this share of the period's relative change.
/// A loop that swings its own frequency keeps one of them constant.
const FOLLOWS: f64 = 0.35;
/// The spreading has a frequency if one sinusoid explains this share of it, as it does a triangle.
const PERIODIC: f64 = 0.7;

#[derive(Clone, Debug, Default)]
pub(crate) struct Spread {
    pub lowest_hz: f64,
    pub highest_hz: f64,
    /// `None` for random hops, or less than two sweeps.
    pub rate_hz: Option<f64>,
}

impl Spread {
    pub(super) fn find(timing: &Channel, span: Span) -> Option<Self> {
        let starts = timing.segmentation.starts();
        let cycles = within(&starts, timing, span);
        let recent = &starts[cycles.start.max(cycles.end.saturating_sub(RECENT))..=cycles.end];
        let periods: Vec<f64> = recent.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let smooth = running_means(&periods, SMOOTHING);
        if periods.len() < FEWEST_CYCLES
            || deviation(&smooth) < LEAST_SPREAD * mean(&smooth)
            || carry_over(&periods) < LEAST_CARRY_OVER
        {
            return None;
        }
        let mut listed = timing
            .last_cycles(starts.len() - 1 - cycles.end + periods.len())
            .0;
        listed.truncate(periods.len());
        let [periods_s, on_times_s] = [
            listed
                .iter()
                .map(|cycle| cycle.period_s)
                .collect::<Vec<_>>(),
            listed.iter().map(|cycle| cycle.on_time_s).collect(),
        ]
        .map(|times_s| running_means(&times_s, SMOOTHING));
        let (duty, slope) = (
            mean(&on_times_s) / mean(&periods_s),
            regression(&periods_s, &on_times_s),
        );
        let frequency_hz = |period: f64| timing.trace.frequency_hz(period);
        let wave = Wave::tallest(&smooth, 2.0 * SMOOTHING as f64)
            .filter(|wave| wave.share > PERIODIC && wave.periods >= 1.5);
        (slope > FOLLOWS * duty && 1.0 - slope > FOLLOWS * (1.0 - duty)).then(|| Self {
            lowest_hz: frequency_hz(quantile(smooth.iter().copied(), 1.0)),
            highest_hz: frequency_hz(quantile(smooth.iter().copied(), 0.0)),
            rate_hz: wave.map(|wave| wave.frequency * frequency_hz(mean(&periods))),
        })
    }
}
