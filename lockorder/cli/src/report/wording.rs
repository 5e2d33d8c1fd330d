//! The sentences that all the reports have in common.

mod headline;
mod names;
mod steps;

use lockorder_preload::protocol::Kind;

pub use headline::{cycle_locks, headline, meaning};
pub use names::thread;
pub use steps::{calls, steps};

/// "1 lock", "2 locks".
pub fn count(number: u64, noun: &str) -> String {
    let ending = match number {
        1 => "",
        _ if noun.ends_with('s') => "es",
        _ => "s",
    };
    format!("{number} {noun}{ending}")
}

pub fn kind(kind: Kind) -> &'static str {
    match kind {
        Kind::Inversion => "inversion",
        Kind::Deadlock => "deadlock",
        Kind::Misuse => "misuse",
        Kind::Note => "note",
    }
}
