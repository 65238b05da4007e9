//! What sets the Rigol series apart.

use crate::instruments::scope::model::{Adc, Model, Sweep};
use crate::instruments::scope::setup::Setup;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Series {
    Ds1000z,
    Mso5000,
    Dho800,
    Dho900,
}

const DS1000Z: Model = Model {
    identity: "RIGOL TECHNOLOGIES,DS1074Z,DS1ZA#########,00.04.02.SP4",
    vertical_divisions: 8.0,
    scales_v: 1e-3..=10.0,
    offset_limits_v: &[(0.499, 2.0)],
    adc: Adc {
        // Memory holds codes before calibration: the centre is 122, 113, 125 or 127.
        centre_codes: [-6 * 256, -15 * 256, -3 * 256, -256],
        offset_in_codes: true,
        ..Adc::eight_bit(6400.0)
    },
    sweep: |setup| Series::Ds1000z.sweep(setup),
    clears_on_arming: false,
    free_sample_clock: false,
    sluggish: false,
};

const MSO5000: Model = Model {
    identity: "RIGOL TECHNOLOGIES,MSO5074,MS5A#########,00.01.03.00.01",
    offset_limits_v: &[(0.05, 1.0), (0.26, 30.0)],
    adc: Adc {
        offset_in_codes: true,
        ..Adc::eight_bit(6400.0)
    },
    sweep: |setup| Series::Mso5000.sweep(setup),
    ..DS1000Z
};

const DHO900: Model = Model {
    identity: "RIGOL TECHNOLOGIES,DHO924S,DHO9A#########,00.01.04",
    offset_limits_v: &[(0.065, 1.0), (0.27, 8.0), (2.75, 20.0)],
    adc: Adc {
        // Calibration spreads the 12 bits over all 16.
        step: 1,
        offset_in_codes: true,
        ..Adc::twelve_bit(7500.0)
    },
    sweep: |setup| Series::Dho900.sweep(setup),
    sluggish: true,
    ..DS1000Z
};

const DHO800: Model = Model {
    identity: "RIGOL TECHNOLOGIES,DHO804,DHO8A#########,00.01.03",
    sweep: |setup| Series::Dho800.sweep(setup),
    ..DHO900
};

/// A DS1000Z with logic channels.
pub(super) const MSO1000Z: Model = Model {
    identity: "RIGOL TECHNOLOGIES,MSO1104Z,DS1ZC#########,00.04.04.SP4",
    ..DS1000Z
};

/// The channels that take a share of the memory. The trigger's source does, even if it is hidden.
pub(super) fn recorded(setup: &Setup) -> Vec<usize> {
    let is_recorded =
        |&index: &usize| setup.channels[index].on || setup.trigger_channel() == Some(index);
    (0..setup.channels.len()).filter(is_recorded).collect()
}

/// 1, 2 or 4.
fn sharers(setup: &Setup) -> usize {
    let pods = 2 * usize::from(setup.acquisition.logic);
    (recorded(setup).len() + pods).next_power_of_two().min(4)
}

impl Series {
    pub fn model(self) -> &'static Model {
        match self {
            Self::Ds1000z => &DS1000Z,
            Self::Mso5000 => &MSO5000,
            Self::Dho800 => &DHO800,
            Self::Dho900 => &DHO900,
        }
    }

    pub fn is_dho(self) -> bool {
        matches!(self, Self::Dho800 | Self::Dho900)
    }

    pub fn divisions(self) -> f64 {
        if self == Self::Ds1000z { 12.0 } else { 10.0 }
    }

    pub fn screen_points(self) -> usize {
        self.divisions() as usize * 100
    }

    /// The depths on offer, shallowest first. They shrink as more channels are switched on.
    pub fn depths(self, setup: &Setup) -> Vec<usize> {
        let sharers = sharers(setup);
        let (thousands, deepest): (&[usize], _) = match self {
            Self::Ds1000z => {
                let thousands = [12, 120, 1_200, 12_000, 24_000];
                return thousands.map(|depth| depth * 1000 / sharers).into();
            }
            Self::Mso5000 => (
                &[1, 10, 100, 1_000, 10_000, 25_000, 50_000, 100_000],
                100_000,
            ),
            Self::Dho800 => (&[1, 10, 100, 1_000, 5_000, 10_000, 25_000], 25_000),
            Self::Dho900 => (&[1, 10, 100, 1_000, 10_000, 25_000, 50_000], 50_000),
        };
        let fitting = thousands
            .iter()
            .filter(|&&depth| depth * sharers <= deepest);
        fitting.map(|depth| depth * 1000).collect()
    }

    /// `Horizontal::depth` holds a position in `depths`, so that it follows the channel count.
    pub fn depth(self, setup: &Setup) -> Option<usize> {
        let depths = self.depths(setup);
        let position = setup.horizontal.depth?;
        depths.get(position).or(depths.last()).copied()
    }

    /// A set depth is always filled, so at the top rate the record is wider than the screen.
    fn sweep(self, setup: &Setup) -> Sweep {
        const AUTOMATIC_DEPTH: f64 = 1e5;
        let top_rate_hz = match self {
            Self::Ds1000z => 1e9,
            Self::Mso5000 => 8e9,
            Self::Dho800 | Self::Dho900 => 1.25e9,
        } / sharers(setup) as f64;
        let span_s = self.divisions() * setup.horizontal.scale_s;
        let automatic = (span_s * top_rate_hz).min(self.divisions() * AUTOMATIC_DEPTH);
        let points = self.depth(setup).unwrap_or(automatic.round() as usize);
        let interval_s = (span_s / points as f64).max(top_rate_hz.recip());
        Sweep::placed(points, interval_s, 0.5, setup.horizontal.delay_s)
    }
}
