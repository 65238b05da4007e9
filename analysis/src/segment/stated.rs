//! Squares the cycles that were found with the frequency that the user states.

use super::{Confidence, MIN_PERIOD, Marks, Pulse, Segmentation};
use crate::signal::trace::Trace;

/// A nominal frequency is this close to the real one.
const NOMINAL: f64 = 0.2;
/// A ratio of frequencies is this close to a whole number, relatively, if it is one.
const WHOLE: f64 = 0.05;

fn whole(ratio: f64) -> Option<usize> {
    let nearest = ratio.round();
    ((2.0..=16.0).contains(&nearest) && (ratio / nearest - 1.0).abs() < WHOLE)
        .then_some(nearest as usize)
}

/// The cycles to judge, with a remark if the statement changed them or was set aside.
pub(crate) fn reconcile(
    trace: &Trace,
    found: Result<Segmentation, String>,
    stated_hz: f64,
) -> Result<(Segmentation, Option<String>), String> {
    let period = trace.frequency_hz(stated_hz);
    if !(stated_hz > 0.0 && period.is_finite()) {
        return Err(format!(
            "the stated switching frequency, {stated_hz} Hz, is not a positive number. Correct it or leave it out"
        ));
    }
    if period < MIN_PERIOD {
        return Err(format!(
            "undersampled: {period:.1} samples in a cycle of the stated frequency. Sample at least 20 times faster than the switching"
        ));
    }
    let agrees = |switching: &Segmentation| (switching.period() / period - 1.0).abs() < NOMINAL;
    let found = match found {
        Ok(found) if agrees(&found) => {
            let is_settled = found.confidence == Confidence::MayBeDouble;
            return Ok((
                if is_settled {
                    found.with(Confidence::Confirmed)
                } else {
                    found
                },
                None,
            ));
        }
        other => other,
    };
    if period < trace.len() as f64 / 4.0 {
        let guided = Segmentation::at_scale(trace, period).checked(trace, period);
        // Smoothing at a wrong scale can merge real cycles, so cycles may only be gained this way, or noise lost.
        let is_gain = found.as_ref().map_or(true, |found| {
            found.period() > period || whole(period / found.period()).is_none()
        });
        if agrees(&guided) && is_gain && guided.is_steady(trace) {
            return Ok((guided, None));
        }
    }
    let found = found?;
    if found.cycles() < 2 {
        return Ok((found, None));
    }
    let seen = format!(
        "the trace shows {:.4} times the stated frequency",
        period / found.period()
    );
    if let Some(count) = whole(period / found.period()) {
        if found.marks == Marks::Fitted {
            return Err(format!(
                "{seen}, in ramps of unequal length: either the statement is wrong and this is an oscillation of order {count}, or the ripple comes from several switches. Capture the gate too, or leave the frequency out"
            ));
        }
        let remark = format!(
            "{seen}; every {count} of its cycles were judged as one. If the statement is wrong, that hides an oscillation of order {count}"
        );
        return Ok((group(&found, count), Some(remark)));
    }
    match whole(found.period() / period) {
        Some(2) => {
            let remark =
                format!("{seen}; every other cycle was taken to be skipped or too small to see");
            Ok((halve(&found), Some(remark)))
        }
        Some(count) => Err(format!(
            "{seen}: either the statement is wrong or only one cycle in {count} shows. Capture the gate too, or leave the frequency out"
        )),
        None => Ok((
            found,
            Some(format!("{seen}; the measured frequency was used")),
        )),
    }
}

fn group(found: &Segmentation, count: usize) -> Segmentation {
    Segmentation::new(
        found.pulses.iter().step_by(count).copied().collect(),
        found.marks,
    )
}

fn halve(found: &Segmentation) -> Segmentation {
    let halves = found.pulses.windows(2).flat_map(|pair| {
        let quarter = (pair[1].on - pair[0].on) / 4.0;
        [0.0, 2.0].map(|start| Pulse {
            on: pair[0].on + start * quarter,
            off: pair[0].on + (start + 1.0) * quarter,
        })
    });
    Segmentation::new(halves.collect(), Marks::Crossings)
}
