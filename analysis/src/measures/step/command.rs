//! Settling and overshoot after a step of the current command.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Controlled, Shot, overshoot_percent, pole, settled_from, usable};
use crate::Cycle;
use crate::cycles::corners;
use crate::math::stats::{deviation, mean, median, noise, quantile, rms};
use crate::segment::{MIN_PERIOD, Segmentation};
use crate::signal::trace::stride_for;

/// Half the width of the settling band, as a share of the step.
const BAND: f64 = 0.02;
const MIN_BEFORE: usize = 3;
const MIN_AFTER: usize = 9;
/// Cycles further than this from the step are left out.
const MAX_CYCLES: usize = 4096;

/// Number 0 is the last valley (or peak) that the step has not moved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StepResponse {
    /// The number of the first cycle from which all stay within the band.
    pub settling_cycles: Option<u32>,
    /// From the step to that cycle.
    pub settling_time_s: Option<f64>,
    /// Relative to the measured step.
    pub overshoot_percent: Option<f64>,
    /// Why there is no settling figure.
    pub reason: Option<String>,
    /// How many shots were averaged.
    pub shots: usize,
    pub initial: Option<f64>,
    pub final_value: Option<f64>,
    /// Half the width of the settling band, in the signal's unit.
    pub band: Option<f64>,
    /// The number of the first value of `sequence`.
    pub first_cycle: i32,
    /// The mean valley (or peak) of each cycle.
    pub sequence: Vec<f64>,
    /// The share of the error that is left after each cycle; null if one pole does not describe the response.
    pub pole: Option<f64>,
}

/// The controlled corner of each cycle of one shot.
struct Corners {
    levels: Vec<f64>,
    /// From the step.
    times_s: Vec<f64>,
    /// The index of number 0.
    zero: usize,
    /// The rms error of a level that the instrument's noise accounts for.
    noise: f64,
}

impl Corners {
    fn measure(shot: &Shot, controlled: Controlled) -> Result<Self, String> {
        let (trace, gate) = shot.traces()?;
        let switching = Segmentation::find(&trace, gate.as_ref())?;
        let period = switching.period();
        if period < MIN_PERIOD {
            return Err("undersampled: too few samples in a cycle. Sample at least 20 times faster than the switching".into());
        }
        let cycles = corners::cycles(&trace, &switching);
        let corner = |cycle: &Cycle| match controlled {
            Controlled::Valley => (cycle.valley, cycle.start_s - shot.step_time_s),
            Controlled::Peak => (
                cycle.peak,
                cycle.start_s + cycle.on_time_s - shot.step_time_s,
            ),
        };
        let (levels, times_s): (Vec<f64>, Vec<f64>) = cycles.iter().map(corner).unzip();
        // The trigger and the corner at which it fires are never exactly together.
        let slack_s = match controlled {
            Controlled::Valley => 0.15 * median(cycles.iter().map(|cycle| cycle.period_s)),
            Controlled::Peak => 0.3 * median(cycles.iter().map(|cycle| cycle.on_time_s)),
        };
        let before = times_s.partition_point(|&time_s| time_s <= slack_s);
        let after = levels.len() - before;
        if before < MIN_BEFORE || after < MIN_AFTER {
            return Err(format!(
                "the record has {before} cycles before the step and {after} after it. Record at least 12 before and 40 after"
            ));
        }
        let piece = trace.read_tail(4096, stride_for(period, 64));
        // The end of a line fitted to n points has twice their noise over the root of n.
        let noise = 2.0 * noise(&piece.levels).max(1e-4) * trace.range()
            / (0.4 * period / piece.stride).sqrt();
        Ok(Self {
            levels,
            times_s,
            zero: before - 1,
            noise,
        })
    }

    fn index(&self, number: i32) -> Option<usize> {
        self.zero
            .checked_add_signed(number as isize)
            .filter(|&index| index < self.levels.len())
    }

    fn levels(&self, numbers: Range<i32>) -> Vec<f64> {
        numbers
            .filter_map(|number| Some(self.levels[self.index(number)?]))
            .collect()
    }
}

/// Measures the inductor current's response to a step of either sign, averaging the shots by cycle number.
pub fn command_step(shots: &[Shot], controlled: Controlled) -> StepResponse {
    let mut response = StepResponse::default();
    let measured = usable(shots, |shot| Corners::measure(shot, controlled));
    response.reason = measured
        .and_then(|shots| measure(&shots, &mut response))
        .err();
    response
}

fn measure(shots: &[Corners], response: &mut StepResponse) -> Result<(), String> {
    // Cycles that only a few shots reach would be noisier than the rest.
    let most = |count: fn(&Corners) -> usize| {
        quantile(
            shots.iter().map(|shot| count(shot).min(MAX_CYCLES) as f64),
            0.25,
        ) as i32
    };
    let (first, end) = (
        -most(|shot| shot.zero),
        most(|shot| shot.levels.len() - shot.zero),
    );
    let average = |number, column: fn(&Corners) -> &[f64]| {
        mean(
            &shots
                .iter()
                .filter_map(|shot| Some(column(shot)[shot.index(number)?]))
                .collect::<Vec<_>>(),
        )
    };
    response.shots = shots.len();
    response.first_cycle = first;
    response.sequence = (first..end)
        .map(|number| average(number, |shot| &shot.levels))
        .collect();

    let (before, after) = (
        &response.sequence[..=-first as usize],
        &response.sequence[-first as usize..],
    );
    let tail_start = after.len() - (after.len() / 3).max(4);
    let tail = &after[tail_start..];
    let (initial, final_value) = (mean(&before[before.len().saturating_sub(32)..]), mean(tail));
    let step = final_value - initial;
    let band = BAND * step.abs();
    (response.initial, response.final_value, response.band) =
        (Some(initial), Some(final_value), Some(band));

    // Averaging shots of different phase would hide an oscillation, so each is looked at alone.
    let scatter = |numbers: Range<i32>| {
        rms(&shots
            .iter()
            .map(|shot| deviation(&shot.levels(numbers.clone())))
            .collect::<Vec<_>>())
    };
    let (scatter_before, scatter_after) =
        (scatter(first.max(-32)..1), scatter(tail_start as i32..end));
    let tolerated = band.max(3.0 * median(shots.iter().map(|shot| shot.noise)));
    if scatter_before > tolerated {
        return Err("does not settle: the current already oscillates before the step. Make the loop stable first".into());
    }
    let noise = (scatter_before.hypot(scatter_after.min(2.0 * scatter_before))
        / (2.0 * shots.len() as f64).sqrt())
    .max(1e-4 * step.abs());
    let (earlier, later) = tail.split_at(tail.len() / 2);
    if (mean(later) - mean(earlier)).abs()
        > (band / 2.0).max(8.0 * noise / (tail.len() as f64).sqrt())
        && scatter_after <= tolerated
    {
        return Err(ENDS_TOO_SOON.into());
    }
    if scatter_after > tolerated {
        return Err("does not settle: the current still swings or moves at the end of the record. If it is dying down, record more cycles after the step".into());
    }
    if step.abs() <= 8.0 * noise {
        return Err("no step: the current is the same before and after. Check the step's time and size, and that the voltage loop is open".into());
    }
    if band < 1.5 * noise {
        return Err("too noisy: the noise is as wide as the 2 % band. Average more shots or take a larger step".into());
    }

    let errors: Vec<f64> = after.iter().map(|level| level - final_value).collect();
    let settling = settled_from(&errors, band, noise);
    if settling > tail_start {
        return Err(ENDS_TOO_SOON.into());
    }
    let transient = &errors[..errors.len().min(2 * settling + 4)];
    response.settling_cycles = Some(settling as u32);
    response.settling_time_s = Some(average(settling as i32, |shot| &shot.times_s).max(0.0));
    response.overshoot_percent = Some(overshoot_percent(transient, step, noise));
    response.pole = pole::fit(transient, noise);
    Ok(())
}

const ENDS_TOO_SOON: &str =
    "the record ends before the current has settled. Record more cycles after the step";
