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
    use std::io::IsTerminal;

    use tokio::signal::unix::{SignalKind, signal};
    cancel_on!(signal(SignalKind::interrupt())?, token);
    cancel_on!(signal(SignalKind::terminate())?, token);
    cancel_on!(signal(SignalKind::quit())?, token);
    // Under nohup no output goes to a terminal, and a hang-up must stay ignored.
    if std::io::stdout().is_terminal() || std::io::stderr().is_terminal() {
        cancel_on!(signal(SignalKind::hangup())?, token);
    }
    Ok(())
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
