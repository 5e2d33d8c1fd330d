//! The first steps of a thread.
//!
//! A new thread waits at a gate while its parent enters its id in the table. The parent is nearly
//! always done before the thread is even running. But the kernel may have picked the id of a thread
//! that has ended and is not yet joined: then the parent sends the newcomer away with nothing to
//! do, and starts another.

use std::ffi::c_void;
use std::ptr;
use std::sync::Arc;

use super::exit::{Exit, Watcher};
use super::pthread::Pthread;
use super::runtime::{Remains, Runtime};
use super::table::{Joinable, Refusal};
use crate::call::Call;
use crate::error::Error;
use crate::gate::Gate;
use crate::report::{Effect, Subject};
use crate::stack::Span;
use crate::sys::{self, checkers};
use crate::tid::{self, Tid};
use crate::{fault, replay, settings};

/// What a parent tells its child. It lies at the top of the child's stack, so that starting a
/// thread allocates nothing.
struct Briefing<F> {
    gate: Gate,
    exception_stack: Span,
    overflow_zone: Span,
    /// The rest are the parent's until the gate opens, and the child's afterwards. A child that is
    /// sent away gets no id.
    id: Option<Tid>,
    main: Option<F>,
    exit: Exit,
}

/// Starts a thread that runs `main`, whose result is the thread's exit status. `result_size` is the
/// size of any value that `main` passes around beside that.
///
/// # Safety
///
/// Whatever `main` borrows outlives the thread, and `main` does not panic. It may call
/// `pthread_exit` if it owns nothing that needs dropping.
pub unsafe fn launch<F>(
    main: F,
    result_size: usize,
    joinable: Joinable,
    watcher: Option<Arc<dyn Watcher>>,
) -> Result<Tid, Error>
where
    F: FnOnce() -> *mut c_void + Send,
{
    let _call = Call::about(Subject::None, "spawn", Effect::Spawns);
    let runtime = Runtime::start()?;
    runtime.reap_orphans();
    let mut refusals = 0;
    loop {
        let (briefing, remains) = start_at_gate::<F>(runtime, result_size)?;
        // SAFETY: until we open the gate the thread cannot exit, and uses nothing but the gate.
        // Opening it is our last use of the briefing.
        let (refusal, remains) = unsafe {
            let id = tid::next_seeded().unwrap_or_else(|| remains.pthread.id());
            let Err(refused) = runtime.table.admit(id, remains, joinable) else {
                (*briefing).id = Some(id);
                (*briefing).main = Some(main);
                (*briefing).exit.watcher = watcher;
                if settings::seed().is_some() {
                    replay::admit(id);
                }
                checkers::release(briefing.addr());
                (*briefing).gate.open();
                return Ok(id);
            };
            (*briefing).gate.open();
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
fn start_at_gate<F>(
    runtime: &'static Runtime,
    result_size: usize,
) -> Result<(*mut Briefing<F>, Remains), Error>
where
    F: FnOnce() -> *mut c_void,
{
    let exit = Exit::new()?;
    let stack = runtime
        .stacks
        .take(size_of::<F>().max(align_of::<F>()), result_size)?;
    let parts = stack.parts();
    let mut below = parts.user;
    let briefing = below.take_room_for::<Briefing<F>>();
    // SAFETY: the stack is ours, the briefing is aligned, and the thread gets only what lies below
    // it. `Remains` keeps the stack until the thread is joined.
    let pthread = unsafe {
        briefing.write(Briefing {
            gate: Gate::default(),
            exception_stack: parts.exception,
            overflow_zone: parts.user_guard,
            id: None,
            main: None,
            exit,
        });
        checkers::exempt(briefing.addr(), size_of::<Briefing<F>>());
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
    let call = Call::hidden();
    // SAFETY: the briefing and the exception stack last as long as this thread. Once through the
    // gate, we have the briefing's last three fields to ourselves.
    unsafe {
        (*briefing).gate.pass(None);
        checkers::acquire(briefing.addr());
        let Some(id) = (*briefing).id else {
            return ptr::null_mut();
        };
        sys::cache_tid(id.as_raw());
        fault::enter((*briefing).exception_stack, (*briefing).overflow_zone);
        Exit::arm(&raw mut (*briefing).exit);
        if settings::seed().is_some() {
            replay::begin_thread();
        }
        drop(call);
        run_main(&mut (*briefing).main)
    }
}

/// Never inlined, or a large frame could overflow the stack before there is a handler to say so.
#[inline(never)]
fn run_main<F: FnOnce() -> *mut c_void>(main: &mut Option<F>) -> *mut c_void {
    main.take().map_or(ptr::null_mut(), |main| main())
}
