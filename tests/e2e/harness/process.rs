//! A `loopbench` process whose output goes to files, so that a full pipe never stalls it.

use std::ffi::OsStr;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};

use tempfile::NamedTempFile;

use super::wait_for;

pub const BINARY: &str = env!("CARGO_BIN_EXE_loopbench");

/// Runs in `dir`, which also takes the lock files: pty numbers are reused from test to test.
pub fn command_in(dir: &Path, program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("LOOPBENCH_") {
            command.env_remove(name);
        }
    }
    command.current_dir(dir).env("TMPDIR", dir);
    command.stdin(Stdio::null());
    command
}

pub struct Process {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        command.stdout(stdout.reopen().unwrap());
        command.stderr(stderr.reopen().unwrap());
        Self {
            child: command.spawn().unwrap(),
            stdout,
            stderr,
        }
    }

    pub fn stdout(&self) -> String {
        text_of(&self.stdout)
    }

    pub fn stderr(&self) -> String {
        text_of(&self.stderr)
    }

    /// Waits for a whole line of standard output that has `marker`, and gives what follows it.
    pub fn announced(&mut self, marker: &str) -> String {
        wait_for(marker, || {
            let ended = self.child.try_wait().unwrap();
            let output = self.stdout();
            let rest = output.split_once(marker).map(|(_, rest)| rest);
            let line = rest.and_then(|rest| Some(rest.split_once('\n')?.0.to_owned()));
            assert!(line.is_some() || ended.is_none(), "it ended: {ended:?}");
            line
        })
    }

    /// `name` is as `kill -s` takes it, such as `TERM`.
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.child.id());
        let status = Command::new("sh").args(["-c", &kill]).status().unwrap();
        assert!(status.success());
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_for("the process to end", || self.child.try_wait().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let log = self.stderr();
            let skipped = log.lines().count().saturating_sub(30);
            let tail: Vec<&str> = log.lines().skip(skipped).collect();
            eprintln!("{}", tail.join("\n"));
        }
    }
}

fn text_of(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&std::fs::read(file.path()).unwrap()).into_owned()
}
