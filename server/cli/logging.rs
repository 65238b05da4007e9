//! The log. A thread of its own writes it, so that a paused terminal or a full pipe never holds up a bench.

use std::io::IsTerminal;
use std::time::Duration;

use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;

/// While standard error is blocked, later lines are dropped.
const MOST_WAITING_LINES: usize = 10_000;
const LAST_LINES_TIME: Duration = Duration::from_secs(2);

pub struct Log(WorkerGuard);

pub fn start(is_daemon: bool, as_json: bool) -> Log {
    let level = if is_daemon { "info" } else { "warn" };
    let filter = EnvFilter::try_from_env("LOOPBENCH_LOG")
        .unwrap_or_else(|_| EnvFilter::new(format!("error,loopbench={level}")));
    let (writer, guard) = NonBlockingBuilder::default()
        .buffered_lines_limit(MOST_WAITING_LINES)
        .finish(std::io::stderr());
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(writer)
        .with_target(false)
        .log_internal_errors(false);
    if as_json {
        logs.json().init()
    } else {
        logs.with_ansi(std::io::stderr().is_terminal()).init()
    }
    // The usual hook writes to standard error before the panic can unwind to the safe state.
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!("{panic}\n{}", std::backtrace::Backtrace::capture());
    }));
    Log(guard)
}

impl Log {
    /// Writes the lines that are still waiting, if that can be done soon.
    pub fn finish(self) {
        let (written, wait) = std::sync::mpsc::channel::<()>();
        std::thread::spawn(move || drop((self.0, written)));
        let _ = wait.recv_timeout(LAST_LINES_TIME);
    }
}
