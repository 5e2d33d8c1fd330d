//! A value that is initialised once: a lock that its initialiser holds, and that every user asks for.
//!
//! A hook calls `ask` before the real call. If that gives a `Turn`, the hook then says how it was
//! `decided`, and if this thread is the initialiser, later that it has `ended`.
//!
//! Only `--strict` judges the uses of a value that is ready. A flag or a message may have made such
//! a use wait for the initialiser, and that looks the same as luck.

use lockorder::engine::{LockKind, Mode::Exclusive, Request, Traits, Wait};

use super::directory::{Entry, Role};
use super::entry::with;
use super::label::{Label, Made};
use super::process::{Process, process};
use crate::protocol::Family::Once;
use crate::stack::Caller;
use crate::sys::lock::AtFork;

/// What the value's own control word says.
#[derive(Clone, Copy, PartialEq)]
pub enum Progress {
    Fresh,
    Running,
    Done,
}

/// Says that any thread may finish the value, so that its initialiser is blamed for no deadlock.
pub fn anyone_may_finish(address: usize) {
    with(|me| (me.find(Once, address)).map(|entry| me.process.distrust(entry.id)));
}

/// A thread's request to initialise a value.
#[derive(Clone, Copy)]
pub struct Turn {
    request: Request,
    caller: Caller,
}

pub fn ask(
    address: usize,
    at_fork: AtFork,
    progress: impl Fn() -> Progress,
    caller: Caller,
) -> Option<Turn> {
    (progress() != Progress::Done || process().is_some_and(Process::is_strict)).then_some(())?;
    with(|me| {
        let (call, process) = (me.call(caller), me.process);
        if progress() == Progress::Done {
            call.use_ready(me.find(Once, address)?.id);
            return None;
        }
        let site = call.site(address);
        let mut entries = process.directory();
        let entry = match (entries.find(Once, address), progress()) {
            // A fresh value in the place of a ready one is a new value.
            (
                Some(Entry {
                    role: Role::Ready, ..
                })
                | None,
                Progress::Fresh,
            )
            | (None, Progress::Running) => {
                let label = Label::new(Once, address).made(Made::FirstUse(site));
                let id = process.add_lock(LockKind::Mutex, label, Traits::default());
                entries.insert(
                    address,
                    Entry {
                        id,
                        family: Once,
                        role: Role::Lock,
                        at_fork,
                        seal: 0,
                    },
                )
            }
            (known, _) => known?,
        };
        drop(entries);
        if entry.role == Role::Ready {
            call.use_ready(entry.id);
            return None;
        }
        let request = call.begin_wait(call.order(entry.id, Exclusive), Wait::Forever);
        Some(Turn { request, caller })
    })?
}

impl Turn {
    /// The real call has chosen this thread to run the initialiser, or else the value is ready.
    pub fn decided(self, is_chosen: bool) {
        with(|me| {
            let call = me.call(self.caller);
            call.end_wait();
            if is_chosen {
                me.actor.acquired(self.request);
            } else if me.process.is_strict() {
                call.use_ready(self.request.lock);
            }
        });
    }
}

/// Comes before the real call that tells other threads how the initialiser has ended.
pub fn ended(address: usize, succeeded: bool) {
    with(|me| {
        let mut entries = me.process.directory();
        let entry = entries.find(Once, address)?;
        if !succeeded {
            me.actor.released(entry.id);
        } else if me.actor.holds(entry.id).is_some()
            && me.process.engine().initialised(&me.actor, entry.id)
            && me.process.is_strict()
        {
            let role = Role::Ready;
            entries.insert(address, Entry { role, ..entry });
        } else {
            // No use of it can matter, or GLib has let another thread finish the job.
            entries.remove(address);
        }
        Some(())
    });
}
