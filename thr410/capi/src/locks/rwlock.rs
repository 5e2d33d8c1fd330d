//! `rwlock.h`.

use std::ffi::c_int;
use std::sync::{Mutex, MutexGuard, PoisonError};

use thr410::internal::{self, Effect, Holders, Subject, checkers};
use thr410::{RawRwLock, Tid};

use crate::call::INVALID;
use crate::misuse;
use crate::object::{Kind, Object};

const RWLOCK_READ: c_int = 0;
const RWLOCK_WRITE: c_int = 1;

type RwLock = Object<Named>;

/// A lock that knows all its holders by name, where the raw one only counts its readers.
#[derive(Default)]
struct Named {
    raw: RawRwLock,
    /// A thread is listed once it has the lock. To take a name off is to claim that hold's release.
    /// The mutex is `std`'s, because ours would not fit in an `rwlock_t`.
    holders: Mutex<Vec<Tid>>,
}

impl Named {
    fn list(&self) -> MutexGuard<'_, Vec<Tid>> {
        self.holders.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The place of the caller's name, or failing that of a stranger's.
fn place_in(holders: &[Tid]) -> Option<usize> {
    let own = holders.iter().position(|&id| internal::is_caller(id));
    own.or((!holders.is_empty()).then_some(0))
}

impl internal::Object for Named {
    const NOUN: &str = RawRwLock::NOUN;

    fn holders(&self) -> Holders {
        Holders::Threads(self.list().clone())
    }
}

impl Kind for Named {
    const WORDS: usize = 16;

    fn is_in_use(&self) -> bool {
        self.raw.is_locked()
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_rwlock_init(lock: *mut RwLock) -> c_int {
    // SAFETY: C's pointer.
    unsafe { RwLock::init(lock, "rwlock_init", Ok(Named::default())) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_rwlock_destroy(lock: *mut RwLock) -> c_int {
    // SAFETY: C's pointer.
    unsafe { RwLock::destroy(lock, "rwlock_destroy") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_rwlock_lock(lock: *mut RwLock, mode: c_int) -> c_int {
    let (writes, effect) = match mode {
        RWLOCK_READ => (false, Effect::AcquiresShared),
        RWLOCK_WRITE => (true, Effect::Acquires),
        _ => return -INVALID.0,
    };
    let body = |named: &Named| {
        // A second read lock is allowed. It deadlocks only if a writer comes in between.
        let excludes_holders = writes || named.raw.is_write_locked();
        if excludes_holders && named.list().iter().any(|&id| internal::is_caller(id)) {
            misuse::relock(Subject::of(lock));
        }
        match writes {
            true => named.raw.write(),
            false => named.raw.read(),
        }
        // SAFETY: C's pointer. It may have been destroyed between its last holder and us.
        unsafe { RwLock::get(lock) }?.list().push(thr410::id());
        Ok(())
    };
    // SAFETY: C's pointer.
    unsafe { RwLock::call(lock, "rwlock_lock", effect, body) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_rwlock_unlock(lock: *mut RwLock) -> c_int {
    let body = |named: &Named| {
        let mut holders = named.list();
        let holder = place_in(&holders).map(|place| holders.swap_remove(place));
        if holders.is_empty() {
            holders.shrink_to_fit(); // A program need not destroy a lock before it frees it.
        }
        drop(holders);
        misuse::check_release(Subject::of(lock), holder)?;
        // SAFETY: we have claimed a hold, so the mode cannot change.
        unsafe {
            if named.raw.is_write_locked() {
                checkers::release(lock.addr()); // Later readers see a writer's work, too.
                named.raw.unlock_write();
            } else {
                named.raw.unlock_read();
            }
        }
        Ok(())
    };
    // SAFETY: C's pointer.
    unsafe { RwLock::call(lock, "rwlock_unlock", Effect::ReleasesShared, body) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_rwlock_downgrade(lock: *mut RwLock) -> c_int {
    let body = |named: &Named| {
        let holders = named.list();
        if !named.raw.is_write_locked() {
            return Err(misuse::refuse(
                Subject::of(lock),
                "is not locked for writing",
            ));
        }
        misuse::check_release(Subject::of(lock), holders.first().copied())?;
        // SAFETY: a writer is listed, and nobody can claim its hold while we have the list.
        unsafe { named.raw.downgrade() };
        Ok(())
    };
    // SAFETY: C's pointer.
    unsafe { RwLock::call(lock, "rwlock_downgrade", Effect::Releases, body) }
}
