//! The state of the whole library, and the reaping of threads that have ended.

use std::ffi::c_void;
use std::mem::ManuallyDrop;

use once_cell::sync::OnceCell;

use super::launch;
use super::pthread::{ExitHook, Pthread};
use super::table::Table;
use crate::error::{Error, out_of_memory};
use crate::fault;
use crate::stack::{self, Layout, Pool, Span, Stack, main_stack};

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
    let mut outcome = Err(Error::AlreadyInitialized);
    RUNTIME.get_or_try_init(|| {
        main_stack::allow_growth(stack_size)?;
        let exception_stack = allocate(stack::exception_stack_size())?;
        let runtime = Runtime::new(stack_size)?;
        adopt_this_thread(exception_stack);
        outcome = Ok(());
        Ok(runtime)
    })?;
    outcome
}

fn allocate(size: usize) -> Result<Vec<u8>, Error> {
    let mut memory = Vec::new();
    memory.try_reserve_exact(size).map_err(out_of_memory)?;
    Ok(memory)
}

fn adopt_this_thread(exception_stack: Vec<u8>) {
    let mut exception_stack = ManuallyDrop::new(exception_stack);
    let low = exception_stack.as_mut_ptr().expose_provenance();
    let high = low + exception_stack.capacity();
    // SAFETY: the memory is never freed, and nothing else points to it.
    unsafe { fault::enter(Span { low, high }, main_stack::overflow_zone()) };
}

pub(super) struct Runtime {
    pub(super) stacks: Pool,
    pub(super) table: Table<Remains>,
    pub(super) exit_hook: ExitHook,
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
        let exit_hook = ExitHook::new(launch::on_exit)?;
        fault::install();
        Ok(Self {
            stacks: Pool::new(layout),
            table: Table::default(),
            exit_hook,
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

    /// Reaps the detached threads that have left their stacks. Every start, end and detach does
    /// this, so only the last few to end are ever kept waiting.
    pub(super) fn reap_orphans(&self) {
        // SAFETY: an orphan that has been joined is taken out and dropped.
        let try_join = |orphan: &mut Remains| unsafe { orphan.pthread.try_join() };
        while let Some(orphan) = self.table.take_orphan(try_join) {
            drop(orphan.stack);
        }
    }
}
