//! The way in from a hook. The first hook sets up the process, and each thread's first sets up its
//! record, which lasts until the thread ends.

use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

use lockorder::engine::Site;

use super::channel::Channel;
use super::local::{self, Local};
use super::process::{DIRECTORY, PROCESS, Process, process};
use super::thread::Watched;
use super::{fork, query};
use crate::stack::{Caller, Heat};
use crate::sys::{real, signals};

/// `PTHREAD_DESTRUCTOR_ITERATIONS`.
const DESTRUCTOR_ROUNDS: u8 = 4;

/// The process's state, or `None` if the command is out of reach. The caller is inside the checker.
pub fn start() -> Option<&'static Process> {
    PROCESS.get_or_init(set_up).as_ref()
}

fn set_up() -> Option<Process> {
    let _signals = signals::defer();
    let channel = Channel::open()?;
    let mut farewell_key = 0;
    // SAFETY: the key is writable, and the library is never unloaded.
    if unsafe { real::pthread_key_create(&mut farewell_key, Some(farewell)) } != 0 {
        return None;
    }
    fork::register();
    query::listen(channel.shared.queries.load(Relaxed));
    channel.shared.processes.fetch_add(1, Relaxed);
    Some(Process::new(channel, farewell_key))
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
            None => adopt(local, start()?),
        };
        // SAFETY: only this thread frees the record, and only after entering.
        let record = unsafe { me.as_ref() };
        if record.may_be_in_loader() {
            record.follow_loader();
        }
        let result = work(record);
        if local.farewells.get() > 0 {
            retire_if_idle(local);
        } else {
            local.ready.set((!record.may_be_in_loader()).then_some(me));
        }
        Some(result)
    })
}

/// Whether the thread may hold a lock. This is for hooks that must cost next to nothing if not.
#[inline(always)]
pub fn may_hold_any() -> bool {
    peek(|me| !me.actor.holds_nothing() || me.may_be_in_loader())
}

/// Whether the thread is inside the real call of a wait that is being watched.
#[inline(always)]
pub fn is_waiting() -> bool {
    peek(|me| me.sleeps_watched.get())
}

#[inline(always)]
fn peek(ask: impl FnOnce(&Watched) -> bool) -> bool {
    local::with(|local| {
        local.enter() && {
            // SAFETY: only this thread frees the record, and only after entering.
            let answer = (local.watched.get()).is_some_and(|me| ask(unsafe { me.as_ref() }));
            local.leave();
            answer
        }
    })
}

/// Ends the life of whatever lock or event is at `address`.
pub fn forget(address: usize) {
    local::shielded(|_| start().map(|process| process.directory().remove(address)));
}

/// Like `forget`, for an object with no tag that has most likely never had an id.
pub fn forget_untagged(address: usize) {
    if DIRECTORY.versions.at(address) != 0 {
        forget(address);
    }
}

/// Comes before the thread sleeps on a futex, which may be one that the checker knows nothing of.
pub fn count_sleep(caller: Caller) {
    if !is_waiting() {
        local::shielded(|_| {
            let process = start().filter(|process| !caller.is_from(&process.glib_wait))?;
            Some(process.channel.shared.unseen_sleeps.fetch_add(1, Relaxed))
        });
    }
}

/// The site of a call of `malloc`, which without `--strict` comes from `operator new`.
#[inline]
pub fn site_of_allocation(caller: Caller) -> Option<Site> {
    local::shielded(|local| {
        let process = process()?;
        if process.is_strict() {
            return Some(caller.site_of_class());
        }
        (local.farewells.get() == 0).then_some(())?;
        let caller = caller.outer()?;
        let heat = local
            .allocations
            .take()
            .unwrap_or_else(|| new_heat(process));
        let site = heat.site(caller, 0);
        local.allocations.set(Some(heat));
        Some(site)
    })
}

#[cold]
#[inline(never)]
fn new_heat(process: &Process) -> Box<Heat> {
    request_farewell(process);
    Box::new(Heat::new())
}

#[cold]
fn adopt(local: &Local, process: &'static Process) -> NonNull<Watched> {
    let _signals = signals::defer();
    let me = Watched::new(process);
    me.is_counted.set(local.farewells.get() > 0);
    local.with_birth(|birth| {
        process.engine().started(&me.actor, birth.origin.clone());
        process.engine().owe(&me.actor, birth.end, birth.site);
    });
    let me = NonNull::from(Box::leak(me));
    local.watched.set(Some(me));
    if local.farewells.get() == 0 {
        request_farewell(process);
    }
    me
}

pub(super) fn request_farewell(process: &Process) {
    // SAFETY: the key is live. It is among the first 32, so glibc allocates nothing for it.
    unsafe { libc::pthread_setspecific(process.farewell_key, NonNull::dangling().as_ptr()) };
}

/// The destructor of `Process::farewell_key`.
///
/// Other destructors may still unlock, so a hold only counts as abandoned in the last round. And
/// locks are taken even after that round, with no later call to clean up in. So from the first round
/// on, the thread has a record only while it holds something, or owes its end.
extern "C" fn farewell(_: *mut c_void) {
    local::shielded(|local| {
        let process = start()?;
        local.ready.set(None);
        local.allocations.set(None);
        local.farewells.update(|rounds| rounds + 1);
        retire_if_idle(local);
        if local.farewells.get() < DESTRUCTOR_ROUNDS {
            request_farewell(process);
            return None;
        }
        let engine = process.engine();
        let birth = local.birth.take();
        // SAFETY: `adopt` leaked the box, and this was the last pointer to it.
        let me = unsafe { Box::from_raw(local.watched.take()?.as_ptr()) };
        me.follow_loader();
        if let Some(birth) = birth {
            process.report(engine.signal(&me.actor, birth.end, birth.site));
        }
        process.report(engine.abandon(&me.actor));
        Some(())
    });
}

fn retire_if_idle(local: &Local) {
    // SAFETY: the thread is inside the checker, and is no longer using its record.
    let record = |me: &NonNull<Watched>| unsafe { me.as_ref() };
    let is_idle = |me: &Watched| {
        me.actor.holds_nothing() && local.with_birth(|_| ()).is_none() && !me.may_be_in_loader()
    };
    if let Some(me) = local.watched.get().filter(|me| is_idle(record(me))) {
        let _signals = signals::defer();
        local.watched.set(None);
        // SAFETY: `adopt` leaked the box, and this was the last pointer to it.
        let me = unsafe { Box::from_raw(me.as_ptr()) };
        me.process.engine().remove_actor(&me.actor);
    }
}
