//! `loopbench sim` in a folder of its own.

use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use super::http::Request;
use super::process::{BINARY, Process, command_in};
use super::{Daemon, Json, json};

pub struct Sim {
    _process: Process,
    control: String,
    dir: TempDir,
}

impl Sim {
    /// The bench is called `sim` unless `options` has a `--name`.
    pub fn start(options: &[&str]) -> Self {
        let dir = TempDir::new().unwrap();
        let mut command = command_in(dir.path(), BINARY);
        command.args(["sim", "--dir", "."]).args(options);
        if !options.contains(&"--name") {
            command.args(["--name", "sim"]);
        }
        let mut process = Process::start(&mut command);
        Self {
            control: process.announced("control server on "),
            _process: process,
            dir,
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    /// `loopbench` in the folder that holds `bench.toml`.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = command_in(self.dir.path(), BINARY);
        command.args(arguments);
        command
    }

    /// Serves `bench.toml` with the database `loopbench.db`.
    pub fn serve_command(&self) -> Command {
        self.command(&["serve", "--bench", "bench.toml", "--listen", "127.0.0.1:0"])
    }

    pub fn serve(&self) -> Daemon<'_> {
        Daemon::start(self, &mut self.serve_command())
    }

    pub fn control(&self, method: &str, path: &str) -> Request {
        Request::new(method, &format!("{}{path}", self.control))
    }

    /// The truth, whatever the instruments say.
    pub fn state(&self) -> Json {
        self.control("GET", "/state").send().json()
    }

    /// Everything is off, and nothing unsafe was done on the way.
    #[track_caller]
    pub fn assert_safe(&self) {
        let state = self.state();
        for device in ["converter_on", "load_on", "supply_on"] {
            assert_ne!(state[device], true, "{device}: {state}");
        }
        assert_eq!(state["unsafe_events"], json!([]));
    }
}
