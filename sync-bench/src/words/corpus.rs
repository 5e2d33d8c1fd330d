//! The text to count, cut into batches, with its right answer.

use std::iter::{Copied, StepBy};
use std::path::Path;
use std::slice;
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use super::{Counts, count_into, files};
use crate::measure::{Race, race};
use crate::{Metric, Sample, Scenario};

/// About a line of text.
const MIN_BATCH_BYTES: usize = 64;
/// Batches grow with a large input, so that a lock which manages 100,000 acquisitions a second
/// still gets through all of it.
const MAX_BATCHES: usize = 50_000;
/// Past this many words, one turn is long enough to be steady and more would take minutes.
const ONE_ROUND_WORDS: u64 = 2_000_000;

/// One thread's share of the text. Each batch is counted under one acquisition.
pub type Batches<'a> = Copied<StepBy<slice::Iter<'a, &'static [u8]>>>;

/// The input of the word count. It lives until the process ends, so words can be borrowed freely.
pub struct Corpus {
    files: usize,
    words: u64,
    batches: Vec<&'static [u8]>,
    expected: Counts,
}

impl Corpus {
    /// Loads a file, or every file below a directory.
    pub fn load(path: &Path) -> Result<&'static Self> {
        Self::new(path, files::read_all(path, |_| true)?)
    }

    /// Loads this workspace's own text.
    pub fn workspace() -> Result<&'static Self> {
        let root = crate::workspace_root();
        Self::new(root, files::read_all(root, files::is_source)?)
    }

    fn new(path: &Path, texts: Vec<Vec<u8>>) -> Result<&'static Self> {
        let texts: &'static [Vec<u8>] = texts.leak();
        // Counted from whole files, so that the check covers the batching too.
        let mut expected = Counts::default();
        texts
            .iter()
            .for_each(|text| count_into(&mut expected, text));
        ensure!(
            !expected.is_empty(),
            "{} holds no words to count",
            path.display()
        );

        let bytes: usize = texts.iter().map(Vec::len).sum();
        let batch_bytes = (bytes / MAX_BATCHES).max(MIN_BATCH_BYTES);
        Ok(Box::leak(Box::new(Self {
            files: texts.len(),
            words: expected.values().sum(),
            batches: texts
                .iter()
                .flat_map(|text| batches(text, batch_bytes))
                .collect(),
            expected,
        })))
    }

    /// The result of a single-threaded count.
    pub fn expected(&self) -> &Counts {
        &self.expected
    }

    /// The word count scenario, with no contenders yet.
    pub fn scenario(&self, method: &str) -> Scenario {
        let Self { files, words, .. } = self;
        let method = format!(
            "{method} Words: {words}, files: {files}, batches: {}. Every result is checked against \
             a single-threaded count.",
            self.batches.len()
        );
        let scenario = Scenario::new("Word count", method, Metric::rate("M words/s"));
        if self.words > ONE_ROUND_WORDS {
            scenario.max_rounds(1)
        } else {
            scenario
        }
    }

    /// Deals the text out to `threads` threads, and times `body(index, batches)` on them.
    pub fn share<R: Send>(
        &self,
        threads: usize,
        body: impl Fn(usize, Batches<'_>) -> R + Sync,
    ) -> Race<R> {
        race(threads, Duration::ZERO, |thread, _| {
            let batches = self.batches.get(thread..).unwrap_or_default();
            body(thread, batches.iter().step_by(threads).copied())
        })
    }

    /// Gives the rate at which `race` counted, provided that `counts` is the right answer.
    pub fn verify<R>(&self, counts: &Counts, race: &Race<R>) -> Result<Sample> {
        let count = |counts: &Counts, word: &[u8]| counts.get(word).copied().unwrap_or(0);
        if *counts != self.expected {
            for &word in self.expected.keys().chain(counts.keys()) {
                let (found, expected) = (count(counts, word), count(&self.expected, word));
                if found != expected {
                    bail!(
                        "counted \"{}\" {found} times, not {expected}",
                        word.escape_ascii()
                    );
                }
            }
        }
        Ok(Sample::new(race.rate_of(self.words)).with("cores busy", race.cores_busy()))
    }
}

/// Cuts `text` at the first white space after every `bytes` bytes.
fn batches(mut text: &[u8], bytes: usize) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let gap = text.iter().skip(bytes).position(u8::is_ascii_whitespace);
        let batch = text.split_off(..gap.map_or(text.len(), |gap| bytes + gap))?;
        (!batch.is_empty()).then_some(batch)
    })
}
