//! Gives a reader that may have been let in the time to come out of its call.
//!
//! glibc's lock word counts the readers that are in, and has a flag for "some are shut out", but it
//! names none of them. The kernel can: a reader that is shut out by a waiting writer sleeps on that
//! word, the first of the lock, and a reader that has been let in never does.

use std::time::Duration;

use lockorder::engine::{Doubt, Inquiry};
use rustix::thread::{NanosleepRelativeResult::Interrupted, Timespec, nanosleep};

use crate::process::Process;
use crate::tasks;

/// One pause of `inquiry`. Signals must not be deferred: whoever has suspended the reader may be
/// waiting to suspend this thread too.
#[cold]
pub fn wait_out(process: &Process, inquiry: &mut Inquiry, doubt: Doubt) {
    sleep(inquiry.pause_for(doubt));
    inquiry.extend_if(|reader, lock| {
        let label = process.engine().label(lock);
        label.and_then(|lock| tasks::sleeps_on(process.thread_id(reader), lock.address()))
            == Some(false)
    });
}

/// Unlike the C library's sleeps, this is no cancellation point.
fn sleep(time: Duration) {
    let mut left = Timespec::try_from(time).unwrap_or_default();
    while let Interrupted(rest) = nanosleep(&left) {
        left = rest;
    }
}
