//! The word count as a read-mostly job: the lock holds a growing dictionary of word numbers.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::locks::{Lock, Reader};
use crate::measure::Isolated;
use crate::words::{self, Batches, Counts};
use crate::{Config, Sample};

pub const METHOD: &str = "Threads read each word's number from a shared dictionary and tally by \
    number. They save up new words, and publish a larger dictionary when they have enough.";

/// A write copies the dictionary, so it waits for new words in proportion: one for this many known.
const KNOWN_PER_NEW: usize = 4;

pub type Dictionary = Arc<HashMap<&'static [u8], usize>>;

/// One thread's counts.
#[derive(Default)]
struct Tally {
    by_number: Vec<u64>,
    /// Words that were not in the dictionary when this thread met them.
    unnumbered: Counts,
}

pub fn run<L: Lock<Dictionary>>(config: &Config) -> Result<Sample> {
    let lock = &Isolated(L::new(Dictionary::default())).0;
    let editor = Mutex::new(());
    let threads = config.cores.max(2);
    let race = config
        .corpus
        .share(threads, |_, batches| count(lock, &editor, batches));

    let mut counts = Counts::default();
    let dictionary = lock.reader().view(Arc::clone);
    for tally in &race.results {
        let numbered = dictionary
            .iter()
            .filter_map(|(word, &number)| Some((word, tally.by_number.get(number)?)));
        for (word, count) in numbered.chain(&tally.unnumbered) {
            *counts.entry(word).or_default() += count;
        }
    }
    config.corpus.verify(&counts, &race)
}

fn count(lock: &impl Lock<Dictionary>, editor: &Mutex<()>, batches: Batches<'_>) -> Tally {
    let (mut tally, mut new_words) = (Tally::default(), Vec::new());
    let mut reader = lock.reader();
    for word in batches.flat_map(words::split) {
        let (number, known) = reader.view(|words| (words.get(word).copied(), words.len()));
        if let Some(number) = number {
            tally.by_number.resize(known, 0);
            tally.by_number[number] += 1;
            continue;
        }
        *tally.unnumbered.entry(word).or_default() += 1;
        new_words.push(word);
        if new_words.len() > known / KNOWN_PER_NEW {
            let _turn = editor.lock().unwrap();
            let mut larger = HashMap::clone(&reader.view(Arc::clone));
            for word in new_words.drain(..) {
                let number = larger.len();
                larger.entry(word).or_insert(number);
            }
            lock.writer()(Arc::new(larger));
        }
    }
    tally
}
