//! Ctrl-Z and its kin, which would freeze the process with its bench on.

use std::io;

/// From its making on, these signals no longer stop the process by themselves.
pub struct Suspension {
    #[cfg(unix)]
    signals: Vec<tokio::signal::unix::Signal>,
}

#[cfg(unix)]
impl Suspension {
    pub fn listen() -> io::Result<Self> {
        use rustix::process::Signal;
        use tokio::signal::unix::{SignalKind, signal};
        let signals = [Signal::TSTP, Signal::TTIN, Signal::TTOU]
            .map(|kind| signal(SignalKind::from_raw(kind.as_raw())));
        Ok(Self {
            signals: signals.into_iter().collect::<io::Result<_>>()?,
        })
    }

    pub async fn requested(&mut self) {
        let signals = self
            .signals
            .iter_mut()
            .map(|signal| Box::pin(signal.recv()));
        futures_util::future::select_all(signals).await;
    }

    /// Returns when the process is continued.
    pub async fn suspend(&mut self) {
        use rustix::process::{Signal, getpid, kill_process};
        const REPEATS_ARRIVE_WITHIN: std::time::Duration = std::time::Duration::from_millis(50);
        // A process may always signal itself.
        let _ = kill_process(getpid(), Signal::STOP);
        // A second Ctrl-Z while the bench went off must not stop it again.
        let _ = tokio::time::timeout(REPEATS_ARRIVE_WITHIN, self.requested()).await;
    }
}

#[cfg(not(unix))]
impl Suspension {
    pub fn listen() -> io::Result<Self> {
        Ok(Self {})
    }

    pub async fn requested(&mut self) {
        std::future::pending().await
    }

    pub async fn suspend(&mut self) {}
}
