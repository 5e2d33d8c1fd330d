//! Findings, as a program sees them.

use std::fmt;
use std::panic::Location;

use crate::{Kind, Mode};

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

pub(crate) fn thread_name(number: u64, name: Option<&str>) -> String {
    match name {
        Some(name) => format!("thread '{name}' (#{number})"),
        None => format!("thread #{number}"),
    }
}
