//! Samples that a file marks as beyond the scope's range.

use super::ReadError;
use crate::Rails;
use crate::text::excerpt;

/// SCPI writes infinity as 9.9e37.
const OVER_RANGE: f64 = 9e37;

/// Moves marked samples to the furthest real value on their side, and puts the rail there.
pub(super) fn settle<T: Copy + Into<f64>>(
    name: &str,
    values: &mut [T],
) -> Result<Option<Rails>, ReadError> {
    let real = |value: &T| (*value).into().abs() < OVER_RANGE;
    if values.iter().all(real) {
        return Ok(None);
    }
    let refuse = |problem: String| {
        let name = excerpt(name);
        ReadError::invalid(format!("channel {name:?} {problem}. Capture it again"))
    };
    if let Some(index) = values.iter().position(|&value| value.into().is_nan()) {
        return Err(refuse(format!("has no value at sample {}", index + 1)));
    }
    let order = |a: &T, b: &T| (*a).into().total_cmp(&(*b).into());
    let reals = || values.iter().copied().filter(real);
    let (Some(lowest), Some(highest)) = (reals().min_by(order), reals().max_by(order)) else {
        return Err(refuse("is over range throughout".to_owned()));
    };
    // The side that never clips still needs a finite rail, clear of every sample.
    let clearance = lowest.into().abs() + highest.into().abs() + 1.0;
    let mut rails = Rails {
        low: lowest.into() - clearance,
        high: highest.into() + clearance,
    };
    for value in values.iter_mut().filter(|value| !real(value)) {
        if (*value).into() > 0.0 {
            (*value, rails.high) = (highest, highest.into());
        } else {
            (*value, rails.low) = (lowest, lowest.into());
        }
    }
    Ok(Some(rails))
}
