//! `loopbench serve`, and the requests that most tests make of it.

use std::process::Command;

use super::http::Request;
use super::process::Process;
use super::{Json, Sim, list, wait_for};

/// Borrows its simulator, so that it ends first and never meets a port that has a new owner.
pub struct Daemon<'a> {
    pub process: Process,
    pub url: String,
    _sim: &'a Sim,
}

impl Drop for Daemon<'_> {
    /// Its presence makes the compiler hold the borrow to the end.
    fn drop(&mut self) {}
}

impl<'a> Daemon<'a> {
    pub fn start(sim: &'a Sim, command: &mut Command) -> Self {
        let mut process = Process::start(command);
        Self {
            url: process.announced("listening on "),
            process,
            _sim: sim,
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
        self.runs(id)
    }

    /// Runs a campaign that must succeed, and gives its runs.
    #[track_caller]
    pub fn run(&self, campaign: &str) -> Vec<Json> {
        self.finish(self.submit(campaign))
    }
}
