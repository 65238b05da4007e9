//! The interference on a current sensor: what is left of its signal, cycle after cycle, once the ramp is taken away.

mod fold;
mod remainder;
mod tones;

use loopbench_waveform::Waveform;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::step::Controlled;
use crate::math::stats::largest;
use crate::segment::Segmentation;
use crate::signal::clipping::check_rails;
use crate::signal::trace::Trace;

/// One damped sinusoid of the interference.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Tone {
    pub frequency_hz: f64,
    /// Of its envelope, at the switching edge.
    pub amplitude: f64,
    /// Null where it does not die down noticeably while the current is sensed.
    pub decay_s: Option<f64>,
}

/// Levels are in the sense signal's unit. Only what repeats in every cycle is measured; noise is not.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Interference {
    /// The largest departure from the ramp after the blanking time.
    pub amplitude: f64,
    /// The steepest slope of that departure.
    pub steepness_per_s: f64,
    /// The strongest first. Empty if nothing stands out of the noise.
    pub tones: Vec<Tone>,
    /// How many cycles were averaged.
    pub cycles: usize,
    /// The rms of what the tones leave unexplained, noise included. Trust them as far as this is small.
    pub residual: f64,
}

/// Measures the interference in the off time for valley control, and in the on time for peak control.
pub fn interference(
    sense: &Waveform,
    gate: &Waveform,
    controlled: Controlled,
    blanking_s: f64,
) -> Result<Interference, String> {
    if !(blanking_s >= 0.0 && blanking_s.is_finite()) {
        return Err(format!(
            "the blanking time is {blanking_s} s; it must be zero or more"
        ));
    }
    let trace = Trace::new(sense)?;
    let gate = Trace::new(gate).ok();
    let switching = gate
        .and_then(|gate| Segmentation::from_gate(&trace, &gate))
        .ok_or("the gate channel shows no switching. Check its probe, and record several cycles")?;
    let intervals: Vec<(f64, f64)> = switching
        .pulses
        .windows(2)
        .map(|pair| match controlled {
            Controlled::Valley => (pair[0].off, pair[1].on),
            Controlled::Peak => (pair[0].on, pair[0].off),
        })
        .collect();
    let blanking = blanking_s / sense.interval_s;
    let folded = fold::fold(&trace, &intervals, blanking)?;
    // Spikes may clip while they are blanked.
    check_rails(&trace, folded.sensed.iter().cloned())?;
    let fit = tones::fit(&folded.levels, &folded.weights);

    let step_s = folded.step * sense.interval_s;
    let tone = |tone: &tones::Damped| Tone {
        frequency_hz: tone.turn / std::f64::consts::TAU / step_s,
        amplitude: tone.amplitude_at(-folded.first / folded.step) * trace.range(),
        decay_s: (tone.damping * folded.levels.len() as f64 > 0.02).then(|| step_s / tone.damping),
    };
    let mut tones: Vec<Tone> = fit.tones.iter().map(tone).collect();
    tones.sort_by(|a, b| b.amplitude.total_cmp(&a.amplitude));
    // The fit is read between the samples, where crests and the steepest points mostly lie.
    let curve: Vec<f64> = (0..=8 * (folded.levels.len() - 1))
        .map(|eighth| {
            fit.tones
                .iter()
                .map(|tone| tone.at(eighth as f64 / 8.0))
                .sum()
        })
        .collect();
    Ok(Interference {
        amplitude: largest(curve.iter().map(|level| level.abs())) * trace.range(),
        steepness_per_s: largest(curve.windows(2).map(|pair| (pair[1] - pair[0]).abs()))
            * 8.0
            * trace.range()
            / step_s,
        tones,
        cycles: folded.sensed.len(),
        residual: fit.residual * trace.range(),
    })
}
