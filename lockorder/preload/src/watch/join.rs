//! The end of a thread: an event that the thread owes from its start.
//!
//! The event is in the directory under the thread's handle. A joiner may come before the thread has
//! started, so either of them may add it. Handles are reused, and the kernel's id tells when.

use std::ffi::c_int;

use libc::pthread_t;
use lockorder::engine::{LockId, Mode::Exclusive, Origin, Site, Wait};

use super::call::Call;
use super::entry::{request_farewell, start, with};
use super::event;
use super::label::{Label, Made};
use super::local::{self, Birth};
use super::process::Process;
use crate::protocol::Family::Thread;
use crate::stack::Caller;
use crate::sys::{cleanup, real, tasks};

/// What a new thread needs to know of its making.
pub struct Spawn {
    origin: Origin,
    site: Site,
}

impl Spawn {
    /// Comes before the real call that starts a thread.
    pub fn new(call: Call<'_>) -> Spawn {
        Spawn {
            origin: call.me.process.engine().spawning(call.actor),
            site: call.site(0),
        }
    }
}

/// Comes first on a new thread. Its record can wait for its next hook: until then it waits for
/// nothing, and it may well give itself a name.
pub fn arrive(spawn: impl FnOnce() -> Spawn) {
    local::shielded(|local| {
        let (process, Spawn { origin, site }) = (start()?, spawn());
        // SAFETY: `pthread_self` has no preconditions.
        let end = end_of(
            process,
            unsafe { libc::pthread_self() },
            tasks::id(),
            Made::At(site),
        );
        local.birth.set(Some(Box::new(Birth { origin, site, end })));
        request_farewell(process);
        Some(())
    });
}

fn end_of(process: &Process, handle: pthread_t, thread: u64, made: Made) -> LockId {
    let (address, mut entries) = (handle as usize, process.directory());
    let label = Label::new(Thread, thread as usize).made(made);
    let is_current =
        |id| (process.engine().label(id)).is_some_and(|old| old.address == label.address);
    let known = (entries.find(Thread, address)).filter(|entry| is_current(entry.id));
    known
        .unwrap_or_else(|| event::register(process, &mut entries, address, label))
        .id
}

/// Stands for `real`, which joins the thread `handle`. If that could wait for ever, `briefly` is
/// the same call with a time limit.
///
/// # Safety
///
/// `handle` is fit to be joined.
pub unsafe fn join(
    handle: pthread_t,
    caller: Caller,
    briefly: Option<impl FnOnce(&libc::timespec) -> c_int>,
    real: impl FnOnce() -> c_int,
) -> c_int {
    let end = with(|me| {
        // SAFETY: the caller's promise.
        let end = match unsafe { tasks::id_of(handle) } {
            Some(thread) => end_of(me.process, handle, thread, Made::Unknown),
            None => me.process.directory().find(Thread, handle as usize)?.id,
        };
        if briefly.is_some() {
            me.call(caller).expect(end);
        }
        Some(end)
    });
    let Some(end) = end.flatten() else {
        return real();
    };
    let after = |status| {
        with(|me| {
            me.call(caller).end_wait();
            if status == 0 || me.process.is_strict() {
                me.process.engine().woken(&me.actor, end);
            }
            let mut entries = me.process.directory();
            if status == 0
                && entries
                    .at(handle as usize)
                    .is_some_and(|entry| entry.id == end)
            {
                entries.remove(handle as usize);
            }
        });
    };
    let wait = || {
        // A join that the C library refuses, as it does a thread's own, must not count as a wait.
        match briefly.map(|briefly| briefly(&real::in_a_moment())) {
            Some(libc::ETIMEDOUT) => {
                with(|me| {
                    let call = me.call(caller);
                    call.begin_wait(call.request(end, Exclusive), Wait::Owed)
                });
                real()
            }
            Some(status) => status,
            None => real(),
        }
    };
    let status = cleanup::if_left(|| after(libc::EINTR), wait);
    after(status);
    status
}
