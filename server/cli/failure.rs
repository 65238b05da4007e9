//! Why a command failed, and the exit status that says so.

use std::fmt::Display;
use std::process::ExitCode;

use super::output::note;

pub type Result<T = ()> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub struct Failure {
    status: u8,
    pub message: String,
}

impl Failure {
    pub fn expectation(message: impl Display) -> Self {
        Self {
            status: 1,
            message: message.to_string(),
        }
    }

    pub fn input(message: impl Display) -> Self {
        Self {
            status: 2,
            message: message.to_string(),
        }
    }

    /// The bench or the server failed.
    pub fn bench(message: impl Display) -> Self {
        Self {
            status: 3,
            message: message.to_string(),
        }
    }

    /// Whether the same request might succeed later.
    pub fn is_passing(&self) -> bool {
        self.status == 3
    }

    /// Names the file in which bad input was found.
    pub fn in_file(self, path: &std::path::Path) -> Self {
        let separator = if self.message.contains('\n') {
            ":\n"
        } else {
            ": "
        };
        match self.status {
            2 => Self::input(format!("{}{separator}{}", path.display(), self.message)),
            _ => self,
        }
    }

    pub fn report(self) -> ExitCode {
        note(format_args!("error: {}", self.message));
        ExitCode::from(self.status)
    }
}
