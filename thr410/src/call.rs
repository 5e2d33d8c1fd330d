//! Where a call into the library begins and ends.
//!
//! Each public operation makes a [`Call`] first. As a rule that costs one test of a flag. When the
//! program is watched, it is where the seeded scheduler may switch threads, the trace is printed,
//! and a race checker learns what the call means.
//!
//! Only a thread's outermost call counts. So the mutex inside a condition variable, say, is never
//! traced, and no thread loses its turn while holding it.

use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::report::{self, Effect, Object, Step, Subject};
use crate::sys::{self, checkers, linux};
use crate::{replay, settings, tid};

static IS_WATCHED: AtomicBool = AtomicBool::new(false);

/// Whether there is a seed, a trace or a checker.
#[inline]
pub(crate) fn is_watched() -> bool {
    !sys::IS_MODEL && IS_WATCHED.load(Relaxed)
}

/// The loader runs this before `main`, and before the program's own constructors. It stays in the
/// file of `IS_WATCHED`, because a linker leaves out any part of a library that nothing refers to.
#[used]
#[unsafe(link_section = ".init_array.00100")]
static ON_LOAD: extern "C" fn() = on_load;

extern "C" fn on_load() {
    extern "C" fn in_forked_child() {
        tid::after_fork();
    }
    if let Err(problem) = settings::read() {
        report::log(format_args!("{problem}"));
        linux::exit_at_once(2);
    }
    checkers::detect();
    // SAFETY: the handler only stores numbers.
    unsafe { linux::on_fork(None, in_forked_child) };
    let is_seeded = settings::seed().is_some();
    if is_seeded {
        replay::prepare_for_forks();
        report::print_seed_on_failure();
    }
    IS_WATCHED.store(
        is_seeded || settings::traces() || checkers::are_present(),
        Relaxed,
    );
}

/// A call in progress. Dropping this ends it.
#[must_use]
pub struct Call {
    is_recorded: bool,
}

impl Call {
    /// Begins a call on a lock.
    #[inline(always)]
    pub(crate) fn on(lock: &impl Object, name: &'static str, effect: Effect) -> Self {
        Self::if_watched(name, || Subject::of(lock), effect)
    }

    /// Begins a call on something else.
    #[inline(always)]
    pub(crate) fn about(subject: Subject, name: &'static str, effect: Effect) -> Self {
        Self::if_watched(name, || subject, effect)
    }

    /// Begins some work of the library's own.
    #[inline(always)]
    pub fn hidden() -> Self {
        Self::about(Subject::None, "thr410", Effect::Hidden)
    }

    #[inline(always)]
    fn if_watched(name: &'static str, subject: impl FnOnce() -> Subject, effect: Effect) -> Self {
        if !is_watched() {
            return Self { is_recorded: false };
        }
        Self::watched(subject(), name, effect)
    }

    #[cold]
    fn watched(subject: Subject, name: &'static str, effect: Effect) -> Self {
        // SAFETY: an object comes from `on`, whose callers borrow it until the call ends.
        unsafe { Self::recorded(subject, name, effect) }
    }

    /// Begins a call, and records it even if nothing watches, so that a deadlock can name it.
    ///
    /// # Safety
    ///
    /// If the subject is an object, it is alive whenever this thread sleeps before the call ends.
    pub unsafe fn recorded(subject: Subject, name: &'static str, effect: Effect) -> Self {
        let is_outermost = Step::current().is_none();
        if is_outermost {
            let step = Step {
                name,
                subject,
                effect,
            };
            Step::set_current(Some(step));
            if is_watched() {
                begin(step);
            }
        }
        Self {
            is_recorded: is_outermost,
        }
    }

    /// Says that this call releases a second lock, as a wait on a condition variable does.
    #[inline]
    pub fn also_release(&self, lock: &impl Object) {
        if self.is_recorded {
            checkers::release(ptr::from_ref(lock).addr());
        }
    }
}

impl Drop for Call {
    #[inline(always)]
    fn drop(&mut self) {
        if self.is_recorded {
            end();
        }
    }
}

fn begin(step: Step) {
    checkers::hide_this_thread(true);
    if settings::seed().is_some() {
        replay::before_call(step.effect);
        step.subject.number();
    }
    if settings::traces() && step.effect != Effect::Hidden {
        report::log(format_args!("thread {}: {step}", tid::current()));
    }
    if let Subject::Object { address, kind } = step.subject {
        checkers::exempt(address, kind.size);
    }
    match (step.effect, Clocks::of(step.subject)) {
        (Effect::Releases, Some(clocks)) => checkers::release(clocks.exclusive),
        (Effect::ReleasesShared, Some(clocks)) => checkers::release(clocks.shared),
        _ => {}
    }
}

fn end() {
    if let Some(step) = is_watched().then(Step::current).flatten() {
        match (step.effect, Clocks::of(step.subject)) {
            (Effect::Acquires, Some(clocks)) => {
                checkers::acquire(clocks.exclusive);
                checkers::acquire(clocks.shared);
            }
            (Effect::AcquiresShared, Some(clocks)) => checkers::acquire(clocks.exclusive),
            _ => {}
        }
        replay::after_call(step.effect);
        checkers::hide_this_thread(false);
    }
    Step::set_current(None);
}

/// The two addresses under which a checker keeps a subject's releases. Readers have their own, since
/// one reader does not come after another: a write under a read lock is still a race.
struct Clocks {
    exclusive: usize,
    shared: usize,
}

impl Clocks {
    fn of(subject: Subject) -> Option<Self> {
        /// A thread has no address, so it borrows one.
        static FOR_THREADS: [u16; 256] = [0; 256];
        let address = match subject {
            Subject::None | Subject::OtherThreads | Subject::Object { address: 0, .. } => {
                return None;
            }
            Subject::Thread(id) => ptr::from_ref(&FOR_THREADS[id.as_raw() as usize % 256]).addr(),
            Subject::Object { address, .. } => address,
        };
        Some(Self {
            exclusive: address,
            shared: address + 1,
        })
    }
}
