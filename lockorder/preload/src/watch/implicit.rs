//! Locks that the C library takes inside a call, by a private route: a stream's, and the loader's.
//!
//! The hook runs before the call and is gone when the lock is taken. So it records the order, and
//! if the lock is busy it does the waiting itself, in the open. The call then finds the lock free,
//! unless another thread slips in, and that wait goes unseen.

use lockorder::engine::Mode::Exclusive;

use super::entry::with;
use super::identity::identify;
use super::lock;
use super::process::process;
use crate::stack::Caller;
use crate::sys::loader_locks::{LoaderLock, LoaderLocks};
use crate::sys::lock::Lock;

/// Comes before a call that takes `lock` and gives it back.
pub fn order(lock: &impl Lock, caller: Caller) {
    with(|me| {
        let call = me.call(caller);
        let id = identify(call, lock);
        if !me.actor.knows_at_a_glance(id, Exclusive) {
            call.order(id, Exclusive);
        }
    });
}

/// Waits until `lock` is free, or this thread's own.
pub fn wait_for(lock: &impl Lock, caller: Caller, release: impl FnOnce()) {
    if lock.is_locked() && lock::lock(lock, Exclusive, caller) == 0 {
        lock::unlocking_quietly(lock, caller);
        release();
    }
}

/// Comes before a call that runs the program's code under one of the loader's locks.
///
/// The loader acts on its caller's address, so the hook cannot stay to see the call end. Instead the
/// thread's next hooks all take the slow path, and look at who owns the lock.
pub fn enter_loader(which: fn(&LoaderLocks) -> &LoaderLock, caller: Caller) {
    // This sets nothing up: a sanitizer looks up its functions before it can serve any call.
    let Some(lock) = process().and_then(|process| process.loader).map(which) else {
        return;
    };
    wait_for(lock, caller, || lock.release());
    with(|me| {
        let call = me.call(caller);
        me.may_take(lock, call.order(identify(call, lock), Exclusive));
    });
}
