//! Naming a program's mistakes.

use std::fmt;

use thr410::Tid;
use thr410::internal::{self, Step, Subject};

use crate::call::{Errno, NOT_LOCKED};
use crate::process::thr410_abort;

/// A mistake that the program cannot go on from.
#[cold]
pub fn abort(object: Subject, problem: &str) -> ! {
    name(object, format_args!("{problem}"));
    thr410_abort()
}

/// Checks that the caller may release a lock that `holder` holds.
///
/// A stranger is named, but goes ahead: a program may hand a mutex from one thread to another, and
/// would hang if the unlock were refused.
pub fn check_release(lock: Subject, holder: Option<Tid>) -> Result<(), Errno> {
    match holder {
        Some(holder) if internal::is_caller(holder) => {}
        Some(holder) => warn(
            lock,
            format_args!("is held by thread {holder}, not by the caller"),
        ),
        None => return Err(refuse(lock, "is not locked")),
    }
    Ok(())
}

/// A call that needs a lock to be held in a way that it is not.
pub fn refuse(lock: Subject, problem: &str) -> Errno {
    warn(lock, format_args!("{problem}"));
    NOT_LOCKED
}

/// The caller is about to wait for a lock that it holds.
pub fn relock(lock: Subject) {
    let id = thr410::id();
    warn(
        lock,
        format_args!("is already held by thread {id}, which will deadlock on it"),
    );
}

/// Under a seed a mistake ends the run, so that a loop over seeds stops at it.
#[cold]
fn warn(object: Subject, problem: fmt::Arguments<'_>) {
    name(object, problem);
    if internal::seed().is_some() {
        thr410_abort();
    }
}

fn name(object: Subject, problem: fmt::Arguments<'_>) {
    let (thread, call) = (thr410::id(), Step::current().map_or("", |step| step.name));
    internal::log(format_args!("thread {thread}: {call}: {object} {problem}"));
}
