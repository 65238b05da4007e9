//! Reasons not to trust a verdict that lie in how the cycles were found. An error is such a reason.

use crate::segment::{Confidence, MIN_PERIOD, Marks, Segmentation};
use crate::{Analysis, Verdict};

/// A noise floor this close to the carrier means that there is no carrier.
const NO_CARRIER_DBC: f64 = -6.0;

/// `ripple` is a share of the trace's range.
pub(crate) fn of_the_cycles(
    switching: &Segmentation,
    ripple: f64,
    analysis: &Analysis,
) -> Result<(), &'static str> {
    // Noise has ups and downs too, but they make no line, or are wildly uneven and small.
    let has_no_line =
        switching.marks == Marks::Crossings && analysis.noise_floor_dbc > Some(NO_CARRIER_DBC);
    let is_wild =
        analysis.verdict == Verdict::Irregular && analysis.cycle_spread_percent > Some(50.0);
    if !switching.confidence.is_confirmed() && (has_no_line || (is_wild && ripple < 0.25)) {
        return Err(
            "no switching: the trace wanders, with no line at the rate of its ups and downs. Check the probe and the channel, or capture the gate too",
        );
    }
    match switching.confidence {
        Confidence::Disputed => Err(
            "the cycles could not be counted: some are too small to tell from noise and ringing. Capture the gate too",
        ),
        Confidence::MayBeDouble => Err(
            "the cycles could not be counted: each has a bend that may be a short cycle of its own. Capture the gate too, or state the frequency",
        ),
        _ => Ok(()),
    }
}

/// `is_told` says that a gate or a stated frequency vouches for the cycles, after which the record has `left` samples.
pub(crate) fn of_the_verdict(
    switching: &Segmentation,
    verdict: Verdict,
    is_told: bool,
    left: f64,
) -> Result<(), String> {
    let period = switching.period();
    let reason = match verdict {
        Verdict::Irregular if switching.is_barely_sampled() => {
            "undersampled: the cycles differ, but span so few samples that the sampling may be the cause. Sample at least 50 times faster than the switching"
        }
        Verdict::Stable | Verdict::Subharmonic if period < 2.0 * MIN_PERIOD && !is_told => {
            "undersampled: a cycle spans so few samples that it could hide a short one. Sample at least 20 times faster than the switching, capture the gate too, or state the frequency"
        }
        Verdict::Stable if switching.confidence == Confidence::Uneven => {
            "the on times vary, but this signal shows too little of it to tell how. Judge the inductor current, or sample faster"
        }
        Verdict::Stable if left > 4.0 * period => {
            "the switching stops before the record ends. Check for a trip or burst mode, and record while the converter runs"
        }
        _ => return Ok(()),
    };
    Err(reason.into())
}
