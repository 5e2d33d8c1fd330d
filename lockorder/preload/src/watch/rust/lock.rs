//! Locks and lazy values.

use std::cell::RefCell;

use lockorder::engine::{Hazard, LockId, Mode, Request, Wait};

use super::describe::{lock_id, may_be_sent};
use crate::protocol::rust::{Access, Id, Limit};
use crate::stack::Caller;
use crate::watch::call::Call;
use crate::watch::thread::Watched;

/// How many holds a thread remembers having given up. To release an older one drops its lock's orders.
const GIVEN_UP: usize = 16;

#[inline(always)]
pub fn mode(access: Access) -> Mode {
    match access {
        Access::Exclusive | Access::Upgrade => Mode::Exclusive,
        Access::Read => Mode::Shared,
        Access::RecursiveRead => Mode::SharedRecursive,
        Access::UpgradableRead => Mode::Upgradable,
    }
}

/// The request, which is also recorded as an order if it `would_wait` for ever.
#[inline]
pub fn request(call: Call, lock: Id, access: Access, would_wait: bool) -> Request {
    // All walks through a map take its shards in one order.
    if !call.me.rust.walks_shards.take() && would_wait {
        call.order(lock_id(lock), mode(access))
    } else {
        call.request(lock_id(lock), mode(access))
    }
}

/// Records a plain hold if its order is known and its stack needs no unwinding.
#[inline(always)]
pub fn took_quickly(me: &Watched, lock: Id, access: Access, caller: Caller) -> Option<()> {
    (!may_be_sent(lock) && access != Access::Upgrade).then_some(())?;
    let lock = lock_id(lock);
    let vacancy = me.actor.admit(lock, mode(access))?;
    vacancy.fill(me.heat.known_site(caller, lock.index() as usize)?);
    me.count();
    Some(())
}

#[inline]
pub fn took(call: Call, lock: Id, access: Access, would_wait: bool) {
    hold(call, lock, access, request(call, lock, access, would_wait));
}

/// Records a wait, unless `attempt` takes the lock first. Returns whether it did.
pub fn wait(
    call: Call,
    lock: Id,
    access: Access,
    limit: Limit,
    attempt: impl FnMut() -> bool,
) -> bool {
    let request = request(call, lock, access, limit == Limit::Forever);
    if limit == Limit::Timed {
        call.begin_wait(request, Wait::Timed);
        return false;
    }
    let is_taken = call.wait_unless(request, attempt).is_none();
    if is_taken {
        hold(call, lock, access, request);
    }
    is_taken
}

pub fn waited(call: Call, lock: Id, access: Access, has_lock: bool) {
    call.end_wait();
    if has_lock {
        hold(
            call,
            lock,
            access,
            call.request(lock_id(lock), mode(access)),
        );
    }
}

#[inline]
fn hold(call: Call, lock: Id, access: Access, request: Request) {
    if access == Access::Upgrade {
        release(call, lock, Access::UpgradableRead);
    }
    call.actor.acquired(request);
    if may_be_sent(lock) && call.is_by_thread() {
        call.me.rust.sendable.borrow_mut().push(request.lock);
    }
}

pub fn release(call: Call, lock: Id, access: Access) {
    let id = lock_id(lock);
    if may_be_sent(lock) && call.is_by_thread() {
        let guards = &call.me.rust;
        if !remove(&guards.sendable, id) && remove(&guards.given_up, id) {
            return;
        }
    }
    if !call.actor.released_as(id, mode(access)) {
        call.me.process.engine().hand_over(id, None, None);
    }
}

/// Ends the thread's holds whose guards can be sent, since it may no longer have them.
pub fn hand_over(me: &Watched) {
    let mut given_up = me.rust.given_up.borrow_mut();
    for lock in me.rust.sendable.borrow_mut().drain(..) {
        me.actor.released(lock);
        given_up.push(lock);
    }
    let excess = given_up.len().saturating_sub(GIVEN_UP);
    given_up.drain(..excess);
}

fn remove(locks: &RefCell<Vec<LockId>>, lock: LockId) -> bool {
    let mut locks = locks.borrow_mut();
    let position = locks.iter().rposition(|&held| held == lock);
    position.map(|position| locks.remove(position)).is_some()
}

/// Other work is about to run on this thread, under all but its `older` holds.
pub fn held_across(call: Call, older: usize, what: Hazard) {
    let process = call.me.process;
    if process.is_strict() && call.actor.depth() > older {
        let site = call.site(0);
        process.report(process.engine().held_across(call.actor, older, what, site));
    }
}

pub fn use_once(call: Call, once: LockId, is_ready: bool) {
    if is_ready {
        call.use_ready(once);
    } else {
        call.wait_unless(call.order(once, Mode::Exclusive), || false);
    }
}

pub fn begin_once(call: Call, once: LockId) {
    call.end_wait();
    call.actor.acquired(call.request(once, Mode::Exclusive));
}

/// Returns whether no later use of the value can matter.
pub fn end_once(me: &Watched, once: LockId, is_done: bool) -> bool {
    if is_done {
        // Only `--strict` judges the uses of a value that is ready, as in `watch::once`.
        return !(me.process.engine().initialised(&me.actor, once) && me.process.is_strict());
    }
    me.actor.released(once);
    false
}
