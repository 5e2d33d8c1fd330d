//! Holds signals back while a thread has one of the checker's own locks, and knows its mask.
//!
//! A handler may stop its thread for as long as it likes, as a garbage collector's does. With such a
//! lock held, that would stop every other thread too, including the one that is to wake it.
//! A process with one thread, or with no handler, has no such worry and is spared the system calls.
//!
//! Since every such lock is taken under a `Deferred`, this is also where a `fork` keeps threads out.

use std::arch::naked_asm;
use std::cell::Cell;
use std::ffi::c_void;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use libc::{SIG_BLOCK, SIG_SETMASK, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP, c_int};

use super::gate::Gate;
use super::tls::per_thread;
use super::{glibc, real, tasks};

/// The kernel kills a thread that raises one of these while it is blocked.
const FAULTS: [c_int; 6] = [SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP];

/// The threads whose `Deferred` blocks nothing. The program's first handler closes it for good.
static EXPOSED: Gate = Gate(AtomicU64::new(0));
/// The threads whose `Deferred` blocks signals.
static MASKED: Gate = Gate(AtomicU64::new(0));

/// How long a thread waits for another's `fork`. That may be waiting for this thread in turn, if a
/// signal handler has interrupted it inside `malloc`.
const FORK_PATIENCE: Duration = Duration::from_millis(500);
/// Whether some thread has waited that long, so that no other need.
static FORK_IS_OVERDUE: AtomicBool = AtomicBool::new(false);
/// How long a closed gate gets to empty. The child of a raw `clone` counts threads that it lacks.
const DRAIN_PATIENCE: Duration = Duration::from_secs(2);

struct State {
    /// How many `Deferred` there are.
    deferrals: Cell<u8>,
    /// Whether the thread counts in `EXPOSED`.
    exposed: Cell<bool>,
    /// Whether it counts in `MASKED`, and `earlier_mask` has to be put back.
    masked: Cell<bool>,
    earlier_mask: Cell<u64>,
    /// Whether it has closed both gates for a fork.
    is_forking: Cell<bool>,
    /// Whether `mask` is what the program last set.
    knows_mask: Cell<bool>,
    mask: Cell<u64>,
    /// The signals whose handlers have been entered, and not seen to end.
    handling: Cell<u64>,
}

per_thread!(fn with_state: unsafe zeroed State = "lockorder_signals");

/// While a thread has one of these, none of the program's handlers runs on it.
pub struct Deferred(PhantomData<*const ()>);

/// The caller is inside the checker, so no handler can come here in the middle.
pub fn defer() -> Deferred {
    with_state(|state| {
        if state.deferrals.replace(state.deferrals.get() + 1) > 0 || glibc::is_single_threaded() {
            return;
        }
        if EXPOSED.try_enter() {
            state.exposed.set(true);
        } else {
            mask(state);
        }
    });
    Deferred(PhantomData)
}

/// A thread waits for a fork with its own mask, and is never inside the gate with it.
fn mask(state: &State) {
    let all_but_faults = FAULTS.iter().fold(!0, |set, &fault| set & !bit(fault));
    let mut pauses = pauses(FORK_PATIENCE);
    loop {
        state.earlier_mask.set(change(SIG_BLOCK, all_but_faults));
        if MASKED.try_enter() {
            break;
        } else if state.is_forking.get() || FORK_IS_OVERDUE.load(Relaxed) {
            MASKED.enter_anyway();
            break;
        }
        change(SIG_SETMASK, state.earlier_mask.get());
        if pauses.next().is_none() {
            FORK_IS_OVERDUE.store(true, Relaxed);
        }
    }
    state.masked.set(true);
}

/// Each item is a sleep, and together they last about as long as `limit`.
fn pauses(limit: Duration) -> impl Iterator<Item = ()> {
    let short = (4..10).map(|power| Duration::from_micros(1 << power));
    let long = (0..limit.as_millis()).map(|_| Duration::from_millis(1));
    short.chain(long).map(tasks::sleep)
}

impl Drop for Deferred {
    fn drop(&mut self) {
        with_state(|state| {
            if state.deferrals.replace(state.deferrals.get() - 1) > 1 {
                return;
            }
            if state.exposed.take() {
                EXPOSED.leave();
            } else if state.masked.take() {
                MASKED.leave();
                change(SIG_SETMASK, state.earlier_mask.get());
            }
        });
    }
}

/// Comes before a handler is installed, and waits for the threads that rely on there being none.
pub fn expect_handlers() {
    EXPOSED.close_for_good();
    let (is_exposed, mut pauses) = (with_state(|it| it.exposed.get()), pauses(DRAIN_PATIENCE));
    while EXPOSED.has_others(is_exposed) && pauses.next().is_some() {}
}

/// Keeps other threads from the checker's locks, and waits for those that may have one.
pub fn begin_fork() {
    with_state(|state| {
        if !state.is_forking.replace(true) {
            MASKED.close();
            EXPOSED.close();
        }
        let mut pauses = pauses(DRAIN_PATIENCE);
        FORK_IS_OVERDUE.store(false, Relaxed);
        while others_defer(state) && pauses.next().is_some() {
            FORK_IS_OVERDUE.store(false, Relaxed);
        }
    });
}

pub fn end_fork_in_parent() {
    if with_state(|state| state.is_forking.take()) {
        EXPOSED.reopen();
        MASKED.reopen();
    }
}

/// Returns whether the checker's locks are sure to be free of the threads that were left behind.
pub fn end_fork_in_child() -> bool {
    with_state(|state| {
        let are_free = !others_defer(state);
        state.is_forking.set(false);
        EXPOSED.reset_in_child(state.exposed.get());
        MASKED.reset_in_child(state.masked.get());
        are_free
    })
}

fn others_defer(state: &State) -> bool {
    EXPOSED.has_others(state.exposed.get()) || MASKED.has_others(state.masked.get())
}

pub type Handler = extern "C" fn(c_int, *mut c_void, *mut c_void);

/// Calls `handler`, with the thread on record as handling `signal`.
pub fn run_handler(signal: c_int, info: *mut c_void, context: *mut c_void, handler: Handler) {
    let outer = with_state(|state| state.handling.replace(state.handling.get() | bit(signal)));
    forget_mask();
    call_handler(signal, info, context, handler);
    with_state(|state| state.handling.set(outer));
    forget_mask();
}

/// A frame that can be recognised on the stack, by its return address.
#[unsafe(naked)]
extern "C" fn call_handler(_: c_int, _: *mut c_void, _: *mut c_void, handler: Handler) {
    naked_asm!(
        ".cfi_startproc; push rax; .cfi_adjust_cfa_offset 8",
        "call rcx",
        "pop rax; .cfi_adjust_cfa_offset -8; ret; .cfi_endproc",
    )
}

/// The length of the `push` and the `call` in `call_handler`.
const RETURN_OFFSET: usize = 3;

pub fn forget_mask() {
    with_state(|state| state.knows_mask.set(false));
}

/// The signals that the program has blocked in this thread, and those that it is handling.
/// `returns_to` tells whether a return address is on the stack, since a handler may have jumped out.
pub fn blocked_and_handling(returns_to: impl FnOnce(usize) -> bool) -> (u64, u64) {
    with_state(|state| {
        if state.handling.get() != 0
            && !returns_to(call_handler as *const () as usize + RETURN_OFFSET)
        {
            state.handling.set(0);
            forget_mask();
        }
        if !state.knows_mask.replace(true) {
            state.mask.set(if state.masked.get() {
                state.earlier_mask.get()
            } else {
                change(SIG_BLOCK, 0)
            });
        }
        (state.mask.get(), state.handling.get())
    })
}

pub fn is_fault(signal: c_int) -> bool {
    FAULTS.contains(&signal)
}

/// From a handler of `signal`, ends the process as if there were none.
pub fn die_of(signal: c_int) {
    // SAFETY: neither call has preconditions. The signal is delivered when the handler returns.
    unsafe {
        real::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

/// A value that is used with signals deferred.
pub struct Guarded<T> {
    // Fields are dropped in order, so a lock guard here is released first.
    value: T,
    _signals: Deferred,
}

impl<T> Guarded<T> {
    pub fn new(make: impl FnOnce() -> T) -> Self {
        let _signals = defer();
        Guarded {
            value: make(),
            _signals,
        }
    }
}

impl<T: Deref> Deref for Guarded<T> {
    type Target = T::Target;

    fn deref(&self) -> &T::Target {
        &self.value
    }
}

impl<T: DerefMut> DerefMut for Guarded<T> {
    fn deref_mut(&mut self) -> &mut T::Target {
        &mut self.value
    }
}

pub fn unblock(signal: c_int) {
    change(libc::SIG_UNBLOCK, bit(signal));
}

pub fn bit(signal: c_int) -> u64 {
    1 << (signal - 1)
}

/// Returns the earlier mask. Unlike `pthread_sigmask`, this covers asynchronous cancellation too.
fn change(how: c_int, set: u64) -> u64 {
    let mut earlier = 0u64;
    // SAFETY: both sets are of the size given, which is the kernel's.
    unsafe {
        libc::syscall(
            libc::SYS_rt_sigprocmask,
            how,
            ptr::from_ref(&set),
            &raw mut earlier,
            size_of::<u64>(),
        )
    };
    earlier
}
