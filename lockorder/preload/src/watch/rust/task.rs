//! Async tasks, and their waits.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use lockorder::engine::{Actor, ActorInfo, Request, Wait};

use crate::protocol::rust;
use crate::sys::tasks;
use crate::watch::TASK;
use crate::watch::call::Call;
use crate::watch::process::Process;
use crate::watch::rust_state::PARKED_READERS;

/// How long a thread that has given a task its lock gets to wake that task.
const TIME_TO_WAKE: Duration = Duration::from_millis(250);

pub struct Task {
    pub actor: Arc<Actor>,
    /// The request with which it last joined a lock's queue.
    pub queued: Cell<Option<Request>>,
}

/// With no `parent`, all that has happened so far counts as before the task.
pub fn add(process: &Process, parent: Option<&Actor>) -> rust::Actor {
    static COUNT: AtomicU64 = AtomicU64::new(1);
    let number = COUNT.fetch_add(1, Relaxed) | TASK;
    let task = Task {
        actor: process.engine().add_actor(ActorInfo { number, name: None }),
        queued: Cell::new(None),
    };
    if let Some(parent) = parent {
        let engine = process.engine();
        engine.started(&task.actor, engine.spawning(parent));
    }
    Box::into_raw(Box::new(task)) as rust::Actor
}

/// # Safety
///
/// `task` is from [`add`], and is not used again.
pub unsafe fn forget(process: &Process, task: rust::Actor) {
    // SAFETY: `add` leaked this box.
    let task = unsafe { Box::from_raw(task as *mut Task) };
    // What it still holds has gone on in its result, or been leaked.
    process.engine().remove_actor(&task.actor);
}

impl Task {
    /// # Safety
    ///
    /// `actor` is `THREAD`, or a task from [`add`] that only this thread uses during `'a`.
    pub unsafe fn at<'a>(actor: rust::Actor) -> Option<&'a Task> {
        // SAFETY: `THREAD` is null, and the caller answers for the rest.
        unsafe { (actor as *const Task).as_ref() }
    }

    /// # Safety
    ///
    /// `wakes` is null, or good until [`unpark`](Self::unpark).
    pub unsafe fn park(&self, call: Call, wakes: *const AtomicUsize) {
        let Some(request) = self.queued.get() else {
            return;
        };
        // SAFETY: `unpark` removes the reference from `PARKED_READERS`.
        match unsafe { wakes.as_ref() } {
            None => drop(call.begin_wait(request, Wait::Timed)),
            Some(wakes) => {
                if request.mode.is_read() {
                    PARKED_READERS.insert(self.actor.info().number, wakes);
                }
                let mut tries = 0;
                let recorded = call.wait_unless(request, || {
                    tries += 1;
                    // A further try means that the cycle needs a reader to be shut out. One that has
                    // been let in may be waiting for this very thread to poll it.
                    let is_let_in = || tries > 1 && PARKED_READERS.any_is_woken();
                    if tries == 2 && !is_let_in() {
                        tasks::sleep(TIME_TO_WAKE);
                    }
                    wakes.load(Relaxed) != 0 || is_let_in()
                });
                if recorded.is_none() {
                    call.begin_wait(request, Wait::Timed);
                }
            }
        }
        // The thread goes on to other tasks.
        call.me.sleeps_watched.set(false);
    }

    pub fn unpark(&self, process: &Process) {
        process.engine().unblock(&self.actor);
        if self
            .queued
            .get()
            .is_some_and(|request| request.mode.is_read())
        {
            PARKED_READERS.remove(self.actor.info().number);
        }
    }
}
