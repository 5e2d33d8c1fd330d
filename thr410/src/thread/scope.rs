//! Threads that may borrow, because they end before their scope does.

use std::marker::PhantomData;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, mem, ptr, thread};

use super::exit::Watcher;
use super::handle::JoinHandle;
use super::runtime::Runtime;
use crate::call::Call;
use crate::error::Error;
use crate::report::{Effect, Object};
use crate::sync::{Condvar, Mutex};
use crate::sys::checkers;
use crate::tid::Tid;

/// Runs `body` with a [`Scope`] to spawn threads in, and waits for all of them to end.
///
/// # Panics
///
/// Once they have ended: if `body` panicked, or a thread did and was not joined.
///
/// # Examples
///
/// ```
/// let mut halves = [1, 2, 3, 4];
/// thr410::scope(|scope| {
///     for half in halves.chunks_mut(2) {
///         scope.spawn(|| half.reverse())?;
///     }
///     Ok::<(), thr410::Error>(())
/// })?;
/// assert_eq!(halves, [2, 1, 4, 3]);
/// # Ok::<(), thr410::Error>(())
/// ```
pub fn scope<'env, F, T>(body: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let scope = Scope {
        census: Arc::default(),
        lifetimes: PhantomData,
    };
    let result = panic::catch_unwind(AssertUnwindSafe(|| body(&scope)));
    let unseen_panics = scope.census.wait_for_all();
    let value = result.unwrap_or_else(|payload| panic::resume_unwind(payload));
    assert!(unseen_panics == 0, "a scoped thread panicked");
    value
}

/// Spawns threads that may borrow anything that outlives the call to [`scope`].
pub struct Scope<'scope, 'env: 'scope> {
    /// In an `Arc` because the last thread is still using it when the scope learns of its end.
    census: Arc<Census>,
    /// Invariant, or `'scope` could shrink to let a thread borrow a local of the scope's body.
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

#[derive(Default)]
struct Census {
    counts: Mutex<Counts>,
    all_ended: Condvar,
}

#[derive(Default)]
struct Counts {
    running: usize,
    /// Panics that no `join` has returned.
    unseen_panics: usize,
}

impl Census {
    /// Returns how many panics have not been seen.
    fn wait_for_all(&self) -> usize {
        let _call = Call::on(self, "end", Effect::Acquires);
        let any_runs = |counts: &mut Counts| counts.running > 0;
        let unseen_panics = self
            .all_ended
            .wait_while(self.counts.lock(), any_runs)
            .unseen_panics;
        Runtime::get().inspect(|runtime| runtime.reap_orphans());
        unseen_panics
    }

    fn count(&self, change: impl FnOnce(&mut Counts)) {
        let _call = Call::hidden();
        change(&mut self.counts.lock());
    }

    fn count_out(&self) {
        let _call = Call::hidden();
        checkers::release(ptr::from_ref(self).addr());
        let mut counts = self.counts.lock();
        counts.running -= 1;
        if counts.running == 0 {
            drop(counts);
            self.all_ended.signal();
        }
    }
}

impl Object for Census {
    const NOUN: &str = "scope";
}

impl Watcher for Census {
    fn ended(&self, _: Tid) {
        self.count_out();
    }
}

impl<'scope> Scope<'scope, '_> {
    /// Runs `main` on a new thread.
    ///
    /// # Errors
    ///
    /// As for [`spawn`](crate::spawn).
    pub fn spawn<F, T>(&'scope self, main: F) -> Result<ScopedJoinHandle<'scope, T>, Error>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        let census = &*self.census;
        let main = move || {
            panic::catch_unwind(AssertUnwindSafe(main)).unwrap_or_else(|payload| {
                census.count(|it| it.unseen_panics += 1);
                panic::resume_unwind(payload)
            })
        };
        census.count(|it| it.running += 1);
        // If no thread starts, it is for us to count it out: even if dropping `main` panics.
        let unstarted = Unstarted(census);
        // SAFETY: `scope` does not return until the thread has been counted out.
        let handle = unsafe { JoinHandle::spawn(main, Some(self.census.clone())) }?;
        mem::forget(unstarted);
        Ok(ScopedJoinHandle { handle, census })
    }
}

struct Unstarted<'a>(&'a Census);

impl Drop for Unstarted<'_> {
    fn drop(&mut self) {
        self.0.count_out();
    }
}

impl fmt::Debug for Scope<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}

/// The right to join a scoped thread. If it is dropped, the scope still waits for the thread.
pub struct ScopedJoinHandle<'scope, T> {
    handle: JoinHandle<T>,
    census: &'scope Census,
}

impl<T> ScopedJoinHandle<'_, T> {
    /// The thread's id.
    pub fn id(&self) -> Tid {
        self.handle.id()
    }

    /// See [`JoinHandle::is_finished`].
    pub fn is_finished(&self) -> bool {
        self.handle.is_finished()
    }

    /// See [`JoinHandle::join`]. A panic that is returned here does not make the scope panic.
    pub fn join(self) -> thread::Result<T> {
        let result = self.handle.join();
        result.inspect_err(|_| self.census.count(|it| it.unseen_panics -= 1))
    }

    /// See [`JoinHandle::join_timeout`].
    pub fn join_timeout(mut self, timeout: Duration) -> Result<thread::Result<T>, Self> {
        if self.handle.ends_within(timeout) {
            Ok(self.join())
        } else {
            Err(self)
        }
    }
}

impl<T> fmt::Debug for ScopedJoinHandle<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ScopedJoinHandle").field(&self.id()).finish()
    }
}
