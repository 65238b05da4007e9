//! `loopbench serve`, and the requests that most tests make of it.

use std::process::Command;

use super::http::Request;
use super::process::{Output, Process};
use super::{Json, Sim, endless, list, number, wait_for};

/// Borrows its simulator, so that it ends first and never meets a port that has a new owner.
pub struct Daemon<'a> {
    pub process: Process,
    pub url: String,
    sim: &'a Sim,
}

impl Drop for Daemon<'_> {
    /// Its presence makes the compiler hold the borrow to the end.
    fn drop(&mut self) {}
}

impl<'a> Daemon<'a> {
    pub fn start(sim: &'a Sim, command: &mut Command) -> Self {
        Self::of(sim, Process::start(command))
    }

    pub fn of(sim: &'a Sim, mut process: Process) -> Self {
        Self {
            url: process.announced("listening on "),
            process,
            sim,
        }
    }

    /// Gives the exit status, or none if the signal killed it.
    pub fn end(mut self, signal: &str) -> Option<i32> {
        self.process.signal(signal);
        self.process.wait().code()
    }

    /// `path` is below `/api/v1`.
    pub fn request(&self, method: &str, path: &str) -> Request {
        Request::new(method, &format!("{}/api/v1{path}", self.url))
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Json {
        self.request("GET", path).send().json()
    }

    #[track_caller]
    pub fn items(&self, path: &str) -> Vec<Json> {
        list(&self.get(path)["items"]).to_vec()
    }

    #[track_caller]
    pub fn post(&self, path: &str) -> Json {
        self.request("POST", path).send().json()
    }

    /// `path` is below the root, such as `/metrics`.
    pub fn page(&self, path: &str) -> Request {
        Request::new("GET", &format!("{}{path}", self.url))
    }

    /// A command with `--server` set to this daemon.
    pub fn cli(&self, arguments: &[&str]) -> Output {
        self.sim
            .cli(&[arguments, &["--server", &self.url]].concat())
    }

    #[track_caller]
    pub fn dry_run(&self, campaign: &str) -> Json {
        let request = self.request("POST", "/campaigns?dry_run=true");
        request.toml(campaign).send().json()
    }

    /// Gives the campaign's id.
    #[track_caller]
    pub fn submit(&self, campaign: &str) -> i64 {
        let reply = self.request("POST", "/campaigns").toml(campaign).send();
        let id = reply.json()["id"].as_i64().unwrap();
        assert_eq!(reply.status, 201);
        id
    }

    pub fn campaign(&self, id: i64) -> Json {
        self.get(&format!("/campaigns/{id}"))
    }

    pub fn runs(&self, id: i64) -> Vec<Json> {
        self.items(&format!("/campaigns/{id}/runs?limit=1000"))
    }

    /// Submits a campaign that keeps the converter on until it is interrupted, and waits until it is on.
    pub fn hold(&self) -> i64 {
        let id = self.submit(&endless());
        self.sim.wait_for_state("converter_on", true);
        id
    }

    pub fn wait_for_bench(&self, state: &str) -> Json {
        wait_for(state, || {
            Some(self.get("/benches/sim")).filter(|bench| bench["state"] == state)
        })
    }

    pub fn wait_for_runs(&self, id: i64, count: usize) {
        wait_for("runs", || {
            let campaign = self.campaign(id);
            assert_ne!(campaign["state"], "failed", "{}", campaign["error"]);
            (number(&campaign["runs_done"]) >= count as f64).then_some(())
        });
    }

    /// Waits until the campaign is paused, and gives the cause.
    pub fn pause_cause(&self, id: i64) -> String {
        wait_for("the pause", || {
            let campaign = self.campaign(id);
            assert!(campaign["finished_at"].is_null(), "{campaign}");
            (campaign["state"] == "paused").then(|| campaign["error"].to_string())
        })
    }

    /// The daemon meets all that `act` does at one and the same moment.
    pub fn frozen_during(&self, act: impl FnOnce()) {
        self.process.signal("STOP");
        act();
        self.process.signal("CONT");
    }

    pub fn wait_for_prompt(&self) -> Json {
        wait_for("a prompt", || self.items("/prompts").pop())
    }

    /// Waits for a campaign that must fail, and gives the cause.
    #[track_caller]
    pub fn failure(&self, id: i64) -> String {
        let campaign = self.wait_for_end(id);
        assert_eq!(campaign["state"], "failed");
        campaign["error"].as_str().unwrap().to_owned()
    }

    pub fn wait_for_end(&self, id: i64) -> Json {
        wait_for("the campaign to end", || {
            Some(self.campaign(id)).filter(|campaign| !campaign["finished_at"].is_null())
        })
    }

    /// Waits for a campaign that must succeed, and gives its runs.
    #[track_caller]
    pub fn finish(&self, id: i64) -> Vec<Json> {
        let campaign = self.wait_for_end(id);
        assert_eq!(campaign["state"], "done", "{}", campaign["error"]);
        let runs = self.runs(id);
        for run in &runs {
            assert_eq!(
                run["contradictions"].get(0),
                None,
                "a right bench is accused"
            );
        }
        runs
    }

    /// Runs a campaign that must succeed, and gives its runs.
    #[track_caller]
    pub fn run(&self, campaign: &str) -> Vec<Json> {
        self.finish(self.submit(campaign))
    }
}
