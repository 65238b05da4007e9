//! A scratch folder in which commands run.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection};
use tempfile::TempDir;

use super::http::block_on;
use super::process::{BINARY, Output, Process};

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The folder is also its TMPDIR.
    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("LOOPBENCH_") {
                command.env_remove(name);
            }
        }
        let dir = self.0.path();
        command.current_dir(dir).env("TMPDIR", dir);
        command.stdin(Stdio::null());
        command
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.program(BINARY);
        command.args(arguments);
        command
    }

    /// Runs `loopbench` to its end.
    pub fn cli(&self, arguments: &[&str]) -> Output {
        Process::start(&mut self.command(arguments)).output()
    }

    /// Gives the first column of the last row.
    pub fn sql(&self, database: &str, sql: &'static str) -> Option<String> {
        block_on(async {
            let options = SqliteConnectOptions::new().filename(self.path(database));
            let mut connection = options.create_if_missing(true).connect().await.unwrap();
            let rows = sqlx::query_scalar(sql).fetch_all(&mut connection).await;
            connection.close().await.unwrap();
            rows.unwrap().pop()
        })
    }

    #[track_caller]
    pub fn assert_sound(&self, database: &str) {
        assert_eq!(self.sql(database, "PRAGMA integrity_check").unwrap(), "ok");
    }
}
