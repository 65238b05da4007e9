//! `loopbench check`.

use std::path::PathBuf;
use std::sync::Arc;

use super::files::read_bench;
use super::output::{say, say_json};
use super::{Failure, Result};
use crate::rig::{Finding, Rig};

/// Connect to each instrument of a bench and say what is wrong. Switches nothing on
#[derive(clap::Args)]
pub struct Args {
    #[arg(long, value_name = "FILE")]
    bench: PathBuf,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub async fn main(args: Args) -> Result {
    let rig = Rig::claim(Arc::new(read_bench(&args.bench)?)).map_err(Failure::bench)?;
    let findings = rig.check().await;
    rig.close_all().await;
    let faults = findings
        .iter()
        .filter(|finding| finding.error.is_some())
        .count();
    if args.json {
        say_json(
            &serde_json::json!({"bench": rig.bench.name, "ok": faults == 0, "devices": findings}),
        );
    } else {
        findings.iter().for_each(show);
    }
    match faults {
        0 => Ok(()),
        _ => Err(Failure::bench(format!(
            "{faults} of {} devices are not ready",
            findings.len()
        ))),
    }
}

fn show(finding: &Finding) {
    match (&finding.error, &finding.identity) {
        (Some(error), _) => say(format_args!("FAILED  {error}")),
        (None, Some(it)) => say(format_args!(
            "ok      {} ({}): {} {}, serial {}, firmware {}, driven as {}",
            finding.device, finding.address, it.maker, it.model, it.serial, it.firmware, it.family
        )),
        (None, None) => {}
    }
    finding
        .warnings
        .iter()
        .for_each(|warning| say(format_args!("        {warning}")));
}
