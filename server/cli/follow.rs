//! Follows a campaign to its end, with a progress bar, and puts its prompts to the person at the terminal.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use tokio::io::{AsyncBufReadExt, BufReader, Lines, Stdin};
use tokio::time::{Instant, sleep, timeout};

use super::client::Client;
use super::output::note;
use super::{Failure, Result};
use crate::model::{Campaign, CampaignState, Page, Prompt, word};

/// How long a daemon may be away, as for a restart.
const RECONNECT_PATIENCE: Duration = Duration::from_secs(60);
const RECONNECT_PAUSE: Duration = Duration::from_millis(500);
const TYPED_AHEAD_PATIENCE: Duration = Duration::from_millis(200);

/// Who answers a prompt.
#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    /// Prompts are only shown.
    Elsewhere,
    /// The terminal may answer, and so may another client.
    Anywhere,
    /// Nobody else knows of this daemon.
    OnlyHere,
}

struct Follower<'a> {
    client: &'a Client,
    id: i64,
    operator: Operator,
    bar: ProgressBar,
    terminal: Lines<BufReader<Stdin>>,
    shown_prompt: Option<i64>,
    shown_hold: Option<String>,
    heard_at: Instant,
}

pub async fn follow(client: &Client, id: i64, operator: Operator) -> Result {
    client.get::<Campaign>(&format!("/campaigns/{id}")).await?;
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} runs, {elapsed}  {msg}")
        .map_err(Failure::bench)?;
    let bar = ProgressBar::no_length()
        .with_style(style)
        .with_finish(indicatif::ProgressFinish::AndClear);
    let terminal = BufReader::new(tokio::io::stdin()).lines();
    let mut follower = Follower {
        client,
        id,
        operator,
        bar,
        terminal,
        shown_prompt: None,
        shown_hold: None,
        heard_at: Instant::now(),
    };
    loop {
        match follower.while_connected().await {
            Err(failure)
                if failure.is_passing() && follower.heard_at.elapsed() < RECONNECT_PATIENCE =>
            {
                follower.bar.set_message("reconnecting");
                sleep(RECONNECT_PAUSE).await;
            }
            result => return result,
        }
    }
}

impl Follower<'_> {
    /// Events only say when to look again, so none that is missed can mislead.
    async fn while_connected(&mut self) -> Result {
        let mut events = self.client.open("/events").await?;
        loop {
            let campaign: Campaign = self.client.get(&format!("/campaigns/{}", self.id)).await?;
            self.heard_at = Instant::now();
            self.bar.set_length(campaign.runs_total as u64);
            self.bar.set_position(campaign.runs_done as u64);
            self.bar.set_message(word(campaign.state));
            let hold = campaign
                .error
                .filter(|_| campaign.state == CampaignState::Paused);
            if campaign.state.has_ended() || (hold.is_some() && self.operator == Operator::OnlyHere)
            {
                return Ok(());
            }
            if let Some(cause) = hold.as_ref().filter(|_| hold != self.shown_hold) {
                let how = format!(
                    "Check the bench, then go on with `loopbench resume {}`.",
                    self.id
                );
                self.bar.suspend(|| note(format_args!("{cause}\n{how}")));
            }
            self.shown_hold = hold;
            let prompt = self
                .open_prompt(campaign.state)
                .await?
                .filter(|_| self.operator != Operator::Elsewhere);
            tokio::select! {
                event = events.chunk() => {
                    event.map_err(|error| self.client.unreachable(&error))?.ok_or_else(|| Failure::bench("the daemon has ended"))?;
                }
                line = self.terminal.next_line(), if prompt.is_some() => self.answer(prompt, line.ok().flatten()).await?,
            }
        }
    }

    async fn open_prompt(&mut self, state: CampaignState) -> Result<Option<i64>> {
        if state != CampaignState::Waiting {
            return Ok(None);
        }
        let prompts: Page<Prompt> = self
            .client
            .get(&format!("/prompts?campaign_id={}", self.id))
            .await?;
        let Some(prompt) = prompts.items.first() else {
            return Ok(None);
        };
        if self.shown_prompt.replace(prompt.id) != Some(prompt.id) {
            let how = match self.operator {
                Operator::Elsewhere => format!("Confirm with `loopbench confirm {}`.", prompt.id),
                _ => "Type yes to power up, or no to cancel the campaign.".to_owned(),
            };
            if self.operator != Operator::Elsewhere {
                self.discard_typed_ahead().await;
            }
            self.bar
                .suspend(|| note(format_args!("{}\n{how}", prompt.message)));
        }
        Ok(Some(prompt.id))
    }

    /// A second "yes" to the last question is no answer to this one. A script may pipe its answers ahead.
    async fn discard_typed_ahead(&mut self) {
        if std::io::stdin().is_terminal() {
            while let Ok(Ok(Some(_))) =
                timeout(TYPED_AHEAD_PATIENCE, self.terminal.next_line()).await
            {}
        }
    }

    /// A stray Enter must not power up a board that someone is soldering.
    async fn answer(&mut self, prompt: Option<i64>, line: Option<String>) -> Result {
        match (
            line.map(|line| line.trim().to_lowercase()).as_deref(),
            prompt,
        ) {
            (Some("y" | "yes"), Some(prompt)) => {
                let confirmed = self
                    .client
                    .post::<Prompt>(
                        &format!("/prompts/{prompt}/confirm"),
                        json!({"by": user_name()}),
                    )
                    .await;
                confirmed.map_or_else(|failure| self.bar.suspend(|| note(failure.message)), drop);
            }
            (None, _) if self.operator == Operator::Anywhere => {
                self.operator = Operator::Elsewhere;
                self.shown_prompt = None;
            }
            (Some("n" | "no") | None, _) => {
                self.bar.suspend(|| note("The prompt was not confirmed."));
                cancel(self.client, self.id).await?;
            }
            _ => self.shown_prompt = None,
        }
        Ok(())
    }
}

pub async fn cancel(client: &Client, id: i64) -> Result<Campaign> {
    client
        .post(&format!("/campaigns/{id}/cancel"), json!({}))
        .await
}

pub fn user_name() -> Option<String> {
    ["USER", "USERNAME", "LOGNAME"]
        .into_iter()
        .find_map(|name| {
            std::env::var(name)
                .ok()
                .filter(|user| !user.trim().is_empty())
        })
}
