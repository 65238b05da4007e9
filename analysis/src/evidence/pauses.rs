//! Pauses between pulses, and whether the current rests in them.

use super::{RECENT, within};
use crate::cycles::{Channel, CycleTable};
use crate::math::stats::{largest, mean, median, quantile};
use crate::segment::{Pulse, Segmenter};
use crate::signal::trace::{Trace, stride_for};
use crate::{Cycle, Role, Span};

/// A cycle of this many short periods holds a pause.
const PAUSE: f64 = 1.22;
/// The pauses that are looked into, at most.
const SAMPLED: usize = 16;
/// On times are alike within this share.
const ALIKE: f64 = 0.12;
/// A current at rest moves at under this share of the rate at which it fell.
const AT_REST: f64 = 0.12;
/// One that flows on keeps that rate within this share.
const STILL_FALLING: f64 = 0.4;
/// A switch node at rest is this share of its swing away from the rail. A signal with no role must be further.
const OFF_THE_RAIL: [f64; 2] = [0.06, 0.15];

/// What the inductor current does in the pauses.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Current {
    Rests,
    Flows,
    #[default]
    Unseen,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Pauses {
    /// The rate of the pulses that follow one another with no pause, and of the pauses.
    pub pulse_hz: f64,
    pub group_hz: f64,
    pub mean_hz: f64,
    /// The usual cycle with a pause, in periods of `pulse_hz`.
    pub length: f64,
    /// The clock that all pulses keep, and by what share of its period they miss it.
    pub clock_hz: f64,
    pub clock_error: f64,
    /// The share of the short period that one sample takes.
    pub resolution: f64,
    /// Short and long cycles take turns, as in an oscillation of order 2.
    pub alternate: bool,
    pub pulses_are_alike: bool,
    pub current: Current,
    /// Each group of pulses.
    pub groups: Vec<Span>,
}

impl Pauses {
    pub(super) fn find(table: &CycleTable, span: Span) -> Option<Self> {
        let timing = table.timing();
        let own = &timing.segmentation;
        let judged = within(&own.starts(), timing, span);
        let pulses = &own.pulses[judged.start.max(judged.end.saturating_sub(RECENT))..=judged.end];
        // With a clock on either edge, there is no pause.
        let is_even = |mark: fn(&Pulse) -> f64| {
            let periods = || {
                pulses
                    .windows(2)
                    .map(|pair| mark(&pair[1]) - mark(&pair[0]))
            };
            largest(periods()) < PAUSE * quantile(periods(), 0.0)
        };
        if is_even(|pulse| pulse.on) || is_even(|pulse| pulse.off) {
            return None;
        }
        let cycles = cycles(&timing.trace, pulses);
        let shortest_s = quantile(cycles.iter().map(|cycle| cycle.period_s), 0.03);
        let (long, short): (Vec<Cycle>, Vec<Cycle>) = cycles
            .iter()
            .partition(|cycle| cycle.period_s > PAUSE * shortest_s);
        let [first, .., last] = &long[..] else {
            return None;
        };
        let on_time_s = median(cycles.iter().map(|cycle| cycle.on_time_s));
        let short_s = mean(&short.iter().map(|cycle| cycle.period_s).collect::<Vec<_>>());
        let (clock_s, clock_error) = clock(&cycles, short_s, on_time_s);
        let interval_s = timing.trace.waveform.interval_s;
        let unlike = cycles
            .iter()
            .map(|cycle| (cycle.on_time_s - on_time_s).abs());
        let group = |pair: &[Cycle]| Span {
            from_s: pair[0].start_s + pair[0].period_s,
            to_s: pair[1].start_s + pair[1].on_time_s,
        };
        // Marks on a rounded signal are too far from the switch's edges to tell rest from ripple.
        let is_timed = own.marks.are_edges() || own.segmenter == Segmenter::Ramps;
        let mut shown = table
            .channels
            .iter()
            .map(|channel| current(channel, &long))
            .map(|current| {
                if current == Current::Rests && !is_timed {
                    Current::Unseen
                } else {
                    current
                }
            });
        let is_long = |cycle: &Cycle| cycle.period_s > PAUSE * shortest_s;
        Some(Self {
            pulse_hz: 1.0 / short_s,
            group_hz: (long.len() - 1) as f64 / (last.start_s - first.start_s),
            mean_hz: cycles.len() as f64 / cycles.iter().map(|cycle| cycle.period_s).sum::<f64>(),
            length: median(long.iter().map(|cycle| cycle.period_s)) / short_s,
            clock_hz: 1.0 / clock_s,
            clock_error,
            resolution: interval_s / clock_s,
            alternate: cycles
                .windows(2)
                .all(|pair| is_long(&pair[0]) != is_long(&pair[1])),
            pulses_are_alike: quantile(unlike, 0.9) < ALIKE * on_time_s + interval_s,
            current: shown
                .find(|&current| current != Current::Unseen)
                .unwrap_or_default(),
            groups: long.windows(2).map(group).collect(),
        })
    }
}

/// With their times only.
fn cycles(trace: &Trace, pulses: &[Pulse]) -> Vec<Cycle> {
    let interval_s = trace.waveform.interval_s;
    let cycle = |pair: &[Pulse]| Cycle {
        start_s: trace.time_s(pair[0].on),
        period_s: (pair[1].on - pair[0].on) * interval_s,
        on_time_s: (pair[0].off - pair[0].on) * interval_s,
        valley: 0.0,
        peak: 0.0,
    };
    pulses.windows(2).map(cycle).collect()
}

/// The longest period, of the short one and its half and third, whose multiples the cycles come near; and how near.
fn clock(cycles: &[Cycle], short_s: f64, on_time_s: f64) -> (f64, f64) {
    /// A faster clock always fits somewhat better.
    const BETTER: f64 = 0.5;
    let fit = |period_s: f64| {
        let ticks = cycles.iter().map(|cycle| cycle.period_s / period_s);
        (
            period_s,
            quantile(ticks.map(|ticks| (ticks - ticks.round()).abs()), 0.97),
        )
    };
    let faster = [short_s / 2.0, short_s / 3.0]
        .into_iter()
        .filter(|&period_s| period_s > on_time_s);
    faster.map(fit).fold(fit(short_s), |kept, other| {
        if other.1 < BETTER * kept.1 {
            other
        } else {
            kept
        }
    })
}

/// The level and the slope during the pulse, just after it, and late in the pause.
type Shape = [(f64, f64); 3];

/// What this signal shows of the current late in the `long` cycles.
fn current(channel: &Channel, long: &[Cycle]) -> Current {
    let trace = &channel.trace;
    // The means of the two halves of the pulse, of the first two short parts after it, and of the last two of the pause.
    let shape = |cycle: &Cycle| {
        let [on, off, end] = [0.0, cycle.on_time_s, cycle.period_s]
            .map(|since_s| trace.position(cycle.start_s + since_s));
        let (early, late) = (
            ((off - on) / 4.0).min((end - off) / 16.0),
            (end - off) / 7.0,
        );
        let integral = trace.read_between(on, end, stride_for(early, 8)).integral();
        let pair = |from: f64, width: f64| {
            [0.0, 1.0].map(|part| integral.mean(from + part * width, from + (part + 1.0) * width))
        };
        [
            (on, (off - on) / 2.0),
            (off + early / 2.0, early),
            (end - 2.2 * late, late),
        ]
        .map(|(from, width)| {
            let [before, after] = pair(from, width);
            ((before + after) / 2.0, (after - before) / width)
        })
    };
    let inside = long.iter().filter(|cycle| {
        trace.position(cycle.start_s) >= 0.0
            && trace.position(cycle.start_s + cycle.period_s) < trace.len() as f64
    });
    let shapes: Vec<_> = inside.rev().take(SAMPLED).map(shape).collect();
    let usual = |value: &dyn Fn(&Shape) -> f64| median(shapes.iter().map(value));
    let step = usual(&|[pulse, early, _]| pulse.0 - early.0);
    let moved = usual(&|[_, early, late]| late.0 - early.0) / step;
    let [rise, fall, late] = [0, 1, 2].map(|part| usual(&|shape| shape[part].1));
    let width = mean(&long.iter().map(|cycle| cycle.on_time_s).collect::<Vec<_>>())
        / trace.waveform.interval_s;
    let is_square = step.abs() > 5.0 * (rise * width).abs().max((fall * width).abs());
    // A current turns at turn-off, and does not jump there.
    let is_current = !channel.segmentation.marks.are_edges()
        && rise * fall < 0.0
        && step.abs() < 0.7 * (rise * width).abs();
    let by = |rests: bool| {
        if rests {
            Current::Rests
        } else {
            Current::Flows
        }
    };
    match channel.role {
        _ if shapes.is_empty() => Current::Unseen,
        Some(Role::SwitchNode) => by(moved > OFF_THE_RAIL[0]),
        Some(Role::InductorCurrent) => by(late.abs() < AT_REST * fall.abs()),
        None if is_square && moved > OFF_THE_RAIL[1] => Current::Rests,
        None if is_current && step * rise < 0.0 && late.abs() < AT_REST * fall.abs() => {
            Current::Rests
        }
        None if is_current && (late / fall - 1.0).abs() < STILL_FALLING => Current::Flows,
        _ => Current::Unseen,
    }
}
