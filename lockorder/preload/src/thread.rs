//! A thread's record, from its first lock call to its end.

use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use lockorder::engine::{Thread, ThreadInfo};

use crate::identity::Recent;
use crate::inherited::Inherited;
use crate::local::{self, Local};
use crate::process::{self, Process};
use crate::stack::Heat;
use crate::{report, signals};

/// `PTHREAD_DESTRUCTOR_ITERATIONS`.
const DESTRUCTOR_ROUNDS: u8 = 4;

pub struct Watched {
    pub record: Arc<Thread>,
    pub process: &'static Process,
    pub heat: Heat,
    pub recent: Recent,
    pub inherited: Inherited,
}

/// The fast path: runs `work` if the thread has a record and is not inside the checker. Nothing
/// saves `errno` here.
#[inline(always)]
pub fn if_ready<R>(work: impl FnOnce(&Watched) -> Option<R>) -> Option<R> {
    local::with(|local| {
        let me = local.ready.get()?;
        local.enter().then_some(())?;
        // SAFETY: only this thread frees the record, and only after entering.
        let result = work(unsafe { me.as_ref() });
        local.leave();
        result
    })
}

/// Runs `work` on the thread's record, which is made on first need. Returns `None`, and the hook
/// only passes the call on, if the thread is inside the checker or the process is not watched.
pub fn with<R>(work: impl FnOnce(&Watched) -> R) -> Option<R> {
    local::shielded(|local| {
        let me = match local.watched.get() {
            Some(me) => me,
            None => adopt(local, process::start()?),
        };
        // SAFETY: only this thread frees the record, and only after entering.
        let result = work(unsafe { me.as_ref() });
        if local.farewells.get() > 0 {
            retire_if_idle(local);
        }
        Some(result)
    })
}

#[cold]
fn adopt(local: &Local, process: &'static Process) -> NonNull<Watched> {
    let _signals = signals::defer();
    let record = process.engine().add_thread(ThreadInfo {
        number: id(),
        name: name(),
    });
    let me = Box::new(Watched {
        record,
        process,
        heat: Heat::new(),
        recent: Recent::new(),
        inherited: Inherited::default(),
    });
    let me = NonNull::from(Box::leak(me));
    local.watched.set(Some(me));
    if local.farewells.get() == 0 {
        local.ready.set(Some(me));
        process.channel.shared.threads.fetch_add(1, Relaxed);
        request_farewell(process);
    }
    me
}

fn request_farewell(process: &Process) {
    // SAFETY: the key is live. It is among the first 32, so glibc allocates nothing for it.
    unsafe { libc::pthread_setspecific(process.farewell_key, NonNull::dangling().as_ptr()) };
}

/// The destructor of `Process::farewell_key`.
///
/// Other destructors may still unlock, so a hold only counts as abandoned in the last round. And
/// locks are taken even after that round, with no later call to clean up in. So from the first round
/// on, the thread has a record only while it holds something.
pub extern "C" fn farewell(_: *mut c_void) {
    local::shielded(|local| {
        let process = process::start()?;
        local.ready.set(None);
        local.farewells.update(|rounds| rounds + 1);
        retire_if_idle(local);
        if local.farewells.get() < DESTRUCTOR_ROUNDS {
            request_farewell(process);
            return None;
        }
        // SAFETY: `adopt` leaked the box, and this was the last pointer to it.
        let me = unsafe { Box::from_raw(local.watched.take()?.as_ptr()) };
        process.abandoned.store(true, Relaxed);
        report::findings(process, process.engine().end_thread(&me.record));
        // If asked who waits for what, the holder of an abandoned lock is the answer.
        if !process.channel.shared.queries.load(Relaxed) {
            process.engine().remove_thread(&me.record);
        }
        Some(())
    });
}

fn retire_if_idle(local: &Local) {
    // SAFETY: the thread is inside the checker, and is no longer using its record.
    let is_idle = |me: &NonNull<Watched>| unsafe { me.as_ref() }.record.holds_nothing();
    if let Some(me) = local.watched.get().filter(is_idle) {
        let _signals = signals::defer();
        local.watched.set(None);
        // SAFETY: `adopt` leaked the box, and this was the last pointer to it.
        let me = unsafe { Box::from_raw(me.as_ptr()) };
        me.process.engine().remove_thread(&me.record);
    }
}

/// The kernel's id for this thread.
pub fn id() -> u64 {
    rustix::thread::gettid().as_raw_pid() as u64
}

pub fn name() -> Option<String> {
    Some(rustix::thread::name().ok()?.to_string_lossy().into_owned())
}
