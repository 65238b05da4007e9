//! A full check of the scope: each channel alone, then all together on the timebases that campaigns use.

use std::time::Duration;

use loopbench_drivers::{
    ChannelSetup, Connection, DriverError, Edge, Scope, Timebase, Transcript, Trigger,
    connect_scope,
};
use loopbench_waveform::{Unit, Waveform, format_quantity};
use tokio_util::sync::CancellationToken;

use super::plan::{Input, Plan};
use super::steps::Steps;
use crate::rig::roles::{Window, hand_back};

/// A step's description gives the range of this many samples, which a saved dialogue holds.
const DESCRIBED_SAMPLES: usize = 100;

const SHORT: Timebase = Timebase {
    span_s: 20e-6,
    interval_s: 2e-9,
    pretrigger_s: 0.0,
};
const LONGER: [Timebase; 3] = [
    Timebase {
        span_s: 100e-6,
        interval_s: 5e-9,
        pretrigger_s: 30e-6,
    },
    Timebase {
        span_s: 5e-3,
        interval_s: 10e-9,
        pretrigger_s: 0.0,
    },
    Timebase {
        span_s: 0.1,
        interval_s: 200e-9,
        pretrigger_s: 0.0,
    },
];

pub async fn exercise(
    connection: &Connection,
    plan: &Plan,
    transcript: Transcript,
    ending: &CancellationToken,
) -> Steps {
    let mut steps = Steps::default();
    let Some(mut scope) = steps
        .run("connect", connect_scope(connection, transcript))
        .await
    else {
        return steps;
    };
    if steps
        .run("give its trigger status", scope.check())
        .await
        .is_some()
    {
        let shots = take_shots(scope.as_mut(), plan, connection.timeout, &mut steps);
        ending.run_until_cancelled(shots).await;
        let remarks = hand_back(scope.as_mut(), connection.timeout).await;
        steps.note(
            "put its set-up back",
            (!remarks.is_empty()).then(|| remarks.join(". ")),
        );
    }
    let unanswered = scope.unanswered().into_iter();
    steps.warnings.extend(unanswered.map(|query| {
        format!("It does not answer `{query}`. Each campaign will wait for that once, and cannot check or put back that setting.")
    }));
    scope.close().await;
    steps
}

async fn take_shots(scope: &mut dyn Scope, plan: &Plan, timeout: Duration, steps: &mut Steps) {
    let mut working: Vec<&Input> = Vec::new();
    for input in &plan.inputs {
        let name = format!(
            "take a shot of {} on channel {}",
            input.signal, input.channel
        );
        let alone = [input.showing(Window::wide(1.0))];
        let is_taken = shoot(scope, &alone, &SHORT, Edge::Rising, timeout, (steps, &name)).await;
        if is_taken && working.iter().all(|other| other.channel != input.channel) {
            working.push(input);
        }
    }
    let fine = Window::about(0.1, 0.4);
    let together: Vec<_> = working.iter().map(|input| input.showing(fine)).collect();
    for timebase in LONGER.iter().filter(|_| !together.is_empty()) {
        let name = format!(
            "take {} of all channels, on a fine range with an offset",
            time(timebase.span_s)
        );
        shoot(
            scope,
            &together,
            timebase,
            Edge::Falling,
            timeout,
            (steps, &name),
        )
        .await;
    }
}

/// One step: sets everything, forces a shot, and reads it.
async fn shoot(
    scope: &mut dyn Scope,
    channels: &[(u8, ChannelSetup)],
    timebase: &Timebase,
    edge: Edge,
    timeout: Duration,
    (steps, name): (&mut Steps, &str),
) -> bool {
    let shot = async {
        let shown = scope.set_channels(channels).await?;
        scope.set_timebase(timebase).await?;
        let (channel, level_v) = (channels[0].0, shown[0].centre_v + shown[0].range_v / 4.0);
        scope
            .set_trigger(&Trigger {
                channel,
                level_v,
                edge,
            })
            .await?;
        scope.arm().await?;
        scope.force().await?;
        // If the shot does not end, reading it says so.
        scope
            .wait(timeout + Duration::from_secs_f64(4.0 * timebase.span_s))
            .await?;
        let mut records = Vec::new();
        for (channel, _) in channels {
            records.push(describe(&scope.fetch(*channel).await?));
        }
        Ok::<_, DriverError>(records.join("; "))
    };
    let found = steps.run(name, shot).await;
    found.map(|found| steps.found(found)).is_some()
}

fn describe(record: &Waveform) -> String {
    let start = record.extremes(0..record.len().min(DESCRIBED_SAMPLES));
    let [low, high] =
        <[f64; 2]>::from(start.unwrap_or_default()).map(|volts| format_quantity(volts, Unit::Volt));
    format!(
        "{}: {} points {} apart, starting between {low} and {high}",
        record.name,
        record.len(),
        time(record.interval_s)
    )
}

fn time(seconds: f64) -> String {
    format_quantity(seconds, Unit::Second)
}
