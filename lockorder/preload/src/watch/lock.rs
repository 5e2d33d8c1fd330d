//! What each sort of call on a real lock means, whatever the lock's family.
//!
//! A hold is recorded ahead of the real call only for a free mutex, in a process with no other
//! thread to see the difference.

use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;

use lockorder::engine::{Finding, LockId, Misuse, Mode, Request, Use, Wait};

use super::entry::{if_ready, start, with};
use super::identity::{self, identify, tagged};
use super::label::Label;
use super::local;
use super::thread::Watched;
use crate::stack::Caller;
use crate::sys::lock::Lock;

/// Whether a call that returned `status` left the thread holding the lock.
pub fn took_it(status: c_int) -> bool {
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
        let vacancy = me.actor.admit(tagged(lock)?, mode)?;
        take().then(|| vacancy.fill(site))
    });
    done.is_some()
}

#[inline(never)]
fn lock_slowly(lock: &impl Lock, mode: Mode, caller: Caller) -> c_int {
    let must_wait = with(|me| {
        let call = me.call(caller);
        let request = call.order(identify(me, lock), mode);
        if is_answered_at_once(me, lock, request) {
            return Some(request);
        }
        call.take_or_wait(request, || {
            lock.can_be_probed() && lock.try_acquire(mode) == 0
        })
    });
    match must_wait {
        None => lock.acquire(mode),
        Some(None) => 0,
        Some(Some(request)) => end_wait(request, caller, lock.acquire(mode)),
    }
}

/// Whether this is a relock that the lock itself grants or refuses.
pub fn is_answered_at_once(me: &Watched, lock: &impl Lock, request: Request) -> bool {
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
                lock: tagged(lock)?,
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
    if if_ready(|me| me.actor.released_in_order(tagged(lock)?).then_some(())).is_none() {
        unlocking_slowly(lock, caller);
    }
}

#[inline(never)]
fn unlocking_slowly(lock: &impl Lock, caller: Caller) {
    with(|me| {
        let id = identify(me, lock);
        if !me.actor.released(id) {
            let misuse = me.process.engine().release_unheld(
                &me.actor,
                id,
                caller.site(),
                lock.obeys_any_unlock(),
            );
            me.process.report(misuse);
        }
    });
}

/// Comes before the real initialisation. Whatever lock was at `address` is gone, held or not.
pub fn initialising(address: usize) {
    local::shielded(|_| start().map(|process| identity::forget(process, address)));
}

pub fn destroy(lock: &impl Lock, caller: Caller, real: impl FnOnce() -> c_int) -> c_int {
    if lock.is_locked() {
        let was_tagged = tagged(lock).is_some();
        with(|me| {
            let id = identify(me, lock);
            // A forked child may clear away a mutex that it got from its parent already locked.
            let inherited = me.actor.holds(id).is_some() && lock.has_other_owner();
            if !inherited {
                let engine = me.process.engine();
                let misuse = engine.report_destroy_held(Some(&me.actor), id, caller.site());
                let misuse =
                    misuse.or_else(|| destroy_of_abandoned(me, id, caller).filter(|_| was_tagged));
                me.process.report(misuse);
            }
        });
    }
    let has_id = tagged(lock).is_some() || !lock.can_be_tagged();
    let status = real();
    if status == 0 && has_id {
        identity::untag(lock);
        initialising(lock.address());
    }
    status
}

/// The misuse of destroying a lock whose holder has ended, and is no longer known to the engine.
fn destroy_of_abandoned(me: &Watched, lock: LockId, caller: Caller) -> Option<Finding<Label>> {
    me.process.abandoned.load(Relaxed).then_some(())?;
    Some(Finding::Misuse {
        what: Misuse::DestroyHeld,
        thread: Some(me.actor.info().clone()),
        lock: Use {
            lock,
            label: me.process.engine().label(lock)?,
            mode: Mode::Exclusive,
            site: caller.site(),
        },
        holder: None,
    })
}

fn request(me: &Watched, lock: &impl Lock, mode: Mode, caller: Caller) -> Request {
    me.call(caller).request(identify(me, lock), mode)
}

/// Records how the wait for `request` turned out, and passes `status` on.
pub fn end_wait(request: Request, caller: Caller, status: c_int) -> c_int {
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
