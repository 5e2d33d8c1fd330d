//! Thread ids.

use std::fmt;
use std::num::NonZeroI32;

/// The kernel's id for a thread, as `top -H` and `gdb` show it.
///
/// Linux reuses ids, but [`spawn`](crate::spawn) never gives out the id of a thread that is still
/// to be joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tid(NonZeroI32);

impl Tid {
    /// The id with this number, or `None` unless it is positive. No such thread need exist.
    pub fn from_raw(number: i32) -> Option<Self> {
        NonZeroI32::new(number.max(0)).map(Self)
    }

    /// The id as a number.
    pub fn as_raw(self) -> i32 {
        self.0.get()
    }
}

impl fmt::Display for Tid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
