//! Deciding that sleeping threads will never wake, and saying who waits for whom.

use std::fmt::Write;

use super::sleep::Sleep;
use super::step::{Holders, Step};
use crate::sys::{checkers, linux};
use crate::tid::Tid;

/// Whether nothing could wake these threads, which all sleep without a deadline.
pub(crate) fn is_certain(sleepers: &[Sleep]) -> bool {
    let bystanders = usize::from(checkers::has_sanitizer());
    !linux::may_a_signal_wake()
        && linux::thread_count().is_some_and(|count| count <= sleepers.len() + bystanders)
}

/// Aborts the process, with a line for each thread.
///
/// # Safety
///
/// The threads stay asleep meanwhile.
pub(crate) unsafe fn fail(sleepers: Vec<Sleep>) -> ! {
    // SAFETY: the caller's.
    let lines = unsafe { describe(sleepers) };
    super::fail(format_args!("deadlock: every thread waits for ever{lines}"))
}

/// A line for each thread, each after a line break: what it waits for, and who holds that.
///
/// # Safety
///
/// The threads stay asleep meanwhile.
pub(crate) unsafe fn describe(mut sleepers: Vec<Sleep>) -> String {
    sleepers.sort_by_key(|sleep| sleep.id);
    let mut lines = String::new();
    for &Sleep { id, step, .. } in &sleepers {
        let _ = write!(lines, "\n  thread {id} waits");
        let Some(step @ Step { subject, .. }) = step else {
            continue;
        };
        let _ = write!(lines, " in {step}");
        // SAFETY: the thread is inside a call on this object, which keeps it alive.
        let holders = match unsafe { subject.holders() } {
            Holders::Readers => vec!["readers".into()],
            Holders::Threads(ids) => {
                Vec::from_iter(ids.iter().map(|&holder| name(holder, id, &sleepers)))
            }
        };
        if !holders.is_empty() {
            let _ = write!(lines, ", held by {}", holders.join(" and "));
        }
    }
    lines
}

fn name(holder: Tid, waiter: Tid, sleepers: &[Sleep]) -> String {
    let remark = match sleepers.binary_search_by_key(&holder, |sleep| sleep.id) {
        Ok(_) if holder == waiter => " itself",
        Ok(_) => "",
        Err(_) => " (which has ended)",
    };
    format!("thread {holder}{remark}")
}
