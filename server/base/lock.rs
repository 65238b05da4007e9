//! Keeps a second process off a database or an instrument. The system drops the lock when its holder dies.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, Write};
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

/// The file can also keep a few bytes for the next holder.
#[derive(Debug)]
pub struct Lock {
    path: PathBuf,
    file: File,
}

impl Lock {
    pub fn database(path: &Path) -> Result<Self, LockError> {
        let mut lock_path = path
            .canonicalize()
            .unwrap_or_else(|_| path.to_owned())
            .into_os_string();
        lock_path.push(".lock");
        Self::take(
            lock_path.into(),
            &format!("the database {}", path.display()),
        )
    }

    /// Takes the lock called `name` in each of the machine's shared folders that can be used, and in one at least.
    pub fn on_this_machine(name: &str, what: &str) -> Result<Vec<Self>, LockError> {
        let (mut locks, mut failure) = (Vec::new(), None);
        for folder in shared_folders() {
            let path = folder.join(name);
            let made = make_shared_folder(&folder).map_err(|source| LockError::Io {
                what: what.to_owned(),
                path: path.clone(),
                source,
            });
            match made.and_then(|()| Self::take(path, what)) {
                Ok(lock) => {
                    // Another user's daemon may be next. This fails on a file that is theirs, and shared already.
                    let _ = share(&lock.file, 0o666);
                    locks.push(lock);
                }
                Err(held @ LockError::Held(_)) => return Err(held),
                Err(error) => failure = Some(error),
            }
        }
        failure.filter(|_| locks.is_empty()).map_or(Ok(locks), Err)
    }

    pub fn take(path: PathBuf, what: &str) -> Result<Self, LockError> {
        match lock(&path) {
            Ok(file) => Ok(Self { path, file }),
            Err(TryLockError::WouldBlock) => Err(LockError::Held(what.to_owned())),
            Err(TryLockError::Error(source)) => Err(LockError::Io {
                what: what.to_owned(),
                path,
                source,
            }),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn read(&self, most_bytes: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        (&self.file).rewind()?;
        (&self.file).take(most_bytes).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Writes over the bytes that are there, which needs no free space on the disk.
    pub fn write(&self, bytes: &[u8]) -> io::Result<()> {
        (&self.file).rewind()?;
        (&self.file).write_all(bytes)?;
        self.file.set_len(bytes.len() as u64)?;
        // Losing a file's removal in a power cut does no harm.
        if bytes.is_empty() {
            Ok(())
        } else {
            self.file.sync_data()
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if self.file.metadata().is_ok_and(|file| file.len() == 0) {
            // A file left behind does no harm.
            let _ = std::fs::remove_file(&self.path);
        }
    }
}

fn lock(path: &Path) -> Result<File, TryLockError> {
    loop {
        let file = open(path).map_err(TryLockError::Error)?;
        file.try_lock()?;
        // Its last holder may have removed it just now, and a lock on a removed file keeps nobody out.
        let held = file.try_clone().and_then(same_file::Handle::from_file);
        match same_file::Handle::from_path(path) {
            Ok(named) if named == held.map_err(TryLockError::Error)? => return Ok(file),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(TryLockError::Error(error));
            }
            _ => {}
        }
    }
}

/// Windows locks only a file that is open for reading or writing, not one open for appending.
fn open(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(
        &mut options,
        rustix::fs::OFlags::NOFOLLOW.bits().cast_signed(),
    );
    options.read(true);
    let writable = options
        .clone()
        .write(true)
        .create(true)
        .truncate(false)
        .open(path);
    // Reading is enough to lock a file that another user left behind.
    writable.or_else(|error| options.open(path).map_err(|_| error))
}

/// The same for every user, whatever their TMPDIR. The first outlasts a reboot; the second serves a sandbox that
/// may write nowhere else.
#[cfg(unix)]
fn shared_folders() -> Vec<PathBuf> {
    vec![
        "/var/tmp/loopbench-benches".into(),
        "/tmp/loopbench-benches".into(),
    ]
}

/// Unlike in ProgramData, every user may write there to a file that another has made.
#[cfg(windows)]
fn shared_folders() -> Vec<PathBuf> {
    let public = std::env::var_os("PUBLIC").unwrap_or_else(|| r"C:\Users\Public".into());
    vec![Path::new(&public).join("loopbench-benches")]
}

fn make_shared_folder(folder: &Path) -> io::Result<()> {
    match std::fs::create_dir(folder) {
        #[cfg(unix)]
        Ok(()) => share(&File::open(folder)?, 0o777),
        Err(error) if !folder.symlink_metadata().is_ok_and(|found| found.is_dir()) => Err(error),
        _ => Ok(()),
    }
}

#[cfg(unix)]
fn share(file: &File, mode: u32) -> io::Result<()> {
    file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(mode))
}

#[cfg(windows)]
fn share(_: &File, _: u32) -> io::Result<()> {
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_has_one_holder_and_keeps_its_bytes_for_the_next() {
        let folder = tempfile::tempdir().unwrap();
        let take = || Lock::take(folder.path().join("lock"), "it");
        let first = take().unwrap();
        assert!(matches!(take(), Err(LockError::Held(_))));
        first.write(b"stopped").unwrap();
        drop(first);
        let second = take().unwrap();
        assert_eq!(second.read(100).unwrap(), b"stopped");
        second.write(b"").unwrap();
        drop(second);
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }

    #[test]
    #[cfg(unix)]
    fn a_link_in_place_of_a_lock_is_not_followed() {
        let folder = tempfile::tempdir().unwrap();
        let [target, link] = ["target", "link"].map(|name| folder.path().join(name));
        std::fs::write(&target, "kept").unwrap();
        std::os::unix::fs::symlink(&target, &link).unwrap();
        assert!(matches!(Lock::take(link, "it"), Err(LockError::Io { .. })));
    }
}
