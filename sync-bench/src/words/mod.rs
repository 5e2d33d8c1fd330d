//! The word count: the scenario that works on real input, and whose results are checked.
//!
//! A word is a run of bytes between ASCII white space, so any file is valid input.

mod corpus;
mod files;

use std::collections::HashMap;

pub use corpus::{Batches, Corpus};

/// How often each word occurs.
pub type Counts = HashMap<&'static [u8], u64>;

/// The words of `text`.
pub fn split(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty())
}

/// Adds the words of `text` to `counts`.
///
/// Never inlined, so every contender runs the very same instructions.
#[inline(never)]
pub fn count_into(counts: &mut Counts, text: &'static [u8]) {
    for word in split(text) {
        *counts.entry(word).or_default() += 1;
    }
}
