//! What to change at the scope when its record will not do.

use loopbench_analysis::{Role, Verdict};
use loopbench_waveform::{Unit, format_quantity};

use super::Channel;
use super::shape::Shape;
use crate::model::Outcome;

/// Enough for a verdict of any order.
const LEAST_CYCLES: f64 = 52.0;
/// Enough for a margin too.
const WANTED_CYCLES: f64 = 500.0;
const LEAST_SAMPLES_A_CYCLE: f64 = 20.0;
const WANTED_SAMPLES_A_CYCLE: f64 = 100.0;
/// One division of eight leaves an 8-bit scope some 30 codes.
const LEAST_FILL: f64 = 0.125;
/// More than the tips of spikes.
const CLIPPED_SHARE: f64 = 0.01;

/// `main` is the position of the channel that the verdict rests on.
pub fn to_turn(
    channels: &[Channel],
    shapes: &[Shape],
    main: usize,
    outcome: &Outcome,
) -> Vec<String> {
    let analysis = outcome.analysis.as_ref();
    let is_undecided = analysis.is_none_or(|it| it.verdict == Verdict::Inconclusive);
    let mut knobs = Vec::new();
    for (at, (Channel { channel, role, .. }, shape)) in channels.iter().zip(shapes).enumerate() {
        let is_timing = matches!(role, Some(Role::Gate | Role::SwitchNode));
        let allowed = if is_undecided && at == main {
            0.0
        } else {
            CLIPPED_SHARE
        };
        if shape.clipped_share > allowed && (is_undecided || !is_timing) {
            knobs.push(format!("{channel} runs off the screen. Turn its volts/div up, or its position, until all of it shows."));
        } else if at == main && role.is_some() && shape.fill < LEAST_FILL {
            knobs.push(format!("{channel} swings by less than a division. Centre it, and turn its volts/div down until it fills most of the screen."));
        }
    }

    let Channel {
        samples,
        sample_interval_s,
        ..
    } = channels[main];
    let measured = analysis
        .and_then(|it| it.switching_frequency_hz)
        .map(|hz| 1.0 / hz / sample_interval_s);
    let Some(samples_a_cycle) = measured
        .filter(|_| !is_undecided)
        .or(shapes[main].samples_a_cycle)
    else {
        knobs.push(
            "No switching shows. Is the converter running? If so, set volts/div and time/div so that you see \
             a few cycles, raise the memory depth, and turn time/div up until there are some hundreds."
                .to_owned(),
        );
        return knobs;
    };
    let cycles = samples as f64 / samples_a_cycle;
    let scale_s = round_up(WANTED_CYCLES * samples_a_cycle * sample_interval_s / 10.0);
    let scale = format_quantity(scale_s, Unit::Second);
    let depth = round_up(WANTED_CYCLES * WANTED_SAMPLES_A_CYCLE * 2.0);
    if cycles < LEAST_CYCLES {
        knobs.push(format!("The record holds about {cycles:.0} cycles. Turn time/div up to {scale}, with a memory depth of {depth} points or more."));
    } else if samples_a_cycle < LEAST_SAMPLES_A_CYCLE {
        knobs.push(format!("A cycle has about {samples_a_cycle:.0} samples. Raise the memory depth to {depth} points or more, and set time/div to {scale}."));
    }
    knobs
}

/// To the next of a knob's steps of 1, 2 and 5.
fn round_up(value: f64) -> f64 {
    let decade = 10_f64.powf(value.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|step| step * decade);
    steps
        .find(|&step| step >= value * 0.999)
        .unwrap_or(10.0 * decade)
}
