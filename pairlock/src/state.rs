//! The word that readers and writers meet on.

use crate::sys::scaled;

/// How many counted reads of one value open the slots. So many cost about as much as the barrier
/// that the slots will cost a writer, so neither side loses more than it could have saved.
pub(crate) const WARM_UP: usize = scaled(1024, 2);

const COPY: usize = 0b001;
const SLOTS: usize = 0b010;
const UNFENCED: usize = 0b100;

/// What one counted read adds to the state when it starts, and to its copy's count when it ends.
pub(crate) const ONE_READ: usize = 0b1000;

/// One turn of one copy as the active one.
///
/// | Bits | Name | Meaning |
/// |---|---|---|
/// | 0 | `COPY` | Which copy this is |
/// | 1 | `SLOTS` | Reads may name the copy in a slot, in place of being counted |
/// | 2 | `UNFENCED` | They may do so without a fence; implies `SLOTS` |
/// | 3 and up | | Counted reads started; wraps around |
///
/// Readers only ever add to the count and set flags. A writer replaces the whole word, and so learns
/// in one step of every kind of read that the turn allowed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct State(pub(crate) usize);

impl State {
    /// The start of a turn. The count starts just below zero, so wrap-around is an everyday event.
    #[inline]
    pub(crate) const fn fresh(copy: usize) -> Self {
        Self((WARM_UP * ONE_READ).wrapping_neg() | copy)
    }

    /// The bits that open the slots.
    pub(crate) const fn opening(unfenced: bool) -> usize {
        if unfenced { SLOTS | UNFENCED } else { SLOTS }
    }

    #[inline]
    pub(crate) const fn copy(self) -> usize {
        self.0 & COPY
    }

    #[inline]
    pub(crate) const fn started(self) -> usize {
        self.0 & !(ONE_READ - 1)
    }

    #[inline]
    pub(crate) const fn allows_slots(self) -> bool {
        self.0 & SLOTS != 0
    }

    #[inline]
    pub(crate) const fn allows_unfenced(self) -> bool {
        self.0 & UNFENCED != 0
    }

    /// Whether the two differ in nothing but the count.
    #[inline]
    pub(crate) const fn same_terms(self, other: Self) -> bool {
        (self.0 ^ other.0) & (ONE_READ - 1) == 0
    }

    pub(crate) const fn without_unfenced(self) -> Self {
        Self(self.0 & !UNFENCED)
    }

    /// Whether the read that found this state completes a run of `WARM_UP`.
    #[inline]
    pub(crate) const fn is_checkpoint(self) -> bool {
        self.started() / ONE_READ % WARM_UP == WARM_UP - 1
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
    fn the_count_wraps_without_touching_the_flags() {
        let open = State(State::fresh(1).0 | State::opening(true));
        let wrapped = after(WARM_UP, open);
        assert_eq!(wrapped.started(), 0);
        assert!(wrapped.same_terms(open));
    }

    #[test]
    fn the_last_read_of_each_run_is_a_checkpoint() {
        let checkpoints: Vec<_> = (0..2 * WARM_UP)
            .filter(|&reads| after(reads, State::fresh(1)).is_checkpoint())
            .collect();
        assert_eq!(checkpoints, [WARM_UP - 1, 2 * WARM_UP - 1]);
    }

    #[test]
    fn only_a_vast_lead_over_the_finished_reads_is_far() {
        let start = State::fresh(0);
        let quarter = (usize::MAX / ONE_READ + 1) / 4;
        assert!(!after(quarter - 1, start).is_far_ahead_of(start.started()));
        assert!(after(quarter, start).is_far_ahead_of(start.started()));
        assert!(!start.is_far_ahead_of(after(5, start).started()));
    }
}
