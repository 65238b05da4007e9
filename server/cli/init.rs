//! `loopbench init`.

use std::path::PathBuf;

use super::demo::STUDY;
use super::files::cannot_write;
use super::output::say;
use super::{Failure, Result};

const BENCH: &str = include_str!("starter-bench.toml");

/// Write a starter bench file and campaign
#[derive(clap::Args)]
pub struct Args {
    /// The folder to write them in
    #[arg(default_value = ".")]
    dir: PathBuf,
}

pub fn main(args: &Args) -> Result {
    let (bench, campaign) = (args.dir.join("bench.toml"), args.dir.join("campaign.toml"));
    if let Some(path) = [&bench, &campaign].into_iter().find(|path| path.exists()) {
        return Err(Failure::input(format!(
            "{} exists, and would be lost. Give another folder",
            path.display()
        )));
    }
    std::fs::create_dir_all(&args.dir).map_err(cannot_write(&args.dir))?;
    for (path, contents) in [(&bench, BENCH), (&campaign, STUDY)] {
        std::fs::write(path, contents).map_err(cannot_write(path))?;
    }
    let (bench, campaign) = (bench.display(), campaign.display());
    say(format_args!(
        "Wrote {bench} and {campaign}. Next:
  loopbench run {campaign} --sim
      tries the campaign on the simulator
  loopbench check --bench {bench}
      once your addresses, probes and limits are in the bench file
  loopbench run {campaign} --bench {bench}
      once the campaign's currents and voltages suit your converter"
    ));
    Ok(())
}
