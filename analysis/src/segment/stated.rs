//! Squares the cycles that were found with the frequency that the user states.

use super::{Confidence, MIN_PERIOD, Marks, Pulse, Segmentation, Segmenter, scale, timing};
use crate::signal::trace::Trace;

/// A nominal frequency is this close to the real one.
const NOMINAL: f64 = 0.2;
/// A ratio of frequencies is this close to a whole number, relatively, if it is one.
const WHOLE: f64 = 0.05;
/// A smooth wave of more stated cycles than this may be a swing, with the switching on it.
const SWING_CYCLES: f64 = 5.5;

fn whole(ratio: f64) -> Option<usize> {
    let nearest = ratio.round();
    ((2.0..=16.0).contains(&nearest) && (ratio / nearest - 1.0).abs() < WHOLE)
        .then_some(nearest as usize)
}

/// What became of a statement that the trace does not bear out.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Statement {
    pub remark: Option<String>,
    /// The cycles that are judged come more slowly than stated, so they may be a pattern's repeats.
    pub is_slower: bool,
}

impl Statement {
    fn remark(remark: String) -> Self {
        Self {
            remark: Some(remark),
            is_slower: false,
        }
    }
}

/// The stated period, in samples.
fn period_of(trace: &Trace, stated_hz: f64) -> Result<f64, String> {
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
    Ok(period)
}

fn seen(found: &Segmentation, period: f64) -> String {
    format!(
        "the trace shows {:.4} times the stated frequency",
        period / found.period()
    )
}

/// For the cycles of a gate or a switch node, which are counted and not inferred.
pub(crate) fn reconcile_switch(
    trace: &Trace,
    found: Segmentation,
    stated_hz: f64,
) -> Result<(Segmentation, Statement), String> {
    let period = trace.frequency_hz(stated_hz);
    if (found.period() / period - 1.0).abs() < NOMINAL {
        return Ok((found, Statement::default()));
    }
    if stated_hz <= 0.0 || !period.is_finite() {
        let remark = format!(
            "the stated switching frequency, {stated_hz} Hz, is not a positive number; the measured frequency was used"
        );
        return Ok((found, Statement::remark(remark)));
    }
    contradicted(found, period)
}

/// The cycles to judge, and what became of the statement.
pub(crate) fn reconcile(
    trace: &Trace,
    found: Result<Segmentation, String>,
    stated_hz: f64,
) -> Result<(Segmentation, Statement), String> {
    let period = period_of(trace, stated_hz)?;
    let agrees = |switching: &Segmentation| (switching.period() / period - 1.0).abs() < NOMINAL;
    let found = match found {
        Ok(found) if agrees(&found) => {
            let is_settled = matches!(
                found.confidence,
                Confidence::MayBeDouble | Confidence::MayBeSwing(_)
            );
            return Ok((
                if is_settled {
                    found.with(Confidence::Confirmed)
                } else {
                    found
                },
                Statement::default(),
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
            return Ok((guided, Statement::default()));
        }
    }
    let found = found?;
    let is_smooth = !found.marks.are_edges() && found.period() > SWING_CYCLES * period;
    if let Some(line) = is_smooth
        .then(|| scale::line_near(trace, period, NOMINAL))
        .flatten()
    {
        return Ok((clock(trace, line), Statement::default()));
    }
    if found.cycles() < 2 {
        return Ok((found, Statement::default()));
    }
    let seen = seen(&found, period);
    if let Some(count) = whole(period / found.period()) {
        if found.marks == Marks::Fitted {
            return Err(format!(
                "{seen}, in ramps of unequal length: either the statement is wrong and this is an oscillation of order {count}, or the ripple comes from several switches. Capture the gate too, or leave the frequency out"
            ));
        }
        let remark = format!(
            "{seen}; every {count} of its cycles were judged as one. If the statement is wrong, that hides an oscillation of order {count}"
        );
        return Ok((group(&found, count), Statement::remark(remark)));
    }
    contradicted(found, period)
}

fn contradicted(found: Segmentation, period: f64) -> Result<(Segmentation, Statement), String> {
    let seen = seen(&found, period);
    // Uneven pulses that average a whole fraction of the clock are left for the rules on skipping.
    match whole(found.period() / period).filter(|_| timing::is_even(&found.pulses, 1.0 + NOMINAL)) {
        Some(2) => {
            let remark =
                format!("{seen}; every other cycle was taken to be skipped or too small to see");
            Ok((halve(&found), Statement::remark(remark)))
        }
        Some(count) => Err(format!(
            "{seen}: either the statement is wrong or only one cycle in {count} shows, which is an oscillation of order {count} or pulse skipping. Check the frequency of the controller's clock"
        )),
        None => {
            let statement = Statement {
                remark: Some(format!("{seen}; the measured frequency was used")),
                is_slower: found.period() > period,
            };
            Ok((found, statement))
        }
    }
}

/// Even cycles of `period` samples.
fn clock(trace: &Trace, period: f64) -> Segmentation {
    let pulse = |number: usize| Pulse {
        on: number as f64 * period,
        off: (number as f64 + 0.5) * period,
    };
    let pulses = (1..(trace.len() as f64 / period) as usize)
        .map(pulse)
        .collect();
    Segmentation::new(pulses, Marks::Corners, Segmenter::Stated).with(Confidence::Assumed)
}

fn group(found: &Segmentation, count: usize) -> Segmentation {
    Segmentation::new(
        found.pulses.iter().step_by(count).copied().collect(),
        found.marks,
        Segmenter::Stated,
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
    Segmentation::new(halves.collect(), Marks::Crossings, Segmenter::Stated)
}
