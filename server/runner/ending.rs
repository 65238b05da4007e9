//! Why a bench let go of a campaign.

use super::Interruption;
use crate::model::Parts;
use crate::rig::Refusal;

#[derive(Debug)]
pub enum Ending {
    Done,
    Failed(String),
    Tripped(String),
    NeedsParts {
        wanted: Parts,
        message: String,
    },
    Interrupted(Interruption),
    /// The interlock gave no permit, or took it back.
    Refused(Refusal),
    ShutDown,
}
