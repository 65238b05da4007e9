//! Why a run could not be made.

use loopbench_drivers::DriverError;

use super::Refusal;

#[derive(Debug, thiserror::Error)]
pub enum BenchError {
    #[error(transparent)]
    Driver(#[from] DriverError),
    /// The bench was not in the state that the run needs, and setting it up afresh may mend that.
    #[error("{0}")]
    Disturbed(String),
    /// A protection acted, or a limit was passed. Never tried again.
    #[error("{0}")]
    Tripped(String),
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The bench cannot do this as it is wired or set.
    #[error("{0}")]
    Unfit(String),
}

impl BenchError {
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Driver(error) => error.is_transient(),
            Self::Disturbed(_) => true,
            Self::Tripped(_) | Self::Refused(_) | Self::Unfit(_) => false,
        }
    }
}
