//! Records the steady state, on a timebase chosen from the measured switching frequency.

use std::ops::Range;

use loopbench_analysis::{switches_within, switching_frequency};
use loopbench_drivers::Timebase;

use crate::base::blocking::blocking;
use crate::bench::Signal;
use crate::model::{SLOW_SHOT, STEADY_SHOT, Trace, until};
use crate::rig::BenchError;
use crate::rig::roles::{Acquirer, Shot};

/// Of the record that gives the verdict.
pub const DEFAULT_CYCLES: u32 = 200;
/// Enough to fit both ramps of a cycle whose short ramp is a twentieth of it.
pub const SAMPLES_PER_CYCLE: f64 = 110.0;
/// Span and sample interval of the looks at an unknown converter. The first is long and dense, so that neither a slow
/// converter's ringing nor a fast one's alias can pass for the switching.
const SURVEYS: [(f64, f64); 3] = [(5e-3, 10e-9), (20e-6, 2e-9), (0.1, 200e-9)];
const MAX_RETIMINGS: usize = 3;
/// The start of a deep record is enough to check its timing.
const COUNTED_CYCLES: f64 = 256.0;

/// A record is kept if the frequency that it shows is within these shares of the one that it was timed for.
const WELL_TIMED: Range<f64> = 0.97..1.25;

/// The signals whose level shows a slow swing.
pub const SLOW_SIGNALS: [Signal; 2] = [Signal::InductorCurrent, Signal::Vout];

pub struct Steady {
    pub shot: Shot,
    /// A long record that is searched only for slow swings.
    pub slow: Option<Shot>,
    /// What the record was timed for, which is near what it shows. `None` if nothing switches.
    pub frequency_hz: Option<f64>,
}

impl Steady {
    pub fn into_traces(self) -> impl Iterator<Item = Trace> {
        let slow = self
            .slow
            .into_iter()
            .flat_map(|own| own.into_traces(SLOW_SHOT));
        let is_kept = |trace: &Trace| {
            SLOW_SIGNALS
                .iter()
                .any(|own| own.name() == trace.waveform.name)
        };
        self.shot
            .into_traces(STEADY_SHOT)
            .chain(slow.filter(is_kept))
    }
}

pub fn timebase(frequency_hz: f64, cycles_before: f64, cycles_after: f64) -> Timebase {
    let period_s = 1.0 / frequency_hz;
    Timebase {
        span_s: (cycles_before + cycles_after) * period_s,
        interval_s: period_s / SAMPLES_PER_CYCLE,
        pretrigger_s: cycles_before * period_s,
    }
}

pub async fn record(
    acquirer: &mut Acquirer<'_>,
    last_frequency_hz: Option<f64>,
    cycles: u32,
) -> Result<Steady, BenchError> {
    let cycles = f64::from(cycles);
    if let Some(frequency_hz) = last_frequency_hz {
        let steady = retimed(acquirer, frequency_hz, cycles).await?;
        if steady.frequency_hz.is_some() {
            return Ok(steady);
        }
    }
    let surveyed = survey(acquirer).await?;
    match surveyed.frequency_hz {
        Some(frequency_hz) => retimed(acquirer, frequency_hz, cycles).await,
        None => Ok(surveyed),
    }
}

/// `assumed_hz` is what the record to keep is timed for; a survey has none.
async fn look(
    acquirer: &mut Acquirer<'_>,
    timebase: &Timebase,
    assumed_hz: Option<f64>,
) -> Result<Steady, BenchError> {
    let is_final = assumed_hz.is_some();
    let shot = acquirer.ranged_shot(timebase, is_final).await?;
    let (judged, gate) = (acquirer.bench.probes.judged, acquirer.bench.probes.gate());
    let counted_s = if is_final {
        COUNTED_CYCLES * SAMPLES_PER_CYCLE * timebase.interval_s
    } else {
        f64::INFINITY
    };
    let count = move || {
        let head = |signal| {
            shot.waveform(signal)
                .map(|whole| until(whole, whole.start_s + counted_s))
        };
        let gate = gate.and_then(head);
        let frequency_hz = head(judged).and_then(|signal| {
            // Without a gate the full count is slow, and cycles that it could add would only make the record longer than asked for.
            let is_borne_out = |hz: &f64| {
                gate.is_none()
                    && switches_within(&signal, WELL_TIMED.start * hz..WELL_TIMED.end * hz)
            };
            assumed_hz
                .filter(is_borne_out)
                .or_else(|| switching_frequency(&signal, gate.as_ref()))
        });
        Steady {
            shot,
            slow: None,
            frequency_hz,
        }
    };
    Ok(blocking(count).await)
}

/// Where nothing switches, gives the first look, as the evidence of that.
async fn survey(acquirer: &mut Acquirer<'_>) -> Result<Steady, BenchError> {
    let [first, rest @ ..] = SURVEYS.map(|(span_s, interval_s)| Timebase {
        span_s,
        interval_s,
        pretrigger_s: 0.0,
    });
    let first = look(acquirer, &first, None).await?;
    for timebase in rest.iter().filter(|_| first.frequency_hz.is_none()) {
        let other = look(acquirer, timebase, None).await?;
        if other.frequency_hz.is_some() {
            return Ok(other);
        }
    }
    Ok(first)
}

/// Takes the record again until it was timed for the frequency that it shows.
async fn retimed(
    acquirer: &mut Acquirer<'_>,
    mut assumed_hz: f64,
    cycles: f64,
) -> Result<Steady, BenchError> {
    // The spare cycles cover the part cycle at each end, and a frequency a little lower than assumed.
    let spare = 2.0 + 0.04 * cycles;
    let mut tries = 0;
    loop {
        let steady = look(
            acquirer,
            &timebase(assumed_hz, spare, cycles),
            Some(assumed_hz),
        )
        .await?;
        tries += 1;
        match steady.frequency_hz {
            // Kept as it is, so that the next run has no new timebase to send.
            Some(found_hz) if WELL_TIMED.contains(&(found_hz / assumed_hz)) => {
                return Ok(Steady {
                    frequency_hz: Some(assumed_hz),
                    ..steady
                });
            }
            Some(found_hz) if tries < MAX_RETIMINGS => assumed_hz = found_hz,
            _ => return Ok(steady),
        }
    }
}
