//! Keeps a second process off a database or an instrument. The system drops the lock when its holder dies.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum LockError {
    #[error(
        "{0} is in use by another Loopbench daemon or bench. Stop that one, or send it your campaign with `run --server`"
    )]
    Held(String),
    #[error("cannot lock {what} with the file {}: {source}. Check that its folder exists and can be written to", path.display())]
    Io {
        what: String,
        path: PathBuf,
        source: io::Error,
    },
}

#[derive(Debug)]
pub struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    pub fn database(path: &Path) -> Result<Self, LockError> {
        let mut lock_path = path
            .canonicalize()
            .unwrap_or_else(|_| path.to_owned())
            .into_os_string();
        lock_path.push(".lock");
        Self::take(lock_path.into(), format!("the database {}", path.display()))
    }

    /// Locks a serial port or a VISA resource without opening it: opening a port can reset a board.
    pub fn address(device: impl std::fmt::Display, address: &str) -> Result<Self, LockError> {
        let real = Path::new(address)
            .canonicalize()
            .map_or_else(|_| address.to_owned(), |path| path.display().to_string());
        let name: String = real
            .to_lowercase()
            .replace("tcpip0::", "tcpip::")
            .chars()
            .map(|letter| {
                if letter.is_ascii_alphanumeric() {
                    letter
                } else {
                    '-'
                }
            })
            .take(200)
            .collect();
        Self::take(
            std::env::temp_dir().join(format!("loopbench-{name}.lock")),
            format!("the {device} ({address})"),
        )
    }

    fn take(path: PathBuf, what: String) -> Result<Self, LockError> {
        // Reading is enough to lock a file that another user left behind.
        let opened =
            File::open(&path).or_else(|_| File::options().append(true).create(true).open(&path));
        match opened
            .map_err(TryLockError::Error)
            .and_then(|file| file.try_lock().map(|()| file))
        {
            Ok(file) => Ok(Self { path, _file: file }),
            Err(TryLockError::WouldBlock) => Err(LockError::Held(what)),
            Err(TryLockError::Error(source)) => Err(LockError::Io { what, path, source }),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // A file left behind does no harm.
        let _ = std::fs::remove_file(&self.path);
    }
}
