//! `loopbench analyze`.

use std::path::{Path, PathBuf};

use loopbench_analysis::Analysis;
use loopbench_waveform::file::{self, Capture};
use loopbench_waveform::{Unit, format_quantity};
use serde::Serialize;
use serde_json::{Value as Json, json};

use super::output::{note, say, say_json};
use super::{Failure, Result, remarks, table};
use crate::experiments::capture::{Options, judge_capture};
use crate::model::Step;

/// Judge waveforms that a scope or SPICE saved
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  loopbench analyze capture.csv --channel CH3 --gate CH2\n  loopbench analyze *.isf --json"
)]
pub struct Args {
    /// The layout of each is told from its content
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// List the channels, and judge nothing
    #[arg(long)]
    list: bool,
    /// Print one JSON document: an object for one file, a list for several
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: Options,
}

/// A channel as the file holds it.
#[derive(Serialize)]
struct Channel {
    channel: String,
    unit: String,
    samples: usize,
    /// Null where the steps are uneven.
    sample_interval_s: Option<f64>,
    min: f64,
    max: f64,
}

pub fn main(args: &Args) -> Result {
    let mut documents = Vec::new();
    let mut failures = Vec::new();
    for path in &args.files {
        // One bad file must not cost the verdicts of the others.
        documents.push(examine(path, args).unwrap_or_else(|failure| {
            let document = json!({"file": path.to_string_lossy(), "error": failure.message});
            failures.push(failure.in_file(path).message);
            document
        }));
    }
    match documents.as_slice() {
        [only] if args.json && failures.is_empty() => say_json(only),
        [_, _, ..] if args.json => say_json(&documents),
        _ => {}
    }
    if failures.is_empty() {
        Ok(())
    } else {
        Err(Failure::input(failures.join("\n")))
    }
}

fn examine(path: &Path, args: &Args) -> Result<Json> {
    let capture = file::read_path(path).map_err(Failure::input)?;
    let (name, format, notes) = (
        path.to_string_lossy(),
        capture.format,
        capture.notes.clone(),
    );
    notes
        .iter()
        .for_each(|remark| note(format_args!("{name}: {remark}")));
    if args.list {
        let channels: Vec<Channel> = (0..capture.channels.len())
            .filter_map(|index| describe(&capture, index))
            .collect();
        if !args.json {
            say(format_args!("{name} ({format})"));
            channels.iter().zip(1..).for_each(|(channel, number)| {
                say(format_args!("  {number}  {}", summary(channel)))
            });
        }
        return Ok(json!({"file": name, "format": format, "channels": channels}));
    }
    let index = args
        .options
        .channel
        .as_deref()
        .map_or(Ok(0), |choice| capture.find(choice))
        .map_err(Failure::input)?;
    let channel =
        describe(&capture, index).ok_or_else(|| Failure::input("the file holds no waveform"))?;
    if args.options.channel.is_none() && capture.channels.len() > 1 {
        note(format_args!(
            "{name}: judging the first of {} channels. --list shows them, and --channel picks one.",
            capture.channels.len()
        ));
    }
    let outcome = judge_capture(capture, &args.options)
        .map_err(Failure::input)?
        .1
        .outcome;
    if !args.json {
        say(format_args!("{name}: {}", summary(&channel)));
        outcome.analysis.iter().for_each(show_analysis);
        outcome.step.iter().for_each(show_step);
    }
    let mut document = json!(channel);
    let rest = [
        ("analysis", json!(outcome.analysis)),
        ("step", json!(outcome.step)),
        ("file", json!(name)),
        ("format", json!(format)),
        ("notes", json!(notes)),
    ];
    rest.into_iter()
        .for_each(|(key, value)| document[key] = value);
    Ok(document)
}

fn describe(capture: &Capture, index: usize) -> Option<Channel> {
    let (waveform, saved) = (capture.channels.get(index)?, capture.as_saved(index)?);
    Some(Channel {
        channel: waveform.name.clone(),
        unit: waveform.unit.clone(),
        samples: saved.samples,
        sample_interval_s: saved.interval_s,
        min: saved.min,
        max: saved.max,
    })
}

fn summary(channel: &Channel) -> String {
    let Channel {
        channel,
        unit,
        samples,
        sample_interval_s,
        min,
        max,
    } = channel;
    let step = sample_interval_s.map_or("uneven steps".to_owned(), |interval_s| {
        format_quantity(interval_s, Unit::Second)
    });
    let value = |value: f64| {
        unit.parse().map_or_else(
            |_| format!("{:?}", value as f32),
            |unit| format_quantity(value, unit),
        )
    };
    format!(
        "{channel}, {samples} samples at {step}, from {} to {}",
        value(*min),
        value(*max)
    )
}

fn show_analysis(analysis: &Analysis) {
    let row = |label: &str, text: String| say(format_args!("  {label:<10} {text}"));
    row("verdict", table::verdict(analysis));
    analysis
        .reason
        .iter()
        .for_each(|reason| row("reason", reason.clone()));
    remarks::faint(analysis)
        .iter()
        .for_each(|faint| row("note", faint.clone()));
    if let Some(frequency_hz) = analysis.switching_frequency_hz {
        let [from, to] = [analysis.judged_from_s, analysis.judged_to_s]
            .map(|time_s| format_quantity(time_s, Unit::Second));
        row(
            "switching",
            format!(
                "{}, {} cycles judged from {from} to {to}",
                format_quantity(frequency_hz, Unit::Hertz),
                analysis.cycles
            ),
        );
    }
    for line in &analysis.subharmonics {
        row(
            "line",
            format!(
                "{} at {}: {:+.1} dBc",
                line.ratio,
                format_quantity(line.frequency_hz, Unit::Hertz),
                line.level_dbc
            ),
        );
    }
    if let (Some(floor), Some(detectable)) = (analysis.noise_floor_dbc, analysis.detectable_dbc) {
        let threshold = analysis.thresholds.threshold_dbc;
        row(
            "noise",
            format!(
                "floor {floor:.0} dBc; a line from {detectable:.0} dBc would show; the threshold is {threshold} dBc"
            ),
        );
    }
    analysis
        .cycle_spread_percent
        .iter()
        .for_each(|spread| row("spread", format!("{spread:.2} % between cycles")));
}

fn show_step(step: &Step) {
    let text = match (table::settling(step), &step.response.reason) {
        (Some(settling), _) => format!(
            "settles in {settling}, overshoot {}",
            table::overshoot(step).unwrap_or_default()
        ),
        (None, reason) => format!("not measured: {}", reason.as_deref().unwrap_or_default()),
    };
    say(format_args!("  {:<10} {text}", "step"));
}
