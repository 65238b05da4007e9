//! A comparator's two figures, from its datasheet's curve of delay against overdrive.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::inputs::positive;
use crate::{Comparator, InputError};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DelayPoint {
    pub overdrive_v: f64,
    pub delay_s: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct DelayFit {
    pub comparator: Comparator,
    /// The furthest that any point of the table lies from the fit.
    pub worst_error_s: f64,
}

/// Fits `delay = vtrig_tau / overdrive + delay_s` by least squares, with `delay_s` not negative.
pub fn fit_comparator(table: &[DelayPoint]) -> Result<DelayFit, InputError> {
    for point in table {
        positive("overdrive", point.overdrive_v)?;
        positive("delay", point.delay_s)?;
    }
    if table
        .iter()
        .all(|point| point.overdrive_v == table[0].overdrive_v)
    {
        return Err(InputError::new(
            "delay_table",
            "needs the delay at two or more different overdrives",
        ));
    }
    let points = || {
        table
            .iter()
            .map(|point| (point.overdrive_v.recip(), point.delay_s))
    };
    let slope_about = |x0: f64, y0: f64| {
        let covariance: f64 = points().map(|(x, y)| (x - x0) * (y - y0)).sum();
        covariance / points().map(|(x, _)| (x - x0).powi(2)).sum::<f64>()
    };
    let count = table.len() as f64;
    let (mean_x, mean_y) = points().fold((0.0, 0.0), |sum, (x, y)| {
        (sum.0 + x / count, sum.1 + y / count)
    });
    let slope = slope_about(mean_x, mean_y);
    if !(slope > 0.0 && slope.is_finite()) {
        return Err(InputError::new(
            "delay_table",
            "must have delays that fall as the overdrive rises",
        ));
    }
    let (vtrig_tau, delay_s) = match mean_y - slope * mean_x {
        delay_s if delay_s >= 0.0 => (slope, delay_s),
        _ => (slope_about(0.0, 0.0), 0.0),
    };
    let errors = points().map(|(x, y)| (vtrig_tau * x + delay_s - y).abs());
    Ok(DelayFit {
        comparator: Comparator { vtrig_tau, delay_s },
        worst_error_s: errors.fold(0.0, f64::max),
    })
}
