//! The shunt's voltage against the current. Its sign is not judged: a low-side shunt's is often negative.

use loopbench_waveform::Unit;

use super::signals::{Channel, Phase, Signals};
use super::{shown, times};
use crate::model::Facts;

/// Less than this is a scope's own drift and pick-up.
const LEAST_SIGNAL_V: f64 = 0.3e-3;

/// Whether it ramps with the cycles, or jumps as its switch conducts. Ringing alone does not count:
/// a loose probe picks that up.
fn is_alive(sense: &Channel, [on, off]: [Phase; 2]) -> bool {
    let signal_v = (on.level - off.level)
        .abs()
        .max(on.rise.abs())
        .max(off.rise.abs());
    signal_v > LEAST_SIGNAL_V.max(0.1 * sense.span)
}

/// Whether the shunt conducts in the on time, if it conducts in only one phase.
pub fn conducts_while_on(signals: &Signals) -> Option<bool> {
    let sense = signals.sense.as_ref()?;
    let [on, off] = sense.phases.filter(|phases| is_alive(sense, *phases))?;
    // Where the current rests at zero, even a shunt that is always in its path is quiet for a time.
    let is_known = signals.current.is_none() || signals.is_continuous();
    let (on_v, off_v) = (on.size(), off.size());
    (is_known && on_v.min(off_v) < 0.1 * on_v.max(off_v)).then_some(on_v > off_v)
}

/// Why there is nothing to measure in the phase that the interference is taken from.
pub fn unsensed(signals: &Signals, is_peak_controlled: bool) -> Option<String> {
    let sense = signals.sense.as_ref()?;
    if !is_alive(sense, sense.phases?) {
        return Some(dead(sense));
    }
    (conducts_while_on(signals)? != is_peak_controlled).then(|| {
        "the shunt carries no current while it would be sensed. Give `modulator` under [converter] in the bench file".to_owned()
    })
}

fn dead(sense: &Channel) -> String {
    format!(
        "current_sense does not follow the current: it stays near {}. Is the shunt's probe connected, and on the right channel?",
        shown(sense.mean, Unit::Volt)
    )
}

pub fn check(signals: &Signals, facts: &Facts, trusts_current: bool) -> Option<String> {
    let sense = signals.sense.as_ref()?;
    let phases = sense.phases?;
    if !is_alive(sense, phases) {
        return Some(dead(sense));
    }
    let current = signals
        .current
        .as_ref()
        .filter(|_| trusts_current && signals.is_continuous())?;
    let conducting = usize::from(phases[1].rise.abs() > phases[0].rise.abs());
    let (volts, amperes) = (phases[conducting], current.phases?[conducting]);
    // By its ramp, which an amplifier's bias does not upset, and by its size, which interference does not.
    let gains = [
        volts.rise.abs() / amperes.rise.abs(),
        volts.size() / amperes.size(),
    ];
    let jump_gain = (sense.high - sense.low) / amperes.size();
    if gains[0] < 0.1 * jump_gain && sense.is_square() {
        return Some(
            "current_sense is a square wave with no ramp, unlike the current. Is the shunt's probe on the right channel?".to_owned(),
        );
    }
    let ratios = gains.map(|ohms| Some(ohms / facts.sense_resistance_ohm?));
    let is_amiss = |ratio: &f64| !(1.0 / 3.0..3.0).contains(ratio) && !sense.is_clipped;
    ratios[0].filter(is_amiss).and(ratios[1].filter(is_amiss)).map(|ratio| {
        format!(
            "current_sense shows {} what the current gives in `sense_resistance`. Check that, and `channel` and `attenuation` under [signals.current_sense]",
            times(ratio)
        )
    })
}
