//! What can happen to a hold once it has been recorded.

use super::blocked::Blocked;
use super::publish::publish;
use super::{ENGINE, current, site};
use crate::engine::{Actor, LockId, Request};
use crate::kind::Mode;

/// What a guard keeps, to end its hold with: an id of the lock, as a word.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Ticket(pub(super) u64);

impl Ticket {
    /// Ends the hold, before the real unlock.
    #[inline(always)]
    pub fn release(self, mode: Mode) {
        // SAFETY: the record is not used after this call.
        if !unsafe { current::near() }.pop_exactly(self.0, mode) {
            self.release_slowly();
        }
    }

    /// The same, out of line. It cannot unwind, so that a guard's destructor stays small enough to be inlined.
    #[cold]
    pub extern "C" fn release_slowly(self) {
        current::with(|thread| end_hold(thread, self.id()));
    }

    /// Records that the write hold of a `std` lock has become a read hold.
    ///
    /// A writer that had to sleep leaves `std`'s lock marked as having more writers waiting, and only
    /// a full unlock clears the mark. So the lock may now keep readers out with no writer in sight.
    #[track_caller]
    pub fn downgraded(self, admits_readers: bool) {
        let hold = self.request(Mode::Shared);
        self.release(Mode::Exclusive);
        current::with(|thread| {
            if admits_readers {
                thread.acquired(hold);
            } else {
                thread.acquired_barring_readers(hold);
            }
        });
    }

    /// Runs `wait`, which unlocks the lock and takes it again. However this ends, a lock that
    /// counted as held before still does.
    #[track_caller]
    pub fn wait<R>(self, wait: impl FnOnce() -> R) -> R {
        let request = self.request(Mode::Exclusive);
        current::with(|thread| {
            let _waiting = Retaking::begin(thread, request);
            wait()
        })
    }

    #[track_caller]
    fn request(self, mode: Mode) -> Request {
        let (lock, site) = (self.id(), site::caller());
        Request { lock, mode, site }
    }

    fn id(self) -> LockId {
        LockId::from_bits(self.0).expect("a lock that is held has an id")
    }
}

fn end_hold(thread: &Actor, id: LockId) -> bool {
    thread.released(id) || ENGINE.release_alias(thread, id, Mode::Exclusive)
}

/// A thread's wait on a condition variable, which ends with the mutex held.
struct Retaking<'a> {
    thread: &'a Actor,
    request: Request,
    blocked: Option<Blocked<'a>>,
}

impl<'a> Retaking<'a> {
    fn begin(thread: &'a Actor, request: Request) -> Self {
        if !end_hold(thread, request.lock) {
            publish(ENGINE.report_wait_unheld(thread, request.lock, request.site));
        }
        if !thread.knows(request.lock, request.mode) {
            let findings = ENGINE.order(thread, request);
            // The mutex is not really unlocked yet, which matters to a handler that locks or panics.
            thread.acquired(request);
            publish(findings);
            thread.released(request.lock);
        }
        let mut retaking = Self {
            thread,
            request,
            blocked: None,
        };
        retaking.blocked = Some(Blocked::on_condvar(thread, request));
        retaking
    }
}

impl Drop for Retaking<'_> {
    fn drop(&mut self) {
        self.blocked = None;
        self.thread.acquired(self.request);
    }
}
