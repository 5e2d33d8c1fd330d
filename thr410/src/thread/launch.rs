//! The first and last steps of a thread.
//!
//! A new thread waits at a gate while its parent enters its id in the table. The parent is nearly
//! always done before the thread is even running. But the kernel may have picked the id of a thread
//! that has ended and is not yet joined: then the parent sends the newcomer away with nothing to
//! do, and starts another.

use std::ffi::c_void;
use std::ptr;
use std::sync::Arc;

use super::pthread::Pthread;
use super::runtime::{Remains, Runtime};
use super::table::{Joinable, Refusal};
use crate::error::Error;
use crate::stack::Span;
use crate::sync::Semaphore;
use crate::tid::Tid;
use crate::{fault, kernel};

/// Something to be told when a thread ends.
pub trait Watcher: Send + Sync {
    /// Called on the thread, after its last thread-local has been dropped. It must not panic.
    fn ended(&self, id: Tid);
}

/// What a parent tells its child. It lies at the top of the child's stack, so that starting a
/// thread allocates nothing.
struct Briefing<F> {
    gate: Semaphore,
    exception_stack: Span,
    overflow_zone: Span,
    /// These two are the parent's until the gate opens, and the child's afterwards.
    main: Option<F>,
    watcher: Option<Arc<dyn Watcher>>,
}

/// Starts a thread that runs `main`, whose result is the thread's exit status.
///
/// # Safety
///
/// Whatever `main` borrows outlives the thread, and `main` does not panic. It may call
/// `pthread_exit` if it owns nothing that needs dropping.
pub unsafe fn launch<F>(
    main: F,
    joinable: Joinable,
    watcher: Option<Arc<dyn Watcher>>,
) -> Result<Tid, Error>
where
    F: FnOnce() -> *mut c_void + Send,
{
    let runtime = Runtime::start()?;
    runtime.reap_orphans();
    let mut refusals = 0;
    loop {
        let (briefing, remains) = start_at_gate::<F>(runtime)?;
        // SAFETY: until we open the gate the thread cannot exit, and uses nothing but the gate.
        // Opening it is our last use of the briefing.
        let (refusal, remains) = unsafe {
            let id = remains.pthread.id();
            let Err(refused) = runtime.table.admit(id, remains, joinable) else {
                (*briefing).main = Some(main);
                (*briefing).watcher = watcher;
                (*briefing).gate.signal();
                return Ok(id);
            };
            (*briefing).gate.signal();
            refused
        };
        remains.reap();
        refusals += 1;
        match refusal {
            Refusal::OutOfMemory => return Err(Error::OutOfMemory),
            // The kernel deals ids in rotation, so by now it has offered us every one that it has.
            Refusal::IdInUse if refusals > runtime.table.ids_in_use() => {
                return Err(Error::OutOfThreads);
            }
            Refusal::IdInUse => {}
        }
    }
}

/// Starts a thread that has nothing to do yet.
fn start_at_gate<F>(runtime: &'static Runtime) -> Result<(*mut Briefing<F>, Remains), Error>
where
    F: FnOnce() -> *mut c_void,
{
    let stack = runtime.stacks.take()?;
    let parts = stack.parts();
    let mut below = parts.user;
    let briefing = below.take_room_for::<Briefing<F>>();
    let briefing = briefing.ok_or(Error::ClosureTooLarge(size_of::<F>()))?;
    // SAFETY: the stack is ours, the briefing is aligned, and the thread gets only what lies below
    // it. `Remains` keeps the stack until the thread is joined.
    let pthread = unsafe {
        briefing.write(Briefing {
            gate: Semaphore::new(0),
            exception_stack: parts.exception,
            overflow_zone: parts.user_guard,
            main: None,
            watcher: None,
        });
        Pthread::create(below, run::<F>, briefing.cast())?
    };
    Ok((briefing, Remains { pthread, stack }))
}

/// A thread's first function. While `main` runs it owns nothing, so `pthread_exit` can pass.
unsafe extern "C-unwind" fn run<F>(briefing: *mut c_void) -> *mut c_void
where
    F: FnOnce() -> *mut c_void,
{
    let briefing = briefing.cast::<Briefing<F>>();
    // SAFETY: the briefing and the exception stack last as long as this thread. Once through the
    // gate, we have the briefing's last two fields to ourselves.
    unsafe {
        (*briefing).gate.wait();
        let Some(main) = (*briefing).main.take() else {
            return ptr::null_mut();
        };
        fault::enter((*briefing).exception_stack, (*briefing).overflow_zone);
        let watcher = &raw mut (*briefing).watcher;
        Runtime::running().exit_hook.arm(watcher.cast());
        main()
    }
}

/// A thread's last function.
pub(super) unsafe extern "C" fn on_exit(watcher: *mut c_void) {
    // SAFETY: this is the field that `run` armed the hook with.
    let watcher = unsafe { (*watcher.cast::<Option<Arc<dyn Watcher>>>()).take() };
    let (runtime, id) = (Runtime::running(), kernel::gettid());
    runtime.reap_orphans();
    fault::leave();
    runtime.table.end(id);
    if let Some(watcher) = watcher {
        watcher.ended(id);
    }
}
