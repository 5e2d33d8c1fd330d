//! What either kernel layer records about a descheduled thread.

use super::step::Step;
use crate::tid::{self, Tid};

/// Who calls `deschedule` or `make_runnable`. Neither can wake the other's sleepers, so a wake-up
/// that a lock sends late never cuts short a program's own `deschedule`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Caller {
    Program,
    Library,
}

#[derive(Clone, Copy)]
pub(crate) struct Sleep {
    pub(crate) id: Tid,
    pub(crate) caller: Caller,
    pub(super) step: Option<Step>,
}

impl Sleep {
    /// The sleep that the calling thread is about to begin.
    pub(crate) fn of_this_thread(caller: Caller) -> Self {
        let (id, step) = (tid::current(), Step::current());
        Self { id, caller, step }
    }
}
