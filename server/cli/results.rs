//! How `run`, `demo`, `show` and `watch` give a campaign's results: on the terminal, in files and as an exit status.

use std::path::PathBuf;

use super::client::Client;
use super::files::{cannot_write, check_writable};
use super::output::{say, say_json};
use super::{Failure, Result, junit, table};
use crate::campaign::Results;
use crate::model::{Campaign, CampaignState, word};

#[derive(Default, clap::Args)]
pub struct Outputs {
    /// Print one JSON document
    #[arg(long)]
    pub json: bool,
    /// Write each run as a test case in JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write the results with their plots as one HTML file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

/// The exit status of a campaign that should have run to its end.
pub fn verdict(campaign: &Campaign) -> Result {
    match (
        campaign.state,
        &campaign.error,
        campaign.expectations_failed,
    ) {
        (CampaignState::Done, _, 0) => Ok(()),
        (CampaignState::Done, _, failed) => Err(Failure::expectation(format!(
            "{failed} of {} runs failed their expectations",
            campaign.runs_done
        ))),
        (_, Some(error), _) => Err(Failure::bench(error)),
        (state, None, _) => Err(Failure::bench(format!(
            "campaign {} is {}",
            campaign.id,
            word(state)
        ))),
    }
}

impl Outputs {
    pub fn check(&self) -> Result {
        let mut paths = self.junit.iter().chain(&self.report);
        paths.try_for_each(|path| check_writable(path))
    }

    pub async fn give(&self, client: &Client, id: i64) -> Result<Results> {
        let results: Results = client.get(&format!("/campaigns/{id}/results.json")).await?;
        if self.json {
            say_json(&results)
        } else {
            say(table::results(&results))
        }
        if let Some(path) = &self.junit {
            std::fs::File::create(path)
                .and_then(|file| junit::write(&results, file))
                .map_err(cannot_write(path))?;
        }
        if let Some(path) = &self.report {
            let reply = client.open(&format!("/campaigns/{id}/report.html")).await?;
            let page = reply
                .bytes()
                .await
                .map_err(|error| client.unreachable(&error))?;
            std::fs::write(path, page).map_err(cannot_write(path))?;
        }
        Ok(results)
    }
}
