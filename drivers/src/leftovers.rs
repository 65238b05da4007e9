//! Undoes what an earlier user left on a load or a supply.
//!
//! Such settings belong to options, newer firmware or undocumented commands, so a model that does
//! not know one is taken not to have it.

use std::time::Duration;

use tokio::time::timeout;

use crate::error::Outcome;
use crate::scpi::{Knob, Session, reply};

/// An unknown query gets no reply, and is not worth a whole timeout.
const BRIEFLY: Duration = Duration::from_secs(1);

/// `None` if the instrument refuses the query, twice: the first error may be an old one.
pub(crate) async fn ask_if_known(session: &mut Session, query: &str) -> Outcome<Option<String>> {
    for _ in 0..2 {
        session.synchronise().await?;
        if let Ok(reply) = timeout(BRIEFLY, session.query(query)).await {
            return reply.map(Some);
        }
        if session.queued_errors().await?.is_empty() {
            return session.query(query).await.map(Some);
        }
    }
    Ok(None)
}

pub(crate) async fn is_on(session: &mut Session, query: &str) -> Outcome<bool> {
    let reply = ask_if_known(session, query).await?;
    reply.map_or(Ok(false), |reply| reply::switch(&reply))
}

/// Sets `value`, unless the setting is harmless as it is. Asking is much quicker than setting.
pub(crate) async fn undo(
    session: &mut Session,
    knob: impl Into<Knob>,
    value: &str,
    is_harmless: impl Fn(&str) -> bool + Send + Sync,
) -> Outcome<()> {
    let knob = knob.into();
    match ask_if_known(session, knob.query()).await? {
        Some(reply) if !is_harmless(&reply) => {
            session.insist(&knob, value, is_harmless).await.map(drop)
        }
        _ => Ok(()),
    }
}

pub(crate) async fn switch_off(session: &mut Session, knob: impl Into<Knob>) -> Outcome<()> {
    // A channel that lacks the function says `NONE`.
    let is_off =
        |reply: &str| reply::switch(reply) == Ok(false) || reply::is_keyword(reply, "NONE");
    undo(session, knob, "OFF", is_off).await
}

pub(crate) async fn choose(session: &mut Session, knob: &str, keyword: &str) -> Outcome<()> {
    undo(session, knob, keyword, |reply| {
        reply::is_keyword(reply, keyword)
    })
    .await
}

pub(crate) async fn shorten(
    session: &mut Session,
    delay: impl Into<Knob>,
    to_s: f64,
) -> Outcome<()> {
    let is_short = |reply: &str| reply::number(reply).is_ok_and(|delay_s| delay_s <= to_s + 0.01);
    undo(session, delay, &to_s.to_string(), is_short).await
}
