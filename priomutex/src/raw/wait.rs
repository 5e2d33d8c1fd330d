//! The waiter's side of the lock: approaching it, queueing, sleeping, and giving up.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::{FREE, RawMutex, held_at};
use crate::deadline::Deadline;
use crate::inbox::Status;
use crate::pacing::{self, Spin};
use crate::policy::Policy;
use crate::sys::{self, fence};
use crate::waiter::{State, Waiter};

/// Each nap is this much longer than the last, so a wait of an hour takes eight.
const NAP_GROWTH: u32 = 8;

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
        let (waiter, spin) = self.join_line(priority);
        self.await_turn(&waiter, spin, deadline)
    }

    /// Lets the line move, and takes the lock back. Queueing first keeps out the less urgent.
    ///
    /// # Safety
    ///
    /// The caller must hold the lock.
    #[cold]
    pub(crate) unsafe fn requeue(&self, priority: usize) {
        let (waiter, _) = self.join_line(priority);
        self.release(self.line.sort(), false);
        self.await_turn(&waiter, Spin::FULL, Deadline::Never);
    }

    /// Waits until `waiter`, which has been pushed onto this mutex's inbox, owns the lock (`true`)
    /// or has left the line.
    pub(crate) fn await_turn(&self, waiter: &Waiter, mut spin: Spin, deadline: Deadline) -> bool {
        let mut nap = sys::FIRST_NAP;
        let mut was_roused = false;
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
                (spin, nap, was_roused) = (Spin::FULL, sys::FIRST_NAP, true);
                continue;
            }
            self.look_out();
            let remaining = deadline.remaining();
            if remaining.is_zero() {
                if self.leave_line(waiter, was_roused) {
                    return false;
                }
            } else if state == State::Asleep {
                waiter.sleep(nap.min(remaining));
                nap = nap.saturating_mul(NAP_GROWTH);
            } else if !spin.watch(|| waiter.state() == State::Granted) {
                waiter.doze();
            }
        }
    }

    /// Makes a few attempts before queueing. A thread more urgent than the holder and the whole
    /// line makes none.
    fn approach(&self, priority: usize, mut holder: usize, deadline: Deadline) -> bool {
        let outranks = |holder| holder > held_at(priority);
        let outranks_all =
            (holder == FREE || outranks(holder)) && priority < self.line.most_urgent();
        if !outranks_all && self.pacing.would_feed_convoy() {
            self.pacing
                .stand_aside(deadline, || self.line.status() == Status::Empty);
            holder = FREE;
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
    fn join_line(&self, priority: usize) -> (Arc<Waiter>, Spin) {
        let waiter = Waiter::new(priority, State::Awake);
        // SAFETY: the waiter is new.
        let found = unsafe { self.line.inbox.push(&waiter) };
        let is_next = found == Status::Empty || priority < self.line.most_urgent();
        (waiter, if is_next { Spin::FULL } else { Spin::NONE })
    }

    /// Fails if a hand-off got there first.
    fn leave_line(&self, waiter: &Waiter, was_roused: bool) -> bool {
        let mut line = self.line.sort();
        let state = waiter.state();
        if state == State::Granted {
            return false;
        }
        line.withdraw(waiter);
        if was_roused || state == State::Roused {
            // Releases have been relying on us to come for the lock. We look once more, and the
            // new head, whose naps may have grown long, takes over the watch.
            let alarm = line.head().and_then(|head| head.waiter.rouse());
            drop(line);
            drop(alarm);
            self.look_out();
        }
        true
    }

    /// The waiter's check for a stranded lock.
    fn look_out(&self) {
        // SeqCst: pairs with the light fence in `free`.
        fence(SeqCst);
        if self.holder.load(Relaxed) == FREE {
            self.rescue();
        }
    }
}
