//! `loopbench clear --bench`, for a bench that no daemon serves.

use std::path::Path;
use std::sync::Arc;

use super::files::read_bench;
use super::output::say;
use super::{Failure, Result};
use crate::base::lock::LockError;
use crate::rig::Rig;

pub async fn main(path: &Path) -> Result {
    let rig = Rig::claim(Arc::new(read_bench(path)?)).map_err(|error| match error {
        LockError::Held(what) => Failure::bench(format!(
            "{what} is in use by a Loopbench daemon. Clear its stop with `loopbench clear --server URL`"
        )),
        error => Failure::bench(error),
    })?;
    let unreached = rig.fetch_latches().await;
    rig.close_all().await;
    let (name, state) = (&rig.bench.name, rig.interlock.state());
    if let Some(message) = state.other_owner {
        return Err(Failure::bench(message));
    }
    match state.stop_reason() {
        Some(reason) => {
            rig.interlock.clear_stop();
            rig.interlock.store().await.map_err(Failure::bench)?;
            say(format_args!("bench {name}: cleared the stop ({reason})"));
        }
        None if unreached.is_empty() => say(format_args!("bench {name}: no stop is latched")),
        None => {
            return Err(Failure::bench(format!(
                "the stop is kept under the devices' serial numbers, so they must answer:\n{}",
                unreached.join("\n")
            )));
        }
    }
    Ok(())
}
