//! The ways in which a process is asked to end.

use tokio_util::sync::CancellationToken;

use super::{Failure, Result};

/// From now on a signal no longer kills the process, but cancels the token.
pub fn termination() -> Result<CancellationToken> {
    let token = CancellationToken::new();
    listen(&token)
        .map_err(|error| Failure::bench(format!("cannot listen for signals: {error}")))?;
    Ok(token)
}

macro_rules! cancel_on {
    ($signal:expr, $token:expr) => {{
        let (mut signal, token) = ($signal, $token.clone());
        tokio::spawn(async move {
            signal.recv().await;
            token.cancel();
        });
    }};
}

#[cfg(unix)]
fn listen(token: &CancellationToken) -> std::io::Result<()> {
    use rustix::process::Signal;
    use tokio::signal::unix::{SignalKind, signal};
    cancel_on!(signal(SignalKind::interrupt())?, token);
    cancel_on!(signal(SignalKind::terminate())?, token);
    cancel_on!(signal(SignalKind::quit())?, token);
    // Left alone, each of these would kill the process with its bench on.
    for kind in [
        Signal::USR1,
        Signal::USR2,
        Signal::ALARM,
        Signal::VTALARM,
        Signal::XCPU,
    ] {
        cancel_on!(signal(SignalKind::from_raw(kind.as_raw()))?, token);
    }
    // With a handler, which outlives its stream, a write past the size limit fails as on a full disk.
    drop(signal(SignalKind::from_raw(Signal::XFSZ.as_raw()))?);
    if !ignores_hang_up() {
        cancel_on!(signal(SignalKind::hangup())?, token);
    }
    Ok(())
}

/// Under nohup a hang-up must stay ignored. Anywhere else it would kill the process with the bench on.
#[cfg(unix)]
fn ignores_hang_up() -> bool {
    use std::io::IsTerminal;

    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()) {
        // Bit 0 is signal 1.
        Some(ignored) => ignored & 1 == 1,
        // Only Linux says. Under nohup no output goes to a terminal.
        None => !std::io::stdout().is_terminal() && !std::io::stderr().is_terminal(),
    }
}

#[cfg(windows)]
fn listen(token: &CancellationToken) -> std::io::Result<()> {
    use tokio::signal::windows;
    cancel_on!(windows::ctrl_c()?, token);
    cancel_on!(windows::ctrl_break()?, token);
    cancel_on!(windows::ctrl_close()?, token);
    cancel_on!(windows::ctrl_shutdown()?, token);
    Ok(())
}
