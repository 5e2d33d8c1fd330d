//! The state of the whole library, and the reaping of threads that have ended.

use std::ffi::c_void;
use std::time::{Duration, Instant};

use once_cell::sync::OnceCell;

use super::adopt::adopt_this_thread;
use super::pthread::Pthread;
use super::table::Table;
use crate::call::{self, Call};
use crate::error::Error;
use crate::report::{Effect, Subject};
use crate::stack::{Layout, Pool, Stack, main_stack};
use crate::tid::Tid;
use crate::wait::poll;
use crate::{fault, sys};

/// The stack size if [`init`] is not called: 2 MiB, as in `std`. Only the pages used take memory.
pub const DEFAULT_STACK_SIZE: usize = 2 * 1024 * 1024;

static RUNTIME: OnceCell<Runtime> = OnceCell::new();

/// Sets how many bytes of stack each thread can use. Call it at the start of `main`, or not at all.
///
/// It also makes sure that the main stack can grow by that much, raising the soft `RLIMIT_STACK` if
/// need be. And it gives the calling thread an exception stack, on the heap, so that its
/// [faults](crate::fault) are handled as a spawned thread's are.
///
/// # Errors
///
/// [`Error::AlreadyInitialized`] after an earlier `init` or [`spawn`](crate::spawn), and
/// [`Error::StackTooLarge`] if the main stack cannot grow that far. After the latter, `init` can be
/// called again.
pub fn init(stack_size: usize) -> Result<(), Error> {
    let _call = Call::about(Subject::None, "init", Effect::None);
    let mut outcome = Err(Error::AlreadyInitialized);
    RUNTIME.get_or_try_init(|| {
        main_stack::allow_growth(stack_size)?;
        let runtime = Runtime::new(stack_size)?;
        adopt_this_thread()?;
        outcome = Ok(());
        Ok(runtime)
    })?;
    outcome
}

/// Reaps the threads that have ended and that nobody has joined, which a checker would call leaks.
pub fn reap_ended() {
    let Some(Runtime { table, .. }) = Runtime::get() else {
        return;
    };
    for id in table.unclaimed().into_iter().filter(|&id| table.claim(id)) {
        table.remove(id).reap();
    }
}

pub(super) struct Runtime {
    pub(super) stacks: Pool,
    pub(super) table: Table<Remains>,
}

/// What a thread leaves to be reaped.
pub(super) struct Remains {
    pub(super) pthread: Pthread,
    pub(super) stack: Stack<'static>,
}

impl Remains {
    /// Frees the stack, and returns the exit status.
    ///
    /// A thread that says it has ended is still running on its stack. Only the kernel knows when it
    /// has left, and `pthread_join` is how to ask.
    pub(super) fn reap(self) -> *mut c_void {
        let status = self.pthread.join();
        drop(self.stack);
        status
    }
}

impl Runtime {
    fn new(stack_size: usize) -> Result<Self, Error> {
        let layout = Layout::new(stack_size).ok_or(Error::StackTooLarge(stack_size))?;
        fault::install();
        Ok(Self {
            stacks: Pool::new(layout),
            table: Table::default(),
        })
    }

    /// The runtime, which starts with the default stack size if `init` has not been called.
    pub(super) fn start() -> Result<&'static Self, Error> {
        RUNTIME.get_or_try_init(|| Self::new(DEFAULT_STACK_SIZE))
    }

    pub(super) fn get() -> Option<&'static Self> {
        RUNTIME.get()
    }

    /// The runtime, for a caller that has a thread to show for it.
    pub(super) fn running() -> &'static Self {
        Self::get().expect("a thread has been started")
    }

    /// Waits until a thread could be reaped at once. Returns false if the deadline comes first.
    pub(super) fn wait_for_exit(&self, id: Tid, deadline: Option<Instant>) -> bool {
        /// How long past the deadline we wait for a thread that has ended to leave its stack. That
        /// takes microseconds, unless the machine is busy or a destructor comes even after ours.
        const GRACE: Duration = Duration::from_millis(50);
        if !self.table.wait(id, deadline) {
            return false;
        }
        // Under a seed the answer must not depend on real time.
        let Some(deadline) = deadline.filter(|_| !call::is_watched()) else {
            return true;
        };
        let deadline = deadline.max(Instant::now() + GRACE);
        let has_left = || self.table.with_remains(id, |it| it.pthread.try_join());
        while !has_left() && !poll::for_event(None, has_left) {
            if Instant::now() >= deadline {
                return false;
            }
            sys::sleep(Duration::from_millis(1));
        }
        true
    }

    /// Reaps the detached threads that have left their stacks. Every start, end and detach does
    /// this, so only the last few to end are ever kept waiting.
    pub(super) fn reap_orphans(&self) {
        // A seeded run must not depend on which have left by now, and Valgrind sees only a real join.
        let is_ready = |orphan: &mut Remains| call::is_watched() || orphan.pthread.try_join();
        while let Some(orphan) = self.table.take_orphan(is_ready) {
            orphan.reap();
        }
    }
}
