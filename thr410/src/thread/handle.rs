//! Threads that run a closure and hand back its result.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, mem, process, ptr, thread};

use super::by_id;
use super::exit::Watcher;
use super::launch::launch;
use super::packet::Packet;
use super::runtime::Runtime;
use super::table::Joinable;
use crate::call::Call;
use crate::error::Error;
use crate::kernel::{self, deadline_after};
use crate::report::{Effect, Subject};
use crate::tid::Tid;

/// Runs `main` on a new thread.
///
/// # Errors
///
/// [`Error::OutOfThreads`] or [`Error::OutOfMemory`] when the system has no more to give, and
/// [`Error::ClosureTooLarge`] if `main` captures half a stack's worth. Then `main` is dropped
/// without having run.
pub fn spawn<F, T>(main: F) -> Result<JoinHandle<T>, Error>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    // SAFETY: nothing is borrowed.
    unsafe { JoinHandle::spawn(main, None) }
}

/// The right to join a thread. Dropping it detaches the thread, which runs on.
pub struct JoinHandle<T> {
    thread: Owned,
    result: Packet<thread::Result<T>>,
}

impl<T> JoinHandle<T> {
    /// # Safety
    ///
    /// Whatever `F` and `T` borrow outlives the thread.
    pub(super) unsafe fn spawn<F>(main: F, watcher: Option<Arc<dyn Watcher>>) -> Result<Self, Error>
    where
        F: FnOnce() -> T + Send,
        T: Send,
    {
        let (result, outbox) = Packet::pair()?;
        let main = move || {
            let result = panic::catch_unwind(AssertUnwindSafe(main));
            // SAFETY: the handle looks only after this thread has ended.
            let deliver = || drop(unsafe { outbox.exchange(Some(result)) });
            // If the thread is detached, that drops the result, and nobody is left to take a panic.
            panic::catch_unwind(AssertUnwindSafe(deliver)).unwrap_or_else(|_| process::abort());
            ptr::null_mut()
        };
        // SAFETY: the caller vouches for the borrows, and every panic is caught.
        let thread = Owned(unsafe { launch(main, size_of::<T>(), Joinable::ByOwner, watcher) }?);
        Ok(Self { thread, result })
    }

    /// The thread's id.
    pub fn id(&self) -> Tid {
        self.thread.0
    }

    /// Whether the thread has ended, so that [`join`](Self::join) would hardly wait.
    pub fn is_finished(&self) -> bool {
        let _call = Call::about(Subject::Thread(self.id()), "is_finished", Effect::None);
        by_id::has_ended(self.id()) == Some(true)
    }

    /// Waits for the thread to end, and returns its result or the value that it panicked with.
    ///
    /// By then its thread-locals have been dropped, and its stack is free for reuse.
    ///
    /// # Panics
    ///
    /// If a thread tries to join itself.
    pub fn join(self) -> thread::Result<T> {
        self.thread.join();
        // SAFETY: the thread has ended.
        unsafe { self.result.exchange(None) }.expect("a thread leaves a result")
    }

    /// Like [`join`](Self::join), but gives the handle back if `timeout` passes first.
    pub fn join_timeout(mut self, timeout: Duration) -> Result<thread::Result<T>, Self> {
        if self.ends_within(timeout) {
            Ok(self.join())
        } else {
            Err(self)
        }
    }

    /// Takes `&mut self` because a thread has room for one joiner.
    pub(super) fn ends_within(&mut self, timeout: Duration) -> bool {
        let _call = Call::about(Subject::Thread(self.id()), "join_timeout", Effect::Acquires);
        Runtime::running().wait_for_exit(self.id(), deadline_after(timeout))
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("JoinHandle").field(&self.id()).finish()
    }
}

/// An entry in the table, which must be either joined or detached.
struct Owned(Tid);

impl Owned {
    fn join(self) {
        let id = self.0;
        let call = Call::about(Subject::Thread(id), "join", Effect::Acquires);
        // An ended thread's id may since have gone to a thread of `std`'s, such as the caller.
        let is_caller = id == kernel::gettid() && by_id::has_ended(id) == Some(false);
        if is_caller {
            drop(call);
            panic!("thread {id} cannot join itself");
        }
        mem::forget(self);
        // SAFETY: we owned the thread.
        unsafe { by_id::join(id) };
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        let _call = Call::hidden();
        let runtime = Runtime::running();
        runtime.table.detach(self.0);
        runtime.reap_orphans();
    }
}
