//! The protocol: who is reading which copy. It knows nothing of the copies themselves.
//!
//! A *counted* read adds to the state when it starts and to its copy's `finished` when it ends. Once
//! the copy is inactive the first number stands still, and a writer waits for the second to equal it.
//!
//! A *slot* read writes no shared memory. It is one half of a store-then-load handshake:
//!
//! ```text
//! reader                        writer
//! name the copy in my slot      make the copy inactive
//! fence                         fence
//! is the copy still active?     does any slot name the copy?
//! ```
//!
//! At least one of the two sees the other's store. Where there is a process-wide barrier, the writer
//! runs that in place of its fence, and the reader needs only a compiler fence.

use std::io::{self, Write};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use crate::backoff::Backoff;
use crate::slots::{self, LockId, Slot};
use crate::state::{ONE_READ, State};
use crate::sys::{AtomicUsize, barrier, const_fn, fence};
use crate::tenancy;

/// The read paths that a lock may use.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Paths {
    Both,
    CountedOnly,
}

#[repr(C)]
pub(crate) struct RawLock {
    /// The [`State`] of the active copy.
    state: AtomicUsize,
    /// For each copy, the counted reads that have ended in its latest turn.
    finished: [AtomicUsize; 2],
    /// Assigned before the slots first open.
    id: LockId,
    paths: Paths,
}

/// A read in progress. No writer touches its copy until it is dropped.
pub(crate) enum Read<'a> {
    Slot(&'a Slot),
    Counted(&'a AtomicUsize),
}

impl Drop for Read<'_> {
    #[inline]
    fn drop(&mut self) {
        match self {
            Self::Slot(slot) => slot.clear(),
            Self::Counted(finished) => {
                // Release: pairs with the Acquire in `is_drained`, so the read precedes the write.
                finished.fetch_add(ONE_READ, Release);
            }
        }
    }
}

/// How the inactive copy's turn ended. Each lock has one, and to hold it is to be the writer.
pub(crate) struct Retired(State);

impl Retired {
    /// That of a new lock, whose inactive copy nobody has read.
    pub(crate) const INITIAL: Self = Self(State::fresh(1));

    #[inline]
    pub(crate) fn copy(&self) -> usize {
        self.0.copy()
    }
}

impl RawLock {
    const_fn! {
        /// A lock whose copy 0 is active.
        pub(crate) fn new(paths: Paths) -> Self {
            let state = State::fresh(0);
            Self {
                state: AtomicUsize::new(state.0),
                finished: [AtomicUsize::new(state.started()), AtomicUsize::new(state.started())],
                id: LockId::unassigned(),
                paths,
            }
        }
    }

    pub(crate) fn paths(&self) -> Paths {
        self.paths
    }

    /// Gets the process ready for reads without a fence. It can block, so no read calls it.
    #[inline]
    pub(crate) fn prepare(&self) {
        if self.paths == Paths::Both {
            barrier::register();
        }
    }

    /// Starts a read of the active copy, and tells which that is.
    #[inline]
    pub(crate) fn read(&self) -> (usize, Read<'_>) {
        // Acquire: pairs with the Release in `open_slots`, so open slots come with the id.
        let state = State(self.state.load(Acquire));
        if state.allows_unfenced()
            && let Some(slot) = tenancy::first_slot()
        {
            let (read, now) = self.announce(slot, state);
            // Stricter than it need be, and an instruction shorter.
            if now == state {
                return (state.copy(), read);
            }
        }
        self.read_slowly(state)
    }

    /// Every read but the commonest: nested, fenced, a thread's first, or counted.
    #[cold]
    fn read_slowly(&self, state: State) -> (usize, Read<'_>) {
        if state.allows_slots()
            && let Some(slot) = tenancy::any_slot()
        {
            let (read, now) = self.announce(slot, state);
            if now.same_terms(state) {
                if !state.allows_unfenced() && barrier::is_ready() {
                    self.open_slots();
                }
                return (state.copy(), read);
            }
        }
        self.read_counted()
    }

    /// The reader's half of the handshake. The read protects the copy only if the state that this
    /// returns still has the terms of `state`.
    #[inline]
    fn announce<'a>(&self, slot: &'a Slot, state: State) -> (Read<'a>, State) {
        slot.occupy(self.id.tag(state.copy()));
        if state.allows_unfenced() {
            barrier::light();
        } else {
            // SeqCst: pairs with the fence or the barrier in `slots_are_drained`.
            fence(SeqCst);
        }
        // Acquire: pairs with the Release in `publish`. The earlier load does not serve, because the
        // copy may have been rewritten and made active again since then.
        (Read::Slot(slot), State(self.state.load(Acquire)))
    }

    #[inline]
    fn read_counted(&self) -> (usize, Read<'_>) {
        // Acquire: pairs with the Release in `publish`, which publishes the copy's contents.
        let state = State(self.state.fetch_add(ONE_READ, Acquire));
        if state.is_checkpoint() {
            self.checkpoint(state);
        }
        (state.copy(), Read::Counted(&self.finished[state.copy()]))
    }

    #[cold]
    fn checkpoint(&self, state: State) {
        if self.is_overflowing(state) {
            // As with `Arc`, a panic would not do: it can be caught, and the leaking go on. That
            // rules out `eprintln!`, which panics on a broken pipe.
            let _ = io::stderr().write_all(b"pairlock: too many read guards have been leaked\n");
            std::process::abort();
        }
        if self.paths == Paths::Both && !state.allows_slots() {
            self.open_slots();
        }
    }

    /// Whether leaked guards are on their way to lapping the count, which would hide live reads. That
    /// takes only seconds where `usize` has 32 bits.
    fn is_overflowing(&self, before: State) -> bool {
        // The count is sampled on both sides, since a long preemption makes one sample meaningless.
        let finished = self.finished[before.copy()].load(Relaxed);
        before.is_far_ahead_of(finished) && {
            let after = State(self.state.load(Relaxed));
            after.copy() == before.copy() && after.is_far_ahead_of(finished)
        }
    }

    /// Allows slot reads until the next publish. If one has just happened, this opens the new turn's
    /// slots early, which is harmless.
    fn open_slots(&self) {
        if self.id.assign() {
            let opening = State::opening(barrier::is_ready());
            // Release: pairs with the Acquires in `read` and `publish`, which go on to use the id.
            self.state.fetch_or(opening, Release);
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
        let mut backoff = Backoff::new(Duration::MAX);
        while !self.is_drained(retired) {
            backoff.pause();
        }
    }

    /// Whether every read of the inactive copy has ended. No new one can start before `publish`.
    #[inline]
    pub(crate) fn is_drained(&self, retired: &mut Retired) -> bool {
        // Acquire: pairs with the Release in `Read::drop`.
        self.finished[retired.copy()].load(Acquire) == retired.0.started()
            && (!retired.0.allows_slots() || self.slots_are_drained(retired))
    }

    /// The writer's half of the handshake.
    #[cold]
    fn slots_are_drained(&self, retired: &mut Retired) -> bool {
        if retired.0.allows_unfenced() {
            barrier::heavy();
            // One barrier serves every later look at this turn.
            retired.0 = retired.0.without_unfenced();
        } else {
            // SeqCst: pairs with the fence in `announce`.
            fence(SeqCst);
        }
        !slots::table().contains(self.id.tag(retired.copy()))
    }

    /// Makes the inactive copy, which must be drained, the active one, with its slots closed.
    #[inline]
    pub(crate) fn publish(&self, retired: &mut Retired) {
        let next = State::fresh(retired.copy());
        self.finished[next.copy()].store(next.started(), Relaxed);
        // Release: pairs with the Acquires in `read_counted` and `announce`.
        // Acquire: pairs with the Release in `open_slots`, so open slots come with the id.
        retired.0 = State(self.state.swap(next.0, AcqRel));
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::slots::SLOTS_PER_ROW;
    use crate::state::WARM_UP;

    fn is_counted((_, read): &(usize, Read<'_>)) -> bool {
        matches!(read, Read::Counted(_))
    }

    fn counted_among(reads: usize, lock: &RawLock) -> usize {
        (0..reads).filter(|_| is_counted(&lock.read())).count()
    }

    #[test]
    fn reads_open_the_slots_and_each_publish_closes_them() {
        let (lock, mut retired) = (RawLock::new(Paths::Both), Retired::INITIAL);
        for _ in 0..3 {
            assert_eq!(counted_among(3 * WARM_UP, &lock), WARM_UP);
            assert!(lock.is_drained(&mut retired));
            lock.publish(&mut retired);
        }
    }

    #[test]
    fn a_counted_only_lock_never_opens_them() {
        let lock = RawLock::new(Paths::CountedOnly);
        assert_eq!(counted_among(3 * WARM_UP, &lock), 3 * WARM_UP);
    }

    #[test]
    fn reads_nested_beyond_the_row_are_counted() {
        let lock = RawLock::new(Paths::Both);
        counted_among(WARM_UP, &lock);
        let reads: Vec<_> = (0..SLOTS_PER_ROW + 2).map(|_| lock.read()).collect();
        assert_eq!(reads.iter().position(is_counted), Some(SLOTS_PER_ROW));
    }

    #[test]
    fn fenced_reads_drop_the_fence_once_the_barrier_is_registered() {
        let lock = RawLock::new(Paths::Both);
        assert!(lock.id.assign());
        lock.state.fetch_or(State::opening(false), Relaxed);
        lock.prepare();
        drop(lock.read());
        let state = State(lock.state.load(Relaxed));
        assert_eq!(state.allows_unfenced(), barrier::is_ready());
    }

    #[test]
    fn leaks_are_noticed_long_before_they_lap_the_count() {
        let lock = RawLock::new(Paths::CountedOnly);
        let before = State(lock.state.fetch_add(1 << (usize::BITS - 2), Relaxed));
        assert!(!lock.is_overflowing(before));
        assert!(lock.is_overflowing(State(lock.state.load(Relaxed))));
    }

    #[test]
    fn a_long_preemption_is_not_taken_for_a_leak() {
        let lock = RawLock::new(Paths::CountedOnly);
        let before = State(lock.state.load(Relaxed));
        let reads_meanwhile = 3 << (usize::BITS - 2);
        lock.state.fetch_add(reads_meanwhile, Relaxed);
        lock.finished[0].fetch_add(reads_meanwhile, Relaxed);
        assert!(!lock.is_overflowing(before));
    }
}
