//! A tone that is added to a signal from outside, as by a second converter on the same rail.
//!
//! Whatever moves the switch's edges makes lines on both sides of every harmonic. A line near the
//! switching frequency with no such mirror images was not made by this converter.

use super::Measured;
use crate::math::stats::{best, largest, mean_period, median};
use crate::signal::spectrum::Bins;
use crate::{Role, Span};

/// Where it is looked for, in multiples of the switching frequency. Lower, an output's capacitor makes any line the tallest of its family.
const BAND: [f64; 2] = [0.53, 2.4];
/// The cycles in the spectrum, at least and at most.
const CYCLES: [usize; 2] = [32, 256];
/// Its least power: over the carrier's, over that of its mirror images, and over the median of the band.
const LEAST: f64 = 2.5e-3;
const OVER_IMAGES: f64 = 10.0;
const OVER_FLOOR: f64 = 300.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct ForeignTone {
    pub frequency_hz: f64,
    /// Its distance from the nearest harmonic, as a share of the switching frequency: where the loop's response shows.
    pub beat: f64,
    pub is_on_main: bool,
}

impl ForeignTone {
    pub(super) fn find(measured: &[Measured], span: Span) -> Option<Self> {
        measured.iter().enumerate().find_map(|(index, own)| {
            // The aliases of fast edges are lone lines too.
            let has_edges = own.channel.segmentation.marks.are_edges()
                || matches!(
                    own.channel.role,
                    Some(Role::Gate | Role::SwitchNode | Role::CurrentSense)
                );
            let cycles = own.cycles_in(span);
            let cycles = cycles.start.max(cycles.end.saturating_sub(CYCLES[1]))..cycles.end;
            if has_edges || cycles.len() < CYCLES[0] {
                return None;
            }
            let starts = &own.starts[cycles.start..=cycles.end];
            let period = mean_period(starts);
            let ratio = lone_line(&Bins::measure(&own.channel.trace, starts, &[], period))?;
            Some(Self {
                frequency_hz: ratio * own.channel.trace.frequency_hz(period),
                beat: (ratio - ratio.round()).abs(),
                is_on_main: index == 0,
            })
        })
    }
}

/// In multiples of the switching frequency.
fn lone_line(bins: &Bins) -> Option<f64> {
    let (cycles, power) = (bins.cycles, &bins.power);
    let [low, high] = BAND.map(|ratio| ((ratio * cycles as f64) as usize).min(power.len() - 2));
    let offset = |bin: usize| (bin % cycles).min(cycles - bin % cycles);
    let bin = best((low..high).filter(|&bin| offset(bin) > 3), |&bin| {
        power[bin]
    })?;
    let beat = offset(bin);
    let images = [
        beat,
        cycles - beat,
        cycles + beat,
        2 * cycles - beat,
        2 * cycles + beat,
    ];
    let image = largest(
        images
            .into_iter()
            .filter(|&image| image != bin)
            .map(|image| bins.line(image, 0.0)),
    );
    let least = (LEAST * bins.carrier())
        .max(OVER_IMAGES * image)
        .max(OVER_FLOOR * median(power[low..high].iter().copied()));
    let between =
        (power[bin + 1] - power[bin - 1]) / (power[bin - 1] + power[bin] + power[bin + 1]);
    (bins.line(bin, 0.0) > least).then(|| (bin as f64 + between) / cycles as f64)
}
