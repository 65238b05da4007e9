//! Reads and writes the files that commands are given.

use std::io::Read;
use std::path::Path;

use super::{Failure, Result};
use crate::base::input::MAX_DOCUMENT_BYTES;
use crate::bench::Bench;

pub fn read_document(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| {
        file.take(MAX_DOCUMENT_BYTES as u64 + 1)
            .read_to_end(&mut bytes)
    });
    match read {
        Err(error) => Err(Failure::input(format!(
            "cannot read {}: {error}",
            path.display()
        ))),
        Ok(size) if size > MAX_DOCUMENT_BYTES => Err(Failure::input(format!(
            "{} is past the limit of {} MiB. Is it the right file?",
            path.display(),
            MAX_DOCUMENT_BYTES >> 20
        ))),
        Ok(_) => Ok(bytes),
    }
}

pub fn read_bench(path: &Path) -> Result<Bench> {
    Bench::parse(&read_document(path)?, path)
        .map_err(|invalid| Failure::input(invalid).in_file(path))
}

pub fn cannot_write(path: &Path) -> impl Fn(std::io::Error) -> Failure {
    move |error| Failure::input(format!("cannot write {}: {error}", path.display()))
}

/// Whoever waits for the file to appear finds it whole.
pub fn write_whole(path: &Path, contents: &str) -> Result {
    let partial = path.with_extension("partial");
    std::fs::write(&partial, contents)
        .and_then(|()| std::fs::rename(&partial, path))
        .map_err(cannot_write(path))
}

/// Fails before a campaign runs, not after it, if its output could not be written.
pub fn check_writable(path: &Path) -> Result {
    std::fs::File::options()
        .append(true)
        .create(true)
        .open(path)
        .map(drop)
        .map_err(cannot_write(path))
}

/// The same, for an output that must not take the place of an `input`.
pub fn check_output(path: &Path, input: &Path) -> Result {
    if path
        .canonicalize()
        .is_ok_and(|it| Some(it) == input.canonicalize().ok())
    {
        return Err(Failure::input(format!(
            "{} would be overwritten. Give the output another name",
            input.display()
        )));
    }
    check_writable(path)
}

pub fn scratch_folder() -> Result<tempfile::TempDir> {
    tempfile::Builder::new()
        .prefix("loopbench-")
        .tempdir()
        .map_err(|error| Failure::bench(format!("cannot make a temporary folder: {error}")))
}
