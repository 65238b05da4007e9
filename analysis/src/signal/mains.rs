//! The mains, whose hum and ripple are no fault of the converter.

/// Of the mains, after a rectifier and before it.
pub(crate) const MAINS_HZ: [f64; 4] = [100.0, 120.0, 50.0, 60.0];
/// How far the mains may be from its nominal frequency.
const TOLERANCE: f64 = 0.02;

pub(crate) fn is_mains(frequency_hz: f64, resolution_hz: f64) -> bool {
    MAINS_HZ
        .into_iter()
        .any(|mains_hz| (frequency_hz - mains_hz).abs() <= resolution_hz + TOLERANCE * mains_hz)
}
