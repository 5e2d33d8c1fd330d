//! Why a write could not start.

use core::error::Error;
use core::fmt;

/// What [`try_update`](crate::PairLock::try_update) would have had to wait for, or what a write with a
/// timeout was waiting for when its time ran out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TryUpdateError {
    /// Another write is in progress, or is itself waiting for reads.
    OtherUpdate,
    /// A read that started before the last write ended is still in progress.
    InactiveReads,
}

impl TryUpdateError {
    // Programs written for 0.1.0 get this text from `Display`, `Debug` and `description` alike.
    fn message(self) -> &'static str {
        match self {
            Self::OtherUpdate => "locked by another update",
            Self::InactiveReads => "unfinished reads of the inactive value",
        }
    }
}

impl fmt::Display for TryUpdateError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl fmt::Debug for TryUpdateError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl Error for TryUpdateError {
    fn description(&self) -> &str {
        self.message()
    }
}
