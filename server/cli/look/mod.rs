//! `loopbench look`.

mod knobs;
mod shape;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use loopbench_analysis::Role;
use loopbench_drivers::{Coupling, DisplayedChannel, Identity};
use loopbench_waveform::file::Capture;
use loopbench_waveform::{Unit, format_quantity};
use serde::Serialize;
use serde_json::json;

use self::shape::Shape;
use super::files::check_writable;
use super::output::{say, say_json};
use super::signals::termination;
use super::{Failure, Result, outcome};
use crate::base::input::unknown;
use crate::bench::Bench;
use crate::experiments::capture::{Chosen, Options, judge_capture, switching_frequency};
use crate::rig::Rig;
use crate::rig::roles::Scope;

/// Of each channel. A slow scope takes some ten seconds for this many.
const MOST_POINTS: usize = 5_000_000;

/// Judge what a scope shows now, and leave the scope as it was
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  loopbench look TCPIP::scope.example::INSTR --report look.html\n  loopbench look TCPIP::scope.example::INSTR --signal inductor_current=3 --signal gate=2"
)]
pub struct Args {
    /// The scope's VISA resource
    resource: String,
    /// A channel and its role: inductor_current, gate, switch_node, current_sense or vout. With none, the roles are guessed
    #[arg(long, value_name = "ROLE=CHANNEL", value_parser = role_and_channel)]
    signal: Vec<(Role, u8)>,
    /// The switching frequency, if known, such as "1.5 MHz"
    #[arg(long, value_name = "FREQ")]
    fsw: Option<String>,
    /// The driver to use, for a model that is not recognised
    #[arg(long)]
    family: Option<String>,
    /// How long to wait for each reply, such as "10 s"
    #[arg(long, value_name = "TIME")]
    timeout: Option<String>,
    /// Write the result and its plots as one HTML file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

/// The channel may be written 2, C2 or CH2.
fn role_and_channel(text: &str) -> std::result::Result<(Role, u8), String> {
    let form = "write ROLE=CHANNEL, such as gate=2";
    let (name, channel) = text.split_once('=').ok_or(form)?;
    let known = Role::ALL.iter().map(|role| role.as_str());
    let role = Role::named(name.trim()).ok_or_else(|| unknown("role", name, known))?;
    let channel = channel.trim().to_ascii_uppercase();
    let number = ["CH", "C", ""]
        .iter()
        .find_map(|start| channel.strip_prefix(start)?.parse().ok());
    Ok((role, number.ok_or(form)?))
}

#[derive(Serialize)]
struct Channel {
    channel: String,
    /// Null for one that was not judged.
    role: Option<Role>,
    role_guessed: bool,
    /// What the guess rests on.
    shape: &'static str,
    unit: String,
    ac_coupled: bool,
    samples: usize,
    sample_interval_s: f64,
    min: f64,
    max: f64,
}

pub async fn main(args: Args) -> Result {
    if let Some(text) = &args.fsw {
        switching_frequency("fsw", text).map_err(Failure::input)?;
    }
    args.report.as_deref().map_or(Ok(()), check_writable)?;
    let (scope, displayed) = read(&args).await?;
    let shapes: Vec<Shape> = displayed.iter().map(Shape::of).collect();
    let roles = match args.signal.is_empty() {
        true => shape::guess_roles(&shapes),
        false => given_roles(&args.signal, &displayed)?,
    };
    let channels = describe(&displayed, &shapes, &roles, args.signal.is_empty());

    let waveforms = displayed.into_iter().map(|it| it.waveform).collect();
    let capture = Capture::from_channels("scope", waveforms).map_err(Failure::bench)?;
    let pairs = roles
        .iter()
        .map(|&(role, at)| format!("{}={}", role.as_str(), channels[at].channel));
    let options = Options {
        signal: pairs.collect(),
        fsw: args.fsw.clone(),
        ..Options::default()
    };
    let main = Chosen::new(&capture, &options)
        .map_err(Failure::input)?
        .main;
    let (traces, judgement) = judge_capture(capture, &options).map_err(Failure::input)?;
    let knobs = knobs::to_turn(&channels, &shapes, main, &judgement.outcome);
    let notes = notes(&channels);

    let title = format!("{} {}", scope.maker, scope.model);
    if args.json {
        let signals: BTreeMap<_, _> = roles
            .iter()
            .map(|&(role, at)| (role, &channels[at].channel))
            .collect();
        let mut document = json!({"scope": scope, "channels": channels, "signals": signals, "knobs": knobs, "notes": notes});
        for (key, value) in outcome::json_fields(&judgement.outcome) {
            document[key] = value;
        }
        say_json(&document);
    } else {
        say(&title);
        channels.iter().for_each(|channel| {
            say(format_args!(
                "  {:<10} {}",
                channel.channel,
                summary(channel)
            ))
        });
        outcome::show(&judgement.outcome);
        knobs
            .iter()
            .for_each(|knob| say(format_args!("  {:<10} {knob}", "scope")));
        notes
            .iter()
            .for_each(|note| say(format_args!("  {:<10} {note}", "note")));
    }
    if let Some(path) = &args.report {
        let listed = channels
            .iter()
            .map(|channel| format!("{}: {}", channel.channel, summary(channel)));
        let notes = knobs.into_iter().chain(listed).chain(notes).collect();
        outcome::write_report(path, title, notes, &traces, judgement).await?;
    }
    Ok(())
}

/// The scope is taken as a bench of its own, so that one which a daemon has is left alone.
async fn read(args: &Args) -> Result<(Identity, Vec<DisplayedChannel>)> {
    let table = json!({"resource": args.resource, "family": args.family, "timeout": args.timeout});
    // A bench must name a signal. None is used.
    let file = json!({"scope": table, "signals": {"gate": {"channel": 1}}});
    let bench =
        Bench::parse(file.to_string().as_bytes(), Path::new("look")).map_err(Failure::input)?;
    let rig = Rig::claim(Arc::new(bench)).map_err(Failure::bench)?;
    let reading = async {
        let role = rig.role::<Scope>().map_err(Failure::bench)?;
        let mut scope = role.driver().await.map_err(Failure::bench)?;
        let displayed = scope
            .read_display(MOST_POINTS)
            .await
            .map_err(Failure::bench)?;
        Ok((scope.identity().clone(), displayed))
    };
    let read = termination()?.run_until_cancelled(reading).await;
    rig.release().await;
    read.unwrap_or_else(|| Err(Failure::bench("interrupted")))
}

/// Each role, with its channel's position among those that are on.
fn given_roles(
    signals: &[(Role, u8)],
    displayed: &[DisplayedChannel],
) -> Result<Vec<(Role, usize)>> {
    let locate = |&(role, channel): &(Role, u8)| {
        let position = displayed.iter().position(|it| it.channel == channel);
        let off = || {
            Failure::input(format!(
                "channel {channel} is not on. Switch it on at the scope, or give {} another",
                role.as_str()
            ))
        };
        Ok((role, position.ok_or_else(off)?))
    };
    signals.iter().map(locate).collect()
}

fn describe(
    displayed: &[DisplayedChannel],
    shapes: &[Shape],
    roles: &[(Role, usize)],
    are_guessed: bool,
) -> Vec<Channel> {
    let describe = |(at, (displayed, shape)): (usize, (&DisplayedChannel, &Shape))| {
        let waveform = &displayed.waveform;
        let (min, max) = waveform.extremes(0..waveform.len()).unwrap_or_default();
        let role = roles
            .iter()
            .find(|(_, own)| *own == at)
            .map(|&(role, _)| role);
        Channel {
            channel: waveform.name.clone(),
            role,
            role_guessed: are_guessed && role.is_some(),
            shape: shape.description(),
            unit: waveform.unit.clone(),
            ac_coupled: displayed.coupling == Coupling::Ac,
            samples: waveform.len(),
            sample_interval_s: waveform.interval_s,
            min,
            max,
        }
    };
    displayed
        .iter()
        .zip(shapes)
        .enumerate()
        .map(describe)
        .collect()
}

fn summary(channel: &Channel) -> String {
    let unit = if channel.unit == "A" {
        Unit::Ampere
    } else {
        Unit::Volt
    };
    let [min, max] = [channel.min, channel.max]
        .map(|value| format_quantity(super::output::rounded(value), unit));
    let role = match channel.role {
        Some(role) if channel.role_guessed => format!("guessed to be {}", role.as_str()),
        Some(role) => role.as_str().to_owned(),
        None => "not judged".to_owned(),
    };
    format!("{role}: {}, from {min} to {max}", channel.shape)
}

fn notes(channels: &[Channel]) -> Vec<String> {
    let mut notes = Vec::new();
    if channels.iter().any(|channel| channel.role_guessed) {
        notes.push("If a guess is wrong, give the roles with --signal ROLE=CHANNEL.".to_owned());
    }
    for Channel {
        channel,
        role,
        unit,
        ..
    } in channels
    {
        if *role == Some(Role::InductorCurrent) && unit != "A" {
            notes.push(format!("{channel} reads in volts. For currents and slopes in amperes, set its probe to a current probe at the scope."));
        }
    }
    if channels
        .iter()
        .any(|channel| channel.samples == MOST_POINTS)
    {
        notes.push(format!(
            "Only the first {} million points of each channel were read.",
            MOST_POINTS / 1_000_000
        ));
    }
    notes
}
