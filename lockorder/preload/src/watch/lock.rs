//! What each sort of call on a real lock means, whatever the lock's family.
//!
//! A hold is recorded ahead of the real call only for a free mutex, in a process with no other
//! thread to see the difference.

use std::ffi::c_int;

use lockorder::engine::{Mode, Request, Wait};

use super::entry::{forget, if_ready, with};
use super::identity::{self, identify, known, tagged};
use super::thread::Watched;
use crate::stack::Caller;
use crate::sys::lock::{AtFork, Lock};

/// Whether a call that returned `status` left the thread holding the lock.
pub(super) fn took_it(status: c_int) -> bool {
    status == 0 || status == libc::EOWNERDEAD
}

/// A call that can wait for ever.
#[inline(always)]
pub fn lock(lock: &impl Lock, mode: Mode, caller: Caller) -> c_int {
    if !lock.is_sure_to_be_taken() {
        return lock_by_trying(lock, mode, caller);
    }
    // With one thread, glibc's lock needs no atomic instruction, but its try-lock still uses one.
    // Recording the hold first makes the real call a jump, with no registers to save.
    if hold_quickly(lock, mode, caller, || true) {
        lock.acquire(mode)
    } else {
        lock_slowly(lock, mode, caller)
    }
}

#[inline(never)]
fn lock_by_trying(lock: &impl Lock, mode: Mode, caller: Caller) -> c_int {
    if hold_quickly(lock, mode, caller, || lock.try_acquire(mode) == 0) {
        0
    } else {
        lock_slowly(lock, mode, caller)
    }
}

/// Records a hold if its order is known, its place needs no unwinding, and then `take` succeeds.
#[inline(always)]
fn hold_quickly(lock: &impl Lock, mode: Mode, caller: Caller, take: impl FnOnce() -> bool) -> bool {
    let done = if_ready(|me| {
        let site = me.heat.bare_site(caller)?;
        let vacancy = me.actor.admit(known(me, lock)?, mode)?;
        take().then(|| vacancy.fill(site))
    });
    done.is_some()
}

/// How a request that took the slow path stands.
enum Standing {
    Taken,
    /// The thread may go into the real call.
    Waiting(Request),
    /// It would have to go into the engine's wait-for graph, which costs more than most waits do.
    InTheWay(Request),
}

#[inline(never)]
fn lock_slowly(lock: &impl Lock, mode: Mode, caller: Caller) -> c_int {
    let take = || lock.can_be_probed() && lock.try_acquire(mode) == 0;
    let standing = with(|me| {
        let call = me.call(caller);
        let request = call.order(identify(call, lock), mode);
        if !lock.is_locked() && take() {
            me.actor.acquired(request);
            Standing::Taken
        } else if is_answered_at_once(me, lock, request) {
            Standing::Waiting(request)
        } else if me.actor.holds_nothing() {
            call.take_or_wait(request, take)
                .map_or(Standing::Taken, Standing::Waiting)
        } else {
            Standing::InTheWay(request)
        }
    });
    let waiting = match standing {
        None => return lock.acquire(mode),
        Some(Standing::Taken) => None,
        Some(Standing::Waiting(request)) => Some(request),
        Some(Standing::InTheWay(request)) => match lock.acquire_briefly(mode) {
            None | Some(libc::ETIMEDOUT) => {
                with(|me| me.call(caller).take_or_wait(request, take)).unwrap_or(Some(request))
            }
            Some(status) => return end_wait(request, caller, status),
        },
    };
    waiting.map_or(0, |request| end_wait(request, caller, lock.acquire(mode)))
}

/// Whether this is a relock that the lock itself grants or refuses.
pub(super) fn is_answered_at_once(me: &Watched, lock: &impl Lock, request: Request) -> bool {
    (me.actor.holds(request.lock)).is_some_and(|held| lock.answers_relock(held))
}

/// A call that waits for a limited time, and so makes no order.
pub fn timed_lock(
    lock: &impl Lock,
    mode: Mode,
    caller: Caller,
    real: impl FnOnce() -> c_int,
) -> c_int {
    let request = with(|me| {
        me.call(caller)
            .begin_wait(request(me, lock, mode, caller), Wait::Timed)
    });
    let status = real();
    request.map_or(status, |request| end_wait(request, caller, status))
}

#[inline(always)]
pub fn try_lock(lock: &impl Lock, mode: Mode, caller: Caller) -> c_int {
    let status = lock.try_acquire(mode);
    if took_it(status) {
        let quickly = |me: &Watched| {
            me.actor.acquired(Request {
                lock: known(me, lock)?,
                mode,
                site: me.heat.bare_site(caller)?,
            });
            Some(())
        };
        if_ready(quickly).or_else(|| with(|me| me.actor.acquired(request(me, lock, mode, caller))));
    }
    status
}

/// Comes before the real unlock, after which the lock may be freed at any moment.
#[inline(always)]
pub fn unlocking(lock: &impl Lock, caller: Caller) {
    if if_ready(|me| me.actor.released_in_order(known(me, lock)?).then_some(())).is_none() {
        unlocking_slowly(lock, caller);
    }
}

#[inline(never)]
fn unlocking_slowly(lock: &impl Lock, caller: Caller) {
    with(|me| {
        let id = identify(me.call(caller), lock);
        if !me.actor.released(id) {
            me.count();
            let (engine, frees_it) = (me.process.engine(), lock.obeys_any_unlock());
            me.process
                .report(engine.release_unheld(&me.actor, id, caller.site(), frees_it));
        }
    });
}

/// Like `unlocking`, for a lock that may have been taken where no hook saw it.
pub fn unlocking_quietly(lock: &impl Lock, caller: Caller) {
    with(|me| me.actor.released(identify(me.call(caller), lock)));
}

/// Comes after the real initialisation.
pub fn initialised(lock: &impl Lock, caller: Caller) {
    initialised_as(lock, lock.at_fork(), caller);
}

/// Like `initialised`, for a lock that does not record whether it is shared.
pub fn initialised_as(lock: &impl Lock, at_fork: AtFork, caller: Caller) {
    with(|me| identity::initialised(me.call(caller), lock, at_fork));
}

pub fn destroy(lock: &impl Lock, caller: Caller, real: impl FnOnce() -> c_int) -> c_int {
    if lock.is_locked() {
        with(|me| {
            let id = identify(me.call(caller), lock);
            // A forked child may clear away a mutex that it got from its parent already locked.
            let inherited = me.actor.holds(id).is_some() && lock.has_other_owner();
            if !inherited {
                let engine = me.process.engine();
                let misuse = engine.report_destroy_held(Some(&me.actor), id, caller.site());
                me.process.report(misuse);
            }
        });
    }
    let has_id = tagged(lock).is_some() || !lock.can_be_tagged();
    let status = real();
    if status == 0 && has_id {
        identity::untag(lock);
        forget(lock.address());
    }
    status
}

fn request(me: &Watched, lock: &impl Lock, mode: Mode, caller: Caller) -> Request {
    me.count();
    me.call(caller)
        .request(identify(me.call(caller), lock), mode)
}

/// Records how the wait for `request` turned out, and passes `status` on.
fn end_wait(request: Request, caller: Caller, status: c_int) -> c_int {
    with(|me| {
        me.call(caller).end_wait();
        if took_it(status) {
            me.actor.acquired(request);
        } else if status == libc::EDEADLK {
            me.process.report(
                me.process
                    .engine()
                    .report_refused_relock(&me.actor, request),
            );
        }
    });
    status
}
