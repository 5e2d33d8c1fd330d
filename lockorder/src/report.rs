//! Findings, as a program sees them.

use std::fmt;
use std::panic::Location;

use crate::{Kind, Mode, check};

/// One finding. `Display` gives all of it, in the manner of a compiler's message.
#[derive(Clone, Debug)]
pub struct Report {
    pub(crate) kind: Kind,
    pub(crate) uses: Vec<LockUse>,
    pub(crate) text: String,
}

impl Report {
    /// What was found.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The uses of locks that it points to. For a cycle these are, step by step, the lock that was
    /// held and the one that was asked for, starting with the step that closed it.
    pub fn uses(&self) -> &[LockUse] {
        &self.uses
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// One use of a lock. `Display` gives the lock's name, or else its number.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LockUse {
    /// A number that no other lock had at the time.
    pub number: u32,
    /// The lock's name, if it was given one.
    pub name: Option<&'static str>,
    /// Where the lock was created, if it has no name.
    pub created_at: Option<&'static Location<'static>>,
    /// How it was asked for. Every kind of read is [`Mode::Shared`] here.
    pub mode: Mode,
    /// Where it was used. A drop has no location.
    pub location: Option<&'static Location<'static>>,
}

impl fmt::Display for LockUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name {
            Some(name) => write!(f, "`{name}`"),
            None => write!(f, "lock #{}", self.number),
        }
    }
}

/// The findings so far, oldest first, each once.
///
/// Notes are included, whether or not they are printed. A finding about other locks that have the
/// names and lines of an earlier one is an echo: the first 10,000 are included, and as many echoes
/// of notes. Without the `check` feature there are no findings.
pub fn reports() -> Vec<Report> {
    check::reports()
}

/// Sends every later finding, notes and echoes included, to `handler` instead of standard error.
///
/// It replaces any earlier handler. It runs on the thread that made the finding, before that thread
/// waits and with its locks still held, perhaps in a thread-local destructor. It may take any lock
/// that the thread does not hold; what that leads to is handed to it after it has returned.
///
/// When it returns, `LOCKORDER=panic` and `LOCKORDER=abort` still apply, and a deadlock still
/// panics.
///
/// ```
/// lockorder::set_handler(|report| {
///     if report.kind() != lockorder::Kind::Note {
///         eprintln!("[locks] {report}");
///     }
/// });
/// ```
pub fn set_handler(handler: impl Fn(&Report) + Send + Sync + 'static) {
    check::set_handler(handler);
}
