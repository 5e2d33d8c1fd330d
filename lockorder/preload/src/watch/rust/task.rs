//! Async tasks, and their waits.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use lockorder::engine::{Actor, ActorInfo, Doubt, Request, Wait};

use crate::protocol::rust;
use crate::sys::tasks;
use crate::watch::TASK;
use crate::watch::call::Call;
use crate::watch::process::Process;

/// How long a thread that has given a task its lock gets to wake that task.
const TIME_TO_WAKE: Duration = Duration::from_millis(250);

pub struct Task {
    pub actor: Arc<Actor>,
    /// The request with which it last joined a lock's queue.
    pub queued: Cell<Option<Request>>,
    /// A cycle that it closes if it really is shut out as a reader.
    doubt: Cell<Option<Doubt>>,
}

/// With no `parent`, all that has happened so far counts as before the task.
pub fn add(process: &Process, parent: Option<&Actor>) -> rust::Actor {
    static COUNT: AtomicU64 = AtomicU64::new(1);
    let number = COUNT.fetch_add(1, Relaxed) | TASK;
    let task = Task {
        actor: process.engine().add_actor(ActorInfo { number, name: None }),
        queued: Cell::new(None),
        doubt: Cell::new(None),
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

    /// Records the wait, unless it returns true: the task must then say again whether it `is_stuck`.
    pub fn park(&self, call: Call, is_stuck: bool) -> bool {
        let Some(request) = self.queued.get() else {
            return false;
        };
        let wait = if is_stuck { Wait::Forever } else { Wait::Timed };
        match call.announce(request, wait, self.doubt.take().as_ref()) {
            Ok(_) => {}
            Err(doubt) if doubt.is_own() => {
                self.doubt.set(Some(doubt));
                tasks::sleep(TIME_TO_WAKE);
                return true;
            }
            // Another reader may have been let in, and be waiting for this very thread to poll it.
            Err(_) => {
                call.me.process.distrust(request.lock);
                return true;
            }
        }
        // The thread goes on to other tasks.
        call.me.sleeps_watched.set(false);
        false
    }
}
