//! A `loopbench` process whose output goes to files, so that a full pipe never stalls it.

use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, ExitStatus};

use tempfile::NamedTempFile;

use super::{Json, wait_for};

pub const BINARY: &str = env!("CARGO_BIN_EXE_loopbench");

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

    /// As after Ctrl-S: standard error takes nothing for as long as the other result is kept.
    pub fn start_with_a_blocked_log(command: &mut Command) -> (Self, UnixStream) {
        let (mut log, unread) = UnixStream::pair().unwrap();
        log.set_nonblocking(true).unwrap();
        while log.write(&[0]).is_ok() {}
        log.set_nonblocking(false).unwrap();
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        command
            .stdout(stdout.reopen().unwrap())
            .stderr(OwnedFd::from(log));
        let child = command.spawn().unwrap();
        (
            Self {
                child,
                stdout,
                stderr,
            },
            unread,
        )
    }

    pub fn id(&self) -> u32 {
        self.child.id()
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

    pub fn wait_for_log(&self, words: &str) {
        wait_for(words, || self.stderr().contains(words).then_some(()));
    }

    /// `name` is as `kill -s` takes it, such as `TERM`.
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.child.id());
        let status = Command::new("sh").args(["-c", &kill]).status().unwrap();
        assert!(status.success());
    }

    /// As by Ctrl-Z.
    pub fn wait_until_stopped(&self) {
        use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};
        let options = WaitIdOptions::STOPPED | WaitIdOptions::NOHANG;
        wait_for("the process to stop", || {
            waitid(WaitId::Pid(Pid::from_child(&self.child)), options).unwrap()
        });
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_for("the process to end", || self.child.try_wait().unwrap())
    }

    /// Needs a piped standard input.
    pub fn type_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    pub fn output(mut self) -> Output {
        Output {
            status: self.wait().code(),
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }
}

#[derive(Debug)]
pub struct Output {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        self
    }

    /// Standard output, which must be one JSON document.
    #[track_caller]
    pub fn json(&self) -> Json {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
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
