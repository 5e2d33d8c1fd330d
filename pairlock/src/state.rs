//! The word that readers and writers meet on.

use crate::sys::scaled;

/// How many counted reads of a copy open the slots. A lock that is hardly read thus spares its
/// writers the search.
pub(crate) const WARM_UP: usize = scaled(256, 2);

pub(crate) const OPEN: usize = 1;
const ONE_TURN: usize = 2;

/// Safety needs only the lowest, which tells the copy. The others keep an old lease from looking
/// like a new one, which would cost a writer a barrier.
const TURN_BITS: usize = scaled(if usize::BITS < 64 { 5 } else { 15 }, 1);

/// What one counted read adds to the state when it starts, and to its copy's count when it ends.
pub(crate) const ONE_READ: usize = ONE_TURN << TURN_BITS;

/// The bits below the count.
pub(crate) const TERMS: usize = ONE_READ - 1;

/// One *turn*: the time for which a copy is the active one.
///
/// | Bits | Meaning |
/// |---|---|
/// | The lowest | `OPEN`: reads may use slots, in place of being counted |
/// | The next `TURN_BITS` | The turn's number, which wraps around. Even turns are those of copy 0. |
/// | The rest | Counted reads ever started of this copy, which wraps around too |
///
/// Readers only ever add to the count and set `OPEN`. A writer replaces the whole word, and so learns
/// in one step of every kind of read that the turn allowed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct State(pub(crate) usize);

impl State {
    /// A new lock's active copy. The count starts just below zero, so that wrap-around is routine.
    pub(crate) const FIRST: Self = Self((WARM_UP * ONE_READ).wrapping_neg());

    /// A new lock's inactive copy.
    pub(crate) const BEFORE_FIRST: Self = Self(Self::FIRST.0 | (TERMS & !OPEN));

    #[inline]
    pub(crate) const fn is_open(self) -> bool {
        self.0 & OPEN != 0
    }

    #[inline]
    pub(crate) const fn closed(self) -> Self {
        Self(self.0 & !OPEN)
    }

    #[inline]
    pub(crate) const fn copy(self) -> usize {
        self.0 / ONE_TURN % 2
    }

    /// The turn's number, and whether it is open.
    #[inline]
    pub(crate) const fn terms(self) -> usize {
        self.0 & TERMS
    }

    #[inline]
    pub(crate) const fn started(self) -> usize {
        self.0 & !TERMS
    }

    /// The same word with the number of a later turn.
    #[inline]
    pub(crate) const fn after_turns(self, turns: usize) -> Self {
        Self(self.started() | (self.terms() + turns * ONE_TURN) & TERMS)
    }

    /// Whether the read that found this state completes a run of `WARM_UP`.
    #[inline]
    pub(crate) const fn is_checkpoint(self) -> bool {
        self.0 / ONE_READ % WARM_UP == WARM_UP - 1
    }

    /// Whether the reads in progress fill between a quarter and a half of the count's range.
    pub(crate) const fn is_far_ahead_of(self, finished: usize) -> bool {
        self.started().wrapping_sub(finished) >> (usize::BITS - 2) == 1
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    fn after(reads: usize, state: State) -> State {
        State(state.0.wrapping_add(reads.wrapping_mul(ONE_READ)))
    }

    #[test]
    fn the_count_and_the_turn_wrap_without_touching_each_other() {
        let open = State(State::BEFORE_FIRST.0 | OPEN);
        let wrapped = after(WARM_UP, open);
        assert_eq!((wrapped.started(), wrapped.terms()), (0, open.terms()));
        assert_eq!(open.after_turns(1).0, State::FIRST.0 | OPEN);
    }

    #[test]
    fn the_last_read_of_each_run_is_a_checkpoint() {
        let checkpoints: Vec<_> = (0..2 * WARM_UP)
            .filter(|&reads| after(reads, State::BEFORE_FIRST).is_checkpoint())
            .collect();
        assert_eq!(checkpoints, [WARM_UP - 1, 2 * WARM_UP - 1]);
    }

    #[test]
    fn only_a_vast_lead_over_the_finished_reads_is_far() {
        let start = State::FIRST;
        let quarter = (usize::MAX / ONE_READ + 1) / 4;
        assert!(!after(quarter - 1, start).is_far_ahead_of(start.started()));
        assert!(after(quarter, start).is_far_ahead_of(start.started()));
        assert!(!start.is_far_ahead_of(after(5, start).started()));
    }
}
