//! State that is shared between tasks, and read without waiting.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic elsewhere must not keep the safe state from it.
#[derive(Default)]
pub struct Remembered<T>(Mutex<T>);

impl<T> Remembered<T> {
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
