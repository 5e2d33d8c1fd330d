//! Locks that block a thread, and lazy values.
//!
//! A hold is recorded after the real lock is taken and erased before it is freed, and a wait is
//! recorded before the thread blocks. So every hold in a cycle of waits is real.

use std::ffi::c_void;

use super::interface::{Access, Call, Id, Limit, Sort, THREAD};
use super::library::tell;
use super::tag::Tag;

/// A lock as the checker knows it. With id zero, every method only passes the call on.
#[derive(Clone, Copy)]
pub struct Lock(pub(super) Id);

impl Lock {
    pub fn of(tag: &Tag, sort: fn() -> Sort<'static>) -> Lock {
        Lock(tag.id(sort))
    }

    /// Takes the lock by `attempt`, which never blocks, or else by `wait`.
    #[inline(always)]
    pub fn take<G>(
        self,
        access: Access,
        mut attempt: impl FnMut() -> Option<G>,
        wait: impl FnOnce() -> G,
    ) -> G {
        if let Some(guard) = attempt() {
            self.took(access, true);
            return guard;
        }
        let mut taken = None;
        self.begin_wait(access, Limit::Forever, &mut || {
            taken = attempt();
            taken.is_some()
        });
        if let Some(guard) = taken {
            return guard;
        }
        let mut waiting = Blocked::on(self, access);
        let guard = wait();
        waiting.took = true;
        guard
    }

    /// Takes the lock by a `wait` that has a time limit.
    pub fn take_in_time<G>(self, access: Access, wait: impl FnOnce() -> Option<G>) -> Option<G> {
        self.begin_wait(access, Limit::Timed, &mut || false);
        let mut waiting = Blocked::on(self, access);
        let guard = wait();
        waiting.took = guard.is_some();
        guard
    }

    /// Records the outcome of a try.
    #[inline]
    pub fn tried<G>(self, access: Access, guard: Option<G>) -> Option<G> {
        if guard.is_some() {
            self.took(access, false);
        }
        guard
    }

    /// Comes before the real unlock.
    pub fn release(self) {
        self.release_as(Access::Exclusive);
    }

    /// The same, for a lock that can also be read upgradably.
    pub fn release_as(self, access: Access) {
        if self.0 != 0 {
            tell(Call::Release {
                by: THREAD,
                lock: self.0,
                access,
            });
        }
    }

    /// Comes before a real downgrade.
    pub fn downgrade(self, from: Access, to: Access) {
        self.release_as(from);
        self.took(to, false);
    }

    /// The program has the raw lock, and may take or free it unseen.
    pub fn lose_track(self) {
        if self.0 != 0 {
            tell(Call::Distrust(self.0));
            self.release();
        }
    }

    fn took(self, access: Access, would_wait: bool) {
        if self.0 != 0 {
            tell(Call::Took {
                by: THREAD,
                lock: self.0,
                access,
                would_wait,
            });
        }
    }

    fn begin_wait(self, access: Access, limit: Limit, mut attempt: &mut dyn FnMut() -> bool) {
        unsafe extern "C" fn try_again(state: *mut c_void) -> bool {
            // SAFETY: `state` points to `attempt`, which outlives the call to the library.
            unsafe { (*state.cast::<&mut dyn FnMut() -> bool>())() }
        }
        if self.0 != 0 {
            tell(Call::Wait {
                lock: self.0,
                access,
                limit,
                attempt: try_again,
                state: (&raw mut attempt).cast(),
            });
        }
    }

    /// Comes before each use of a lazy value that could wait for its initialiser. The result must
    /// outlive that use.
    pub fn use_once(tag: &Tag, sort: fn() -> Sort<'static>, ready: bool) -> Option<Blocked> {
        // A value that is ready and has no id can be part of no cycle.
        let once = if ready { tag.known_id() } else { tag.id(sort) };
        if once == 0 {
            return None;
        }
        tell(Call::UseOnce { once, ready });
        (!ready).then(|| Blocked::on(Lock(once), Access::Exclusive))
    }

    /// Comes first in the initialiser of a lazy value. The result is to be finished at its end.
    pub fn initialise(tag: &Tag) -> Initialising<'_> {
        let once = tag.known_id();
        if once != 0 {
            tell(Call::BeginOnce(once));
        }
        Initialising { tag, done: false }
    }
}

/// Ends a wait for a lock when dropped, by a panic too.
pub struct Blocked {
    lock: Lock,
    access: Access,
    pub(super) took: bool,
}

impl Blocked {
    pub(super) fn on(lock: Lock, access: Access) -> Blocked {
        Blocked {
            lock,
            access,
            took: false,
        }
    }
}

impl Drop for Blocked {
    fn drop(&mut self) {
        if self.lock.0 != 0 {
            tell(Call::Waited {
                lock: self.lock.0,
                access: self.access,
                took: self.took,
            });
        }
    }
}

pub struct Initialising<'a> {
    tag: &'a Tag,
    done: bool,
}

impl Initialising<'_> {
    /// Runs an initialiser that can only fail by a panic.
    pub fn run<T>(self, initialiser: impl FnOnce() -> T) -> T {
        self.finish(initialiser())
    }

    /// The initialiser has succeeded, with `value`.
    pub fn finish<T>(mut self, value: T) -> T {
        self.done = true;
        value
    }
}

impl Drop for Initialising<'_> {
    fn drop(&mut self) {
        let (once, done) = (self.tag.known_id(), self.done);
        if once != 0 && tell(Call::EndOnce { once, done }) == 1 {
            self.tag.reset();
        }
    }
}

/// Erases a hold when dropped. In a guard it is the first field, so that it goes before the real one.
pub struct Hold(pub Lock);

impl Drop for Hold {
    fn drop(&mut self) {
        self.0.release();
    }
}
