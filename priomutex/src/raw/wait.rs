//! The waiter's side of the lock: approaching it, queueing, sleeping, and giving up.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::watch::Watch;
use super::{FREE, RawMutex, held_at};
use crate::deadline::Deadline;
use crate::inbox::Status;
use crate::pacing::{self, Spin};
use crate::policy::Policy;
use crate::sys;
use crate::waiter::{Alarm, State, Waiter};

impl RawMutex {
    /// `holder` is what the caller's failed attempt found.
    #[cold]
    pub(super) fn lock_contended(
        &self,
        priority: usize,
        holder: usize,
        deadline: Deadline,
    ) -> bool {
        if deadline.has_passed() {
            return false;
        }
        if sys::CAN_SPIN && self.approach(priority, holder, deadline) {
            return true;
        }
        let (waiter, spin, watch) = self.join_line(priority);
        self.await_turn(&waiter, spin, watch, deadline)
    }

    /// Lets the line move, and takes the lock back. Queueing first keeps out the less urgent.
    ///
    /// # Safety
    ///
    /// The caller must hold the lock.
    #[cold]
    pub(crate) unsafe fn requeue(&self, priority: usize) {
        let (waiter, _, watch) = self.join_line(priority);
        self.release(self.line.sort(), false);
        self.await_turn(&waiter, self.pacing.spin(), watch, Deadline::Never);
    }

    /// Queues a thread that is `Listening` to a condition variable. It sleeps on until its turn,
    /// unless it has to keep watch.
    ///
    /// # Safety
    ///
    /// The waiter must never have been queued for a mutex.
    pub(crate) unsafe fn admit(&self, waiter: &Arc<Waiter>) -> Option<Alarm> {
        waiter.stop_listening();
        // SAFETY: the caller's promise.
        let found = unsafe { self.line.inbox.push(waiter) };
        (found == Status::Empty).then(|| waiter.rouse())?
    }

    /// Waits until a waiter that has been admitted owns the lock.
    pub(crate) fn await_admitted(&self, waiter: &Waiter) {
        self.await_turn(waiter, Spin::NONE, Watch::OFF, Deadline::Never);
    }

    /// Waits until `waiter`, which is in this line, owns the lock (`true`) or has left.
    fn await_turn(
        &self,
        waiter: &Waiter,
        mut spin: Spin,
        mut watch: Watch,
        deadline: Deadline,
    ) -> bool {
        loop {
            let state = waiter.state();
            if state == State::Granted {
                self.pacing.begin_turn();
                return true;
            }
            if state == State::Roused {
                // Sorting ends `Waking`, so from now on a release has to consider us.
                let _line = self.line.sort();
                waiter.get_up();
                (spin, watch) = (self.pacing.spin(), Watch::ON);
                continue;
            }
            self.look_out();
            let remaining = deadline.remaining();
            if remaining.is_zero() {
                if self.leave_line(waiter, &watch) {
                    return false;
                }
            } else if state == State::Asleep {
                waiter.sleep(state, watch.next_nap().min(remaining));
            } else if !spin.round(|| waiter.state() == State::Granted) {
                self.doze(waiter);
            }
        }
    }

    fn doze(&self, waiter: &Waiter) {
        // Sorting publishes our priority, so that later arrivals do not take themselves for next.
        if waiter.priority < self.line.most_urgent() {
            drop(self.line.sort());
        }
        waiter.doze();
    }

    /// Makes a few attempts before queueing. A thread more urgent than the holder and the whole
    /// line makes none.
    fn approach(&self, priority: usize, mut holder: usize, deadline: Deadline) -> bool {
        let outranks = |holder| holder > held_at(priority);
        let outranks_all =
            |holder| (holder == FREE || outranks(holder)) && priority < self.line.most_urgent();
        if !outranks_all(holder) && self.pacing.would_feed_convoy() {
            self.pacing.stand_aside(deadline, || {
                (self.line.status() == Status::Empty && !self.pacing.is_idle())
                    || outranks_all(self.holder.load(Relaxed))
            });
            holder = self.holder.load(Relaxed);
        }
        let mut backoff = pacing::backoff();
        while !outranks(holder)
            && self.may_be_freed_for(priority)
            && !deadline.has_passed()
            && backoff.next().is_some()
        {
            holder = self.holder.load(Relaxed);
            if holder == FREE {
                match self.attempt(priority) {
                    Ok(()) => return true,
                    Err(other) => holder = other,
                }
            }
        }
        false
    }

    /// Whether the next release may leave the lock to a thread outside the line, without serving
    /// anybody less urgent first.
    fn may_be_freed_for(&self, priority: usize) -> bool {
        self.line.status() == Status::Empty
            || (self.policy == Policy::Overtake && priority == self.line.most_urgent())
    }

    /// Queues the caller, which should spin only if it seems to be next.
    fn join_line(&self, priority: usize) -> (Arc<Waiter>, Spin, Watch) {
        let waiter = Waiter::new(priority, State::Awake);
        // SAFETY: the waiter is new.
        match unsafe { self.line.inbox.push(&waiter) } {
            Status::Empty => (waiter, self.pacing.spin(), Watch::ON),
            _ if priority < self.line.most_urgent() => (waiter, self.pacing.spin(), Watch::OFF),
            _ => (waiter, Spin::NONE, Watch::OFF),
        }
    }

    /// Fails if a hand-off got there first.
    fn leave_line(&self, waiter: &Waiter, watch: &Watch) -> bool {
        let mut line = self.line.sort();
        let state = waiter.state();
        if state == State::Granted {
            return false;
        }
        line.withdraw(waiter);
        if watch.is_on() || state == State::Roused {
            let alarm = line.head().and_then(|head| head.waiter.rouse());
            drop(line);
            drop(alarm);
        }
        true
    }
}
