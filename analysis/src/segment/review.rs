//! Checks the cycles that a plain detector found against models of the converter, and mends them.

use super::agreement::{levels_agree, match_up, model_agrees};
use super::model::Model;
use super::repeat::{self, Finding, Repeat};
use super::timing::{has_trains, is_even, uneven_share, unmodulated_share, width_unrest};
use super::{Confidence, Marks, Segmentation, Segmenter};

use crate::signal::trace::Trace;

/// A model that leaves this share unexplained is not the whole truth.
const POOR_FIT: f64 = 0.01;

/// `longest` is a period that the real one does not exceed by much.
pub(super) fn review(trace: &Trace, plain: Segmentation, longest: f64) -> Segmentation {
    let is_square = matches!(plain.marks, Marks::Edges | Marks::FallingEdges);

    if is_square && levels_agree(trace, &plain) {
        return plain.with(Confidence::Confirmed);
    }
    if let Some(repeat) = repeat::examine(trace, &plain.pulses, plain.marks.are_edges()) {
        // The end of the record says nothing of a cycle that was missed before it.
        let is_all = uneven_share(&plain.pulses, 1.4) == 0.0;
        if is_all || !matches!(repeat.finding, Finding::Single) {
            return by_repeat(trace, repeat, plain);
        }
    }
    let keeps_rule = keeps_rule(&plain);
    let is_clean = is_square && keeps_rule;
    let Some(model) = Model::find(trace, longest, &plain) else {
        return plain;
    };
    // Clean edges give way to more cycles only for a close fit, and to fewer only if some may be ringing.
    let has_no_strays = uneven_share(&plain.pulses, 1.7) == 0.0;
    if is_clean
        && ((model.misfit > 0.005 && model.period < 0.9 * plain.period())
            || (has_no_strays && match_up(&model.pulses, &plain.pulses)))
    {
        return plain;
    }
    if model_agrees(trace, &model, &plain.pulses) {
        let is_uneven = model.is_exact && width_unrest(&model.pulses) > Some(1.3);
        return plain.with(if is_uneven {
            Confidence::Uneven
        } else {
            Confidence::Confirmed
        });
    }
    let has_fewer = model.period > 1.2 * plain.period() && !has_trains(&plain.pulses);
    // The trace need not be a converter's at all, so even cycles give way only to a fair fit.
    if has_fewer && model.misfit > POOR_FIT && is_even(&plain.pulses, 1.7) {
        return plain;
    }
    if model.is_in_doubt || (has_fewer && keeps_rule && !model.is_exact) {
        return plain.with(Confidence::Disputed);
    }
    by_model(trace, &model, plain)
}

fn keeps_rule(plain: &Segmentation) -> bool {
    unmodulated_share(&plain.pulses, 1.0) == 0.0
}

fn fitted_marks(plain: &Segmentation) -> Marks {
    if plain.marks.are_edges() {
        Marks::Edges
    } else {
        Marks::Fitted
    }
}

/// A poor fit may mean that each repeat holds more than two cycles.
fn by_repeat(trace: &Trace, repeat: Repeat, plain: Segmentation) -> Segmentation {
    // Interference that lasts all cycle is a faster switching too, but not a close fit.
    let has_more = |model: &Model| {
        let cycles = plain.period() / model.period;
        let is_better = cycles < 7.5
            && !plain.marks.are_edges()
            && 8.0 * model.unexplained < repeat.unexplained;
        let is_close = model.misfit
            < if cycles < 16.5 {
                POOR_FIT
            } else {
                0.4 * POOR_FIT
            };
        cycles > 2.5 && model.drawn > 0.001 * repeat.unexplained && (is_close || is_better)
    };
    if repeat.is_strained
        && plain.marks != Marks::Edges
        && let Some(model) = Model::find(trace, plain.period() / 3.0, &plain).filter(has_more)
    {
        return by_model(trace, &model, plain);
    }
    by_finding(trace, repeat, plain)
}

fn by_finding(trace: &Trace, repeat: Repeat, plain: Segmentation) -> Segmentation {
    match repeat.finding {
        Finding::Single if repeat.misfit > POOR_FIT => plain,
        Finding::Single => plain.with(Confidence::Confirmed),
        Finding::Doubtful => plain.with(Confidence::MayBeDouble),
        Finding::Double(shares) => {
            let pulses = repeat::unfold(&plain.pulses, &shares, (trace.len() - 1) as f64);
            Segmentation::new(pulses, fitted_marks(&plain), Segmenter::Harmonics)
                .with(Confidence::Confirmed)
        }
    }
}

/// The model's cycles, if it can follow the whole record.
fn by_model(trace: &Trace, model: &Model, plain: Segmentation) -> Segmentation {
    let is_near = |switching: &Segmentation, within: f64| {
        (switching.period() / model.period).ln().abs() < within
    };
    let keeps_rule = keeps_rule(&plain);
    let agrees_at_end = match_up(&model.pulses, &plain.pulses);
    // One slip would make a steady converter irregular.
    let tolerated =
        if uneven_share(&model.pulses, 1.05) == 0.0 && width_unrest(&model.pulses) < Some(1.3) {
            0.0
        } else {
            0.007
        };
    if let Some(pulses) = model.scan(trace) {
        let fitted = Segmentation::new(pulses, fitted_marks(&plain), Segmenter::Model)
            .with(Confidence::Confirmed);
        let breaches = unmodulated_share(
            fitted.pulses.get(2..fitted.cycles()).unwrap_or_default(),
            0.02 * model.period,
        );
        // Where both find the same cycles, the model has nothing to add.
        let is_same = fitted.cycles() >= plain.cycles()
            && match_up(&fitted.pulses, &plain.pulses)
            && fitted.period() < 1.02 * plain.period();
        if is_same {
            return plain.with(Confidence::Confirmed);
        }
        let is_like_the_end = is_near(&fitted, 0.12)
            || (is_near(&fitted, 0.4) && match_up(&model.pulses, &fitted.pulses));
        if breaches <= tolerated && is_like_the_end {
            // The model may have taken two narrow pulses for one.
            return match repeat::examine(trace, &fitted.pulses, plain.marks.are_edges()) {
                Some(repeat) => by_finding(trace, repeat, fitted),
                None => fitted,
            };
        }
    }
    let is_sound = !plain.marks.are_edges() || (keeps_rule && is_near(&plain, 0.01));
    if is_sound && agrees_at_end && is_near(&plain, 0.04) {
        plain
    } else {
        plain.with(Confidence::Disputed)
    }
}
