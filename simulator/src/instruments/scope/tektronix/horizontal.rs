//! The timebase, where the two series differ most.

use super::{Series, Tektronix};
use crate::instruments::scope::model::{Ladder, Sweep, nearest};
use crate::instruments::scope::setup::{Horizontal, Setup};
use crate::instruments::scpi::{Call, Commands, Reply, Result};

const DIVISIONS: f64 = 10.0;
const SCALES: Ladder = Ladder(&[1.0, 2.0, 4.0]);

const MDO3000_RATE_HZ: f64 = 2.5e9;
const MDO3000_LENGTHS: [f64; 6] = [1e3, 1e4, 1e5, 1e6, 5e6, 1e7];

const MSO5_FAST_RATES_HZ: [f64; 6] = [6.25e9, 3.125e9, 1.5625e9, 1.25e9, 625e6, 312.5e6];
const MSO5_SLOW_RATES: Ladder = Ladder(&[1.0, 1.25, 2.5, 3.125, 5.0, 6.25]);
const MSO5_LENGTHS: std::ops::RangeInclusive<f64> = 1e3..=62.5e6;
const MSO5_AUTOMATIC_LENGTH: f64 = 1.25e6;

fn placed(time: &Horizontal, points: usize, interval_s: f64) -> Sweep {
    match time.delay_mode {
        true => Sweep::placed(points, interval_s, 0.5, time.delay_s),
        false => Sweep::placed(points, interval_s, time.reference, 0.0),
    }
}

/// At the top rate, the record is wider than the screen.
pub(super) fn mdo3000_sweep(setup: &Setup) -> Sweep {
    let time = &setup.horizontal;
    let points = time.depth.unwrap_or(10_000);
    let interval_s = (DIVISIONS * time.scale_s / points as f64).max(MDO3000_RATE_HZ.recip());
    placed(time, points, interval_s)
}

pub(super) fn mso5_sweep(setup: &Setup) -> Sweep {
    let (points, rate_hz) = mso5_record(&setup.horizontal);
    placed(&setup.horizontal, points, rate_hz.recip())
}

/// Length and rate. In manual mode both are set, and the scale follows from them.
fn mso5_record(time: &Horizontal) -> (usize, f64) {
    let span_s = DIVISIONS * time.scale_s;
    let automatic = || mso5_rate_at_most(MSO5_AUTOMATIC_LENGTH / span_s);
    let rate_hz = time.rate_hz.unwrap_or_else(automatic);
    (
        time.depth.unwrap_or_else(|| mso5_length(span_s * rate_hz)),
        rate_hz,
    )
}

fn mso5_rate_at_most(rate_hz: f64) -> f64 {
    let fast = MSO5_FAST_RATES_HZ
        .into_iter()
        .find(|&fast| fast <= rate_hz * (1.0 + 1e-9));
    fast.unwrap_or_else(|| MSO5_SLOW_RATES.at_most(rate_hz))
}

fn mso5_length(points: f64) -> usize {
    points
        .clamp(*MSO5_LENGTHS.start(), *MSO5_LENGTHS.end())
        .round() as usize
}

fn set_manual(time: &mut Horizontal, points: usize, rate_hz: f64) {
    (time.depth, time.rate_hz) = (Some(points), Some(rate_hz));
    time.scale_s = points as f64 / rate_hz / DIVISIONS;
}

fn set_scale(time: &mut Horizontal, call: &Call) -> Result<()> {
    time.scale_s = SCALES.nearest(call.clamped(Horizontal::SCALES_S)?);
    if let Some(rate_hz) = time.rate_hz {
        set_manual(
            time,
            mso5_length(DIVISIONS * time.scale_s * rate_hz),
            rate_hz,
        );
    } else {
        suit_scale_to_length(time);
    }
    Ok(())
}

/// With the longest record, the older series has 800 µs a division in place of 1 ms.
fn suit_scale_to_length(time: &mut Horizontal) {
    time.scale_s = SCALES.nearest(time.scale_s);
    if time.depth == Some(10_000_000) && (time.scale_s - 1e-3).abs() < 1e-9 {
        time.scale_s = 800e-6;
    }
}

pub(super) fn define(commands: &mut Commands<Tektronix>, series: Series) {
    commands.horizontal("HORizontal:[MAIn]:SCAle", set_scale, |time| {
        time.scale_s.into()
    });
    commands.delay("HORizontal:DELay:TIMe");
    commands.horizontal(
        "HORizontal:DELay:MODe",
        |time, call| call.switch().map(|on| time.delay_mode = on),
        |time| time.delay_mode.into(),
    );
    commands.horizontal(
        "HORizontal:POSition",
        |time, call| {
            call.clamped(0.0..=100.0)
                .map(|to| time.reference = (to * 10.0).round() / 1e3)
        },
        |time| (time.reference * 100.0).into(),
    );
    match series {
        Series::Mdo3000 => define_mdo3000(commands),
        Series::Mso5 => define_mso5(commands),
    }
}

fn define_mdo3000(commands: &mut Commands<Tektronix>) {
    commands.set("HORizontal:RECOrdlength", |mock, call| {
        let points = nearest(MDO3000_LENGTHS, call.clamped(1e3..=1e7)?) as usize;
        mock.scope.change_horizontal(|time| {
            time.depth = Some(points);
            suit_scale_to_length(time);
        });
        Ok(())
    });
    commands.query("HORizontal:RECOrdlength", |mock, _| {
        Ok(mock.scope.sweep().points)
    });
    commands.set("HORizontal:SAMPLERate", |_, call| call.number().map(drop));
    commands.sample_rate("HORizontal:SAMPLERate");
}

fn define_mso5(commands: &mut Commands<Tektronix>) {
    const MODES: &[(&str, bool)] = &[("MANual", true), ("AUTO", false)];
    commands.horizontal("HORizontal:MODe:SCAle", set_scale, |time| {
        time.scale_s.into()
    });
    commands.horizontal(
        "HORizontal:MODe",
        |time, call| {
            let (points, rate_hz) = mso5_record(time);
            match call.choice(MODES)? {
                true => set_manual(time, points, rate_hz),
                false => (time.depth, time.rate_hz) = (None, None),
            }
            Ok(())
        },
        |time| Reply::naming(MODES, time.rate_hz.is_some()),
    );
    commands.horizontal(
        "HORizontal:[MODe]:RECOrdlength",
        |time, call| {
            let points = mso5_length(call.number()?);
            time.rate_hz
                .inspect(|&rate_hz| set_manual(time, points, rate_hz));
            Ok(())
        },
        |time| mso5_record(time).0.into(),
    );
    commands.horizontal(
        "HORizontal:[MODe]:SAMPLERate",
        |time, call| {
            let rate_hz = mso5_rate_at_most(call.clamped(1e3..=MSO5_FAST_RATES_HZ[0])?);
            time.depth
                .inspect(|&points| set_manual(time, points, rate_hz));
            Ok(())
        },
        |time| mso5_record(time).1.into(),
    );
}
