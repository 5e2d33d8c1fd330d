//! The protocol: who is reading which copy. It knows nothing of the copies themselves.
//!
//! A *counted* read adds to the state when it starts and to its copy's `finished` when it ends. Once
//! the copy is inactive the first number stands still, and a writer waits for the second to equal it.
//!
//! A read in a *slot* writes only to its thread's cache lines. It is one half of a handshake, in
//! which at least one side sees the other's store:
//!
//! ```text
//! reader                        writer
//! name the turn in a slot       end the turn
//! fence                         fence
//! is it still that turn?        does any slot name the turn?
//! ```
//!
//! The steps that concern slots, and the fences, are in `slots`. `docs/design.md` has the argument.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::slots::{self, Searches, Slots};
use crate::state::{ONE_READ, OPEN, State};
use crate::sys::{self, AtomicUsize, Backoff, const_fn, scaled};
use crate::ticket::Ticket;

/// How often a read tries for a slot with a fence. A try fails if a write ends in the midst of it,
/// which beside 100,000 writes a second is common once and rare twice.
const FENCED_TRIES: usize = scaled(2, 1);

/// After so many turns in which nobody used a slot, a writer closes them and stops searching.
///
/// With 32 bits a turn's number comes round every 32 turns, and a slot's old tag then passes for a
/// reader. The slots of both copies have to close between two such moments.
const UNREAD_TURNS: u8 = scaled(if usize::BITS < 64 { 8 } else { 64 }, 2) as u8;

/// The read paths that a lock may use.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Paths {
    All,
    CountedOnly,
}

// What a read in a slot needs comes first, next to the copies.
#[repr(C)]
pub(crate) struct RawLock {
    /// The [`State`] of the active copy.
    state: AtomicUsize,
    slots: Slots,
    /// For each copy, the counted reads that have ever ended.
    finished: [AtomicUsize; 2],
    version: AtomicUsize,
    paths: Paths,
}

/// How the inactive copy's turn ended. Each lock has one, and to hold it is to be the writer.
pub(crate) struct Retired {
    state: State,
    searches: Searches,
    unread_turns: u8,
}

impl Retired {
    /// That of a new lock, whose inactive copy nobody has read.
    pub(crate) const INITIAL: Self = Self {
        state: State::BEFORE_FIRST,
        searches: Searches::NONE,
        unread_turns: 0,
    };

    #[inline]
    pub(crate) fn copy(&self) -> usize {
        self.state.copy()
    }

    /// The state with which this copy starts its next turn. Open slots stay so while they are used.
    #[inline]
    fn next_state(&mut self) -> State {
        let next = self.state.after_turns(2);
        if self.unread_turns == UNREAD_TURNS {
            // The other copy's slots have just closed.
            (self.searches, self.unread_turns) = (Searches::NONE, 0);
            return next.closed();
        }
        if !next.is_open() {
            return next;
        }
        let unread = !self.searches.saw_a_reader();
        self.searches = Searches::NONE;
        self.unread_turns = if unread { self.unread_turns + 1 } else { 0 };
        if self.unread_turns < UNREAD_TURNS {
            return next;
        }
        next.closed()
    }
}

impl RawLock {
    const_fn! {
        /// A lock whose copy 0 is active.
        pub(crate) fn new(paths: Paths, version: usize) -> Self {
            let finished = State::FIRST.started();
            Self {
                state: AtomicUsize::new(State::FIRST.0),
                slots: Slots::unbound(),
                finished: [AtomicUsize::new(finished), AtomicUsize::new(finished)],
                version: AtomicUsize::new(version),
                paths,
            }
        }
    }

    pub(crate) fn paths(&self) -> Paths {
        self.paths
    }

    /// Gets the process ready for the fastest reads. It can block, so no read calls it.
    #[inline]
    pub(crate) fn prepare(&self) {
        if self.paths == Paths::All {
            slots::prepare();
        }
    }

    #[inline]
    fn state(&self) -> State {
        // Acquire: pairs with the Release in `publish`, which publishes the copy's contents, and with
        // the one in `checkpoint`, so that open slots come bound.
        State(self.state.load(Acquire))
    }

    /// Starts a read of the active copy, and tells which that is.
    #[inline]
    pub(crate) fn read(&self) -> (usize, Ticket<'_>) {
        if let Some((expected, ticket)) = self.slots.occupy_leased() {
            let state = self.state();
            if state.terms() == expected.terms() {
                return (state.copy(), ticket);
            }
        }
        self.read_slowly()
    }

    #[cold]
    fn read_slowly(&self) -> (usize, Ticket<'_>) {
        for _ in 0..FENCED_TRIES {
            let state = self.state();
            let Some(Some(ticket)) = state.is_open().then(|| self.slots.occupy_fenced(state))
            else {
                break;
            };
            if self.state().terms() == state.terms() {
                return (state.copy(), ticket);
            }
        }
        // Acquire: pairs with the Release in `publish`, which publishes the copy's contents.
        let state = State(self.state.fetch_add(ONE_READ, Acquire));
        if state.is_checkpoint() {
            self.checkpoint(state);
        }
        (state.copy(), Ticket::Counted(&self.finished[state.copy()]))
    }

    #[cold]
    fn checkpoint(&self, state: State) {
        if self.is_overflowing(state) {
            // As with `Arc`, a panic would not do: it can be caught, and the leaking go on.
            sys::abort("pairlock: too many read guards have been leaked\n");
        }
        if self.paths == Paths::All && !state.is_open() && self.slots.bind() {
            // If a write has just ended, this opens the new turn's slots early, which is harmless.
            // Release: pairs with the Acquires in `state` and `publish`, which use the binding.
            self.state.fetch_or(OPEN, Release);
        }
    }

    /// Whether leaked guards are on their way to lapping the count, which would hide live reads. That
    /// takes only a second where `usize` has 32 bits.
    fn is_overflowing(&self, before: State) -> bool {
        // The count is sampled on both sides, since a long preemption makes one sample meaningless.
        let finished = self.finished[before.copy()].load(Relaxed);
        before.is_far_ahead_of(finished) && {
            let after = State(self.state.load(Relaxed));
            after.copy() == before.copy() && after.is_far_ahead_of(finished)
        }
    }

    /// Waits until every read of the inactive copy has ended.
    #[inline]
    pub(crate) fn drain(&self, retired: &mut Retired) {
        if !self.is_drained(retired) {
            self.wait_for_reads(retired);
        }
    }

    #[cold]
    fn wait_for_reads(&self, retired: &mut Retired) {
        let mut backoff = Backoff::endless();
        while !self.is_drained(retired) {
            backoff.pause();
        }
    }

    /// Whether every read of the inactive copy has ended. No new one can start before `publish`.
    #[inline]
    pub(crate) fn is_drained(&self, retired: &mut Retired) -> bool {
        let state = retired.state;
        // Acquire: pairs with the Release in `Ticket::drop`.
        self.finished[state.copy()].load(Acquire) == state.started()
            && (!state.is_open() || self.slots.are_drained(state, &mut retired.searches))
    }

    /// Makes the inactive copy, which must be drained, the active one.
    #[inline]
    pub(crate) fn publish(&self, retired: &mut Retired) {
        let next = retired.next_state();
        self.slots.expect(next);
        // Release: pairs with the Acquires in `state` and `read_slowly`.
        // Acquire: pairs with the Release in `checkpoint`, so that open slots come bound.
        retired.state = State(self.state.swap(next.0, AcqRel));
        self.count_change();
    }

    /// Only the writer, or the lock's owner, may call this.
    #[inline]
    pub(crate) fn count_change(&self) {
        let version = self.version.load(Relaxed).wrapping_add(1);
        // Release: pairs with the Acquire in `version`, so that a later read sees the change.
        self.version.store(version, Release);
    }

    #[inline]
    pub(crate) fn version(&self) -> usize {
        // Acquire: pairs with the Release in `count_change`.
        self.version.load(Acquire)
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::state::WARM_UP;

    fn counted_among(reads: usize, lock: &RawLock) -> usize {
        (0..reads)
            .filter(|_| matches!(lock.read().1, Ticket::Counted(_)))
            .count()
    }

    fn write(lock: &RawLock, retired: &mut Retired) {
        assert!(lock.is_drained(retired));
        lock.publish(retired);
    }

    #[test]
    fn slots_open_however_few_reads_a_turn_has_and_close_when_the_reads_stop() {
        for reads_a_turn in [1, 3, 2 * WARM_UP] {
            let (lock, mut retired) = (RawLock::new(Paths::All, 0), Retired::INITIAL);
            lock.prepare();
            let mut counted_in = |turns: usize, reads: usize| -> usize {
                let turn = |_| {
                    write(&lock, &mut retired);
                    counted_among(reads, &lock)
                };
                (0..turns).map(turn).sum()
            };
            for _ in 0..2 {
                assert_eq!(counted_in(3 * WARM_UP, reads_a_turn), 2 * WARM_UP);
                counted_in(3 * usize::from(UNREAD_TURNS), 0);
            }
        }
    }

    #[test]
    fn a_counted_only_lock_never_opens_them() {
        let lock = RawLock::new(Paths::CountedOnly, 0);
        assert_eq!(counted_among(3 * WARM_UP, &lock), 3 * WARM_UP);
    }

    #[test]
    fn leaks_are_noticed_long_before_they_lap_the_count() {
        let lock = RawLock::new(Paths::CountedOnly, 0);
        let before = State(lock.state.fetch_add(1 << (usize::BITS - 2), Relaxed));
        assert!(!lock.is_overflowing(before));
        assert!(lock.is_overflowing(lock.state()));
    }

    #[test]
    fn a_long_preemption_is_not_taken_for_a_leak() {
        let lock = RawLock::new(Paths::CountedOnly, 0);
        let before = lock.state();
        let reads_meanwhile = 3 << (usize::BITS - 2);
        lock.state.fetch_add(reads_meanwhile, Relaxed);
        lock.finished[0].fetch_add(reads_meanwhile, Relaxed);
        assert!(!lock.is_overflowing(before));
    }
}
