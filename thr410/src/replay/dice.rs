//! The seed's choices.
//!
//! Most bugs need only one or two switches of thread, at the right places, with each thread then
//! left to run. PCT (Burckhardt et al., 2010) finds those by giving threads an order, and demoting
//! the running one at a few random steps. It has to know how long the run will be, and we cannot.
//! So each seed first draws its own odds of a switch for each kind of [`Moment`]: some seeds hardly
//! ever switch there, and some nearly always do.

use std::array;

/// A place where the running thread may be made to wait for its next turn.
#[derive(Clone, Copy)]
pub(super) enum Moment {
    /// It has started a thread, and either may go first.
    AfterSpawn,
    /// It is about to take a lock or to wait, on the strength of what it has seen so far.
    BeforeAcquire,
    /// The same, when its last call took a lock too. Here lie opposite orders and lost wake-ups.
    BetweenAcquires,
    /// It is about to unlock or to signal. A switch here seldom shows anything new.
    BeforeRelease,
    /// It has let go of a lock, and what it learned there may go stale.
    AfterRelease,
}

/// Odds are out of this many. None is 0, so a thread that spins on a lock lets the others run.
const CERTAIN: u64 = 256;

/// For each [`Moment`], the odds from which a seed draws its own. Two threads may need either order,
/// and a switch or none before a lock, so those odds are even on average.
const ODDS: [&[u64]; 5] = [
    &[8, 8, 128, 248, 248],
    &[1, 1, 32, 128, 224, 255, 255],
    &[96, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255],
    &[1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 16, 96],
    &[1, 32, 128, 224, 255],
];

/// The fractions of the roots of 2, 3, 5, 7 and 11. A seed's multiples of these pick its odds, so that
/// any run of seeds covers the combinations evenly, as chance would not.
const STRIDES: [u64; 5] = [
    0x6a09_e667_f3bc_c909,
    0xbb67_ae85_84ca_a73b,
    0x3c6e_f372_fe94_f82b,
    0xa54f_f53a_5f1d_36f1,
    0x510e_527f_ade6_82d1,
];

/// After this many moments the odds begin to fall, because a switch takes microseconds and a long
/// run must still end.
const EAGER_MOMENTS: u64 = 2000;

/// SplitMix64. A library's generator may change between versions, and a seed must keep its meaning.
pub(super) struct Dice {
    state: u64,
    odds: [u64; ODDS.len()],
    moments: u64,
}

impl Dice {
    pub(super) fn new(seed: u64) -> Self {
        let odds = array::from_fn(|moment| {
            let (choices, fraction) = (ODDS[moment], seed.wrapping_mul(STRIDES[moment]) >> 48);
            choices[(fraction as usize * choices.len()) >> 16]
        });
        Self {
            state: seed,
            odds,
            moments: 0,
        }
    }

    /// Whether to switch threads now.
    pub(super) fn switches_at(&mut self, moment: Moment) -> bool {
        self.moments += 1;
        let odds = self.odds[moment as usize] * EAGER_MOMENTS / self.moments.max(EAGER_MOMENTS);
        self.roll() % CERTAIN < odds.max(1)
    }

    pub(super) fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub(super) fn below(&mut self, count: usize) -> usize {
        (self.roll() % count as u64) as usize
    }

    fn roll(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.state ^ (self.state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }
}
