//! Choosing the time scale, the memory depth and the trigger's place in the record.

use super::{Timebase, round_up};
use crate::error::{ErrorKind, Outcome};
use crate::scpi::{Knob, Session, reply};

/// Slack for comparing a figure that the scope printed with one computed here.
const ROUNDING: f64 = 1.001;

/// Sets the finest scale at which the screen holds the span. Returns the screen's span.
pub(super) async fn set_scale(
    session: &mut Session,
    header: &str,
    timebase: &Timebase,
    divisions: f64,
    steps: &[f64],
) -> Outcome<f64> {
    const FASTEST_SCALE: f64 = 5e-9;
    let least = (timebase.span_s / divisions).max(FASTEST_SCALE);
    let step = round_up(least, steps);
    let serves = |read| (least / ROUNDING..step * 1.5).contains(&read);
    Ok(session.set_if(header, step, serves).await? * divisions)
}

/// Sets the time from the trigger to the centre of a screen of `screen_s`.
pub(super) async fn set_delay(
    session: &mut Session,
    header: &str,
    timebase: &Timebase,
    screen_s: f64,
) -> Outcome<()> {
    // A little of any spare time goes before the trigger, to absorb the scope's rounding.
    let margin_s = ((screen_s - timebase.span_s) / 2.0).clamp(0.0, screen_s / 100.0);
    let delay_s = screen_s / 2.0 - timebase.pretrigger_s - margin_s;
    session
        .set(header, delay_s, screen_s / 500.0)
        .await
        .map(drop)
}

/// A scope whose sample rate follows from its memory depth.
pub(super) struct Memory<'a> {
    pub depth: &'a str,
    pub rate: &'a str,
    /// Rising.
    pub depths: &'a [usize],
    /// From here up, a depth may need an option that this scope lacks. Below, a refusal is a fault.
    pub optional_from: usize,
    /// How the scope wants a depth written.
    pub spell: fn(usize) -> String,
    /// No model of the family is slower at its best, in samples a second.
    pub sure_rate: f64,
}

impl Memory<'_> {
    /// Sets the least depth that gives the wanted interval, or as near as the scope comes.
    pub async fn fit(
        &self,
        session: &mut Session,
        timebase: &Timebase,
        screen_s: f64,
    ) -> Outcome<usize> {
        let needed = screen_s * self.sure_rate.min(1.0 / timebase.interval_s) / ROUNDING;
        let last = self.depths.len() - 1;
        let mut index = self
            .depths
            .partition_point(|&depth| (depth as f64) < needed)
            .min(last);
        while !self.set(session, index).await? {
            index -= 1;
        }
        let mut rate = session.number(self.rate).await?;
        while index < last && rate * timebase.interval_s * ROUNDING < 1.0 {
            // A record far longer than the screen shows that the rate is at its limit.
            if self.depths[index] as f64 > 3.0 * rate * screen_s {
                break;
            }
            let is_taken = self.set(session, index + 1).await?;
            let faster = if is_taken {
                session.number(self.rate).await?
            } else {
                rate
            };
            if faster <= rate {
                self.set(session, index).await?;
                break;
            }
            (index, rate) = (index + 1, faster);
        }
        Ok(self.depths[index])
    }

    /// `false` if the scope lacks that depth.
    async fn set(&self, session: &mut Session, index: usize) -> Outcome<bool> {
        let depth = self.depths[index];
        let taken = |reply: &str| reply::number(reply) == Ok(depth as f64);
        match session
            .insist(&Knob::from(self.depth), &(self.spell)(depth), taken)
            .await
        {
            Err(ErrorKind::Refused(_) | ErrorKind::NotTaken(_)) if depth >= self.optional_from => {
                Ok(false)
            }
            outcome => outcome.map(|_| true),
        }
    }
}

pub(super) fn plain(depth: usize) -> String {
    depth.to_string()
}

/// `10k`, `1M`.
pub(super) fn with_suffix(depth: usize) -> String {
    match depth {
        1_000_000.. => format!("{}M", depth / 1_000_000),
        _ => format!("{}k", depth / 1000),
    }
}
