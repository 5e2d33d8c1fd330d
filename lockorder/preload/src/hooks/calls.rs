//! What each sort of call means to the engine, for every family of lock.
//!
//! A hold is recorded after the real call takes the lock and erased before the real call frees it,
//! and a wait is recorded before the thread blocks. So every hold in a cycle of waits is real, and
//! only a cycle that needs a reader to be shut out has to be confirmed. A hold is recorded early
//! only for a free mutex, in a process with no other thread to see the difference.

use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;

use lockorder::engine::{
    Doubt, Finding, Inquiry, LockId, LockKind, Misuse, Mode, Refusal, Request, Use, Wait,
};

use crate::glibc::Lock;
use crate::identity::{self, Label, identify, tagged};
use crate::signals::{self, Deferred};
use crate::stack::Caller;
use crate::thread::{self, Watched};
use crate::{doubt, local, process, query, report};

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
    let done = thread::if_ready(|me| {
        let site = me.heat.bare_site(caller)?;
        let vacancy = me.record.admit(tagged(lock)?, mode)?;
        take().then(|| vacancy.fill(site))
    });
    done.is_some()
}

#[inline(never)]
fn lock_slowly(lock: &impl Lock, mode: Mode, caller: Caller) -> c_int {
    let must_wait = thread::with(|me| {
        let request = check_order(me, lock, mode, caller);
        let mut inquiry = Inquiry::default();
        while !(lock.can_be_probed() && lock.try_acquire(mode) == 0) {
            let block = |request| {
                let engine = me.process.bare_engine();
                engine.block_warily(&me.record, request, Wait::Forever, inquiry.settled())
            };
            match announce(me, lock, request, Wait::Forever, caller, block) {
                (request, None) => return Some(request),
                (_, Some(doubt)) => doubt::wait_out(me.process, &mut inquiry, doubt),
            }
        }
        me.record.acquired(request);
        None
    });
    match must_wait {
        None => lock.acquire(mode),
        Some(None) => 0,
        Some(Some(request)) => end_wait(request, lock.acquire(mode)),
    }
}

/// A call that waits for a limited time, and so makes no order.
pub fn timed_lock(
    lock: &impl Lock,
    mode: Mode,
    caller: Caller,
    real: impl FnOnce() -> c_int,
) -> c_int {
    let request = thread::with(|me| {
        begin_wait(
            me,
            lock,
            request(me, lock, mode, caller),
            Wait::Timed,
            caller,
        )
    });
    let status = real();
    request.map_or(status, |request| end_wait(request, status))
}

#[inline(always)]
pub fn try_lock(lock: &impl Lock, mode: Mode, caller: Caller) -> c_int {
    let status = lock.try_acquire(mode);
    if took_it(status) {
        let quickly = |me: &Watched| {
            me.record.acquired(Request {
                lock: tagged(lock)?,
                mode,
                site: me.heat.bare_site(caller)?,
            });
            Some(())
        };
        thread::if_ready(quickly)
            .or_else(|| thread::with(|me| me.record.acquired(request(me, lock, mode, caller))));
    }
    status
}

/// Comes before the real unlock, after which the lock may be freed at any moment.
#[inline(always)]
pub fn unlocking(lock: &impl Lock, caller: Caller) {
    if thread::if_ready(|me| me.record.released_in_order(tagged(lock)?).then_some(())).is_none() {
        unlocking_slowly(lock, caller);
    }
}

#[inline(never)]
fn unlocking_slowly(lock: &impl Lock, caller: Caller) {
    thread::with(|me| {
        let id = identify(me, lock);
        if !me.record.released(id) {
            let misuse = me.process.engine().release_unheld(
                &me.record,
                id,
                caller.site(),
                lock.obeys_any_unlock(),
            );
            report::findings(me.process, misuse);
        }
    });
}

/// Comes before the real initialisation. Whatever lock was at `address` is gone, held or not.
pub fn initialising(address: usize) {
    local::shielded(|_| process::start().map(|process| identity::forget(process, address)));
}

pub fn destroy(lock: &impl Lock, caller: Caller, real: impl FnOnce() -> c_int) -> c_int {
    if lock.is_locked() {
        let was_tagged = tagged(lock).is_some();
        thread::with(|me| {
            let id = identify(me, lock);
            // A forked child may clear away a mutex that it got from its parent already locked.
            let inherited = me.record.holds(id).is_some() && lock.has_other_owner();
            if !inherited {
                let engine = me.process.engine();
                let misuse = engine.report_destroy_held(Some(&me.record), id, caller.site());
                let misuse =
                    misuse.or_else(|| destroy_of_abandoned(me, id, caller).filter(|_| was_tagged));
                report::findings(me.process, misuse);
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
        thread: Some(me.record.info().clone()),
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
    Request {
        lock: identify(me, lock),
        mode,
        site: me.heat.site(caller, lock.address()),
    }
}

/// Records that `lock` comes after those that the thread holds.
#[inline(always)]
pub fn check_order(me: &Watched, lock: &impl Lock, mode: Mode, caller: Caller) -> Request {
    match tagged(lock) {
        Some(id) if me.record.knows(id, mode) => Request {
            lock: id,
            mode,
            site: me.heat.site(caller, lock.address()),
        },
        _ => check_order_slowly(me, lock, mode, caller),
    }
}

#[inline(never)]
fn check_order_slowly(me: &Watched, lock: &impl Lock, mode: Mode, caller: Caller) -> Request {
    // A new lock and its first order share one pair of system calls.
    let _signals = lock.can_be_tagged().then(signals::defer);
    let id = identify(me, lock);
    if me.record.knows(id, mode) {
        return request(me, lock, mode, caller);
    }
    let engine = me.process.engine();
    me.inherited.review(me);
    let request = Request {
        lock: id,
        mode,
        site: caller.site(),
    };
    report::findings(me.process, engine.order(&me.record, request));
    request
}

/// Only a thread that can be in another's way goes into the wait-for graph, under the engine's lock.
fn defer_for_wait(me: &Watched, request: Request) -> Option<Deferred> {
    let bars_readers = request.lock.kind() == LockKind::PrefersWriters;
    (bars_readers || !me.record.holds_nothing()).then(signals::defer)
}

/// Records a wait that cannot close a cycle in doubt: a timed one is in no cycle, and nobody else
/// holds the mutex of a condvar wait as it begins.
pub fn begin_wait(
    me: &Watched,
    lock: &impl Lock,
    request: Request,
    wait: Wait,
    caller: Caller,
) -> Request {
    let block = |request| {
        let engine = me.process.bare_engine();
        (engine.block(&me.record, request, wait)).map_err(Refusal::Deadlock)
    };
    announce(me, lock, request, wait, caller, block).0
}

/// Records a wait by means of `block`, unless that raises a doubt. A deadlock is reported, and the
/// command then ends the process. The request comes back with the site that was recorded.
fn announce(
    me: &Watched,
    lock: &impl Lock,
    mut request: Request,
    wait: Wait,
    caller: Caller,
    block: impl FnOnce(Request) -> Result<(), Refusal<Label>>,
) -> (Request, Option<Doubt>) {
    let queried = me.process.channel.shared.queries.load(Relaxed);
    if queried {
        query::unmask();
    }
    let _signals = defer_for_wait(me, request);
    if queried || (wait != Wait::Timed && !me.record.holds_nothing()) {
        request.site = caller.site();
    }
    // A signal handler may have come between an earlier wait and its end.
    me.process.bare_engine().unblock(&me.record);
    let held = me.record.holds(request.lock);
    if !held.is_some_and(|held| lock.answers_relock(held)) {
        match block(request) {
            Ok(()) => {}
            Err(Refusal::Deadlock(deadlock)) => report::findings(me.process, [deadlock]),
            Err(Refusal::Doubt(doubt)) => return (request, Some(doubt)),
        }
    }
    (request, None)
}

/// Records how the wait for `request` turned out, and passes `status` on.
pub fn end_wait(request: Request, status: c_int) -> c_int {
    thread::with(|me| {
        let _signals = defer_for_wait(me, request);
        me.process.bare_engine().unblock(&me.record);
        if took_it(status) {
            me.record.acquired(request);
        } else if status == libc::EDEADLK {
            report::findings(
                me.process,
                me.process
                    .engine()
                    .report_refused_relock(&me.record, request),
            );
        }
    });
    status
}
