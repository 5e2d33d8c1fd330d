//! A wait on a condition variable.
//!
//! A waiter counts as waiting for its mutex from start to finish. That is exact, even with a time
//! limit: whatever ends the wait, the call cannot return without the mutex. Under `--strict` it
//! also waits for the condition variable, as an event.

use std::ffi::c_int;

use lockorder::engine::{LockId, Mode::Exclusive, Request, Wait};

use super::entry::with;
use super::event;
use super::identity::identify;
use super::lock::{is_answered_at_once, took_it};
use crate::protocol::Family;
use crate::stack::Caller;
use crate::sys::cleanup;
use crate::sys::lock::Lock;

#[derive(Clone, Copy)]
struct Waiting {
    mutex: Request,
    was_held: bool,
    event: Option<LockId>,
}

/// Stands for `real`, which waits on the condition variable at `condvar`, for ever or not.
pub fn wait(
    condvar: usize,
    mutex: &impl Lock,
    limit: Wait,
    caller: Caller,
    real: impl FnOnce() -> c_int,
) -> c_int {
    let Some(waiting) = before(condvar, mutex, limit, caller) else {
        return real();
    };
    // A cancelled thread takes the mutex again before any cleanup handler runs.
    let status = cleanup::if_left(|| after(waiting, caller, true), real);
    let holds_it = match status {
        // Refused before the mutex was released.
        libc::EINVAL => waiting.was_held,
        _ => status == libc::ETIMEDOUT || took_it(status),
    };
    after(waiting, caller, holds_it);
    status
}

#[inline(never)]
fn before(condvar: usize, mutex: &impl Lock, limit: Wait, caller: Caller) -> Option<Waiting> {
    with(|me| {
        let call = me.call(caller);
        let id = identify(call, mutex);
        let was_held = me.actor.released(id);
        if !was_held {
            let (engine, site) = (me.process.engine(), caller.site());
            me.process
                .report(engine.report_wait_unheld(&me.actor, id, site));
            mutex.obeys_any_unlock().then_some(())?;
            // The wait unlocks the mutex under its real holder. That is the same misuse, not another.
            engine.release_unheld(&me.actor, id, site, true);
        }
        let event =
            (me.process.is_strict()).then(|| event::identify(call, Family::Condvar, condvar));
        if let Some(event) = event.filter(|_| limit == Wait::Forever) {
            call.expect(event);
        }
        let mut request = call.order(id, Exclusive);
        if !is_answered_at_once(me, mutex, request) {
            request = call.begin_wait(request, Wait::Condvar);
        }
        Some(Waiting {
            mutex: request,
            was_held,
            event,
        })
    })?
}

#[inline(never)]
fn after(waiting: Waiting, caller: Caller, holds_it: bool) {
    with(|me| {
        let call = me.call(caller);
        call.end_wait();
        if let Some(event) = waiting.event {
            call.woken(event);
        }
        if holds_it {
            me.actor.acquired(waiting.mutex);
        }
    });
}
