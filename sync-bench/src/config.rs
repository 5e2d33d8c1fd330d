//! What every scenario is told about the run.

use std::num::NonZero;
use std::thread;
use std::time::Duration;

use crate::words::Corpus;

/// The settings of one benchmark run.
#[derive(Clone, Copy)]
pub struct Config {
    /// How long one contender runs before the next takes its turn.
    pub slice: Duration,
    /// How many turns each contender gets.
    pub rounds: usize,
    /// The run only shows that everything works, so fixed amounts of work should be small.
    pub quick: bool,
    /// The processors that this process may use.
    pub cores: usize,
    /// The text for the word count.
    pub corpus: &'static Corpus,
}

impl Config {
    /// The settings for a proper run, or for a quick one.
    pub fn new(corpus: &'static Corpus, quick: bool) -> Self {
        Self {
            slice: Duration::from_millis(if quick { 10 } else { 50 }),
            rounds: if quick { 1 } else { 5 },
            quick,
            cores: thread::available_parallelism().map_or(1, NonZero::get),
            corpus,
        }
    }

    /// Thread counts in rising order: the powers of two up to the core count, the core count, an
    /// oversubscribed count, and the 1, 2 and 8 that the speed targets name.
    pub fn thread_counts(&self) -> Vec<usize> {
        let mut counts = vec![1, 2, 8, self.cores, self.oversubscribed()];
        counts.extend((0..=self.cores.ilog2()).map(|power| 1 << power));
        counts.sort_unstable();
        counts.dedup();
        counts
    }

    /// A thread count well above the core count.
    pub fn oversubscribed(&self) -> usize {
        (2 * self.cores).max(8)
    }
}
