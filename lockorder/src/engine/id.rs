//! Locks and requests, each packed into one word.
//!
//! | Bits  | Meaning                                                   |
//! |-------|-----------------------------------------------------------|
//! | 0–1   | in a key: the mode                                        |
//! | 2     | in a hold: it keeps new readers out                       |
//! | 3–4   | the lock's kind                                           |
//! | 5–36  | its index in the lock table, which a later lock may reuse |
//! | 37–63 | the generation of that index, from 1                      |

use std::num::NonZeroU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::kind::{LockKind, Mode};
use crate::sys::IdCell;

const MODE: u64 = 0b11;
const BARRING: u64 = 0b100;
const KIND_SHIFT: u32 = 3;
pub(super) const INDEX_SHIFT: u32 = 5;
const GENERATION_SHIFT: u32 = 37;
pub(super) const LAST_GENERATION: u32 = (u64::MAX >> GENERATION_SHIFT) as u32;

/// The identity of a lock or an event. No two ever have the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LockId(NonZeroU64);

impl LockId {
    pub(super) fn new(kind: LockKind, index: u32, generation: u32) -> Self {
        let bits = (kind as u64) << KIND_SHIFT
            | u64::from(index) << INDEX_SHIFT
            | u64::from(generation) << GENERATION_SHIFT;
        Self::from_bits(bits).expect("generations start at 1")
    }

    /// The id as a word that is not zero, and whose low three bits are.
    #[inline]
    pub fn to_bits(self) -> u64 {
        self.0.get()
    }

    /// The inverse of [`to_bits`](Self::to_bits). Zero is no lock.
    #[inline]
    pub fn from_bits(bits: u64) -> Option<Self> {
        NonZeroU64::new(bits).map(Self)
    }

    /// The id in a host's cell, whose low three bits are the host's own.
    pub(super) fn in_cell(cell: &IdCell) -> Option<Self> {
        Self::from_bits(cell.load(Relaxed) & !(MODE | BARRING))
    }

    /// Which requests for this lock have to wait.
    #[inline]
    pub fn kind(self) -> LockKind {
        match self.to_bits() >> KIND_SHIFT & 0b11 {
            0 => LockKind::Mutex,
            1 => LockKind::Recursive,
            2 => LockKind::PrefersReaders,
            _ => LockKind::PrefersWriters,
        }
    }

    /// A small number that no other live lock has.
    #[inline]
    pub fn index(self) -> u32 {
        (self.to_bits() >> INDEX_SHIFT) as u32
    }

    pub(super) fn generation(self) -> u32 {
        (self.to_bits() >> GENERATION_SHIFT) as u32
    }

    /// This lock and a mode in one word.
    #[inline]
    pub(super) fn key(self, mode: Mode) -> u64 {
        self.to_bits() | mode as u64
    }

    /// The id for a read hold that keeps new readers out.
    pub(super) fn barring(self) -> Self {
        Self(self.0 | BARRING)
    }

    pub(super) fn is_barring(self) -> bool {
        self.to_bits() & BARRING != 0
    }

    /// Whether `key` is that of any hold of this lock.
    #[inline]
    pub(super) fn has_key(self, key: u64) -> bool {
        key ^ self.to_bits() <= MODE | BARRING
    }

    /// The id without [`barring`](Self::barring).
    pub(super) fn plain(self) -> u64 {
        self.to_bits() & !BARRING
    }
}

/// Where a lock was asked for. The engine only stores the word and hands it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site(pub usize);

/// A request for a lock, or the hold that came of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// The lock.
    pub lock: LockId,
    /// How it was asked for.
    pub mode: Mode,
    /// Where it was asked for.
    pub site: Site,
}

impl Request {
    #[inline]
    pub(super) fn key(self) -> u64 {
        self.lock.key(self.mode)
    }

    pub(super) fn from_key(key: u64, site: usize) -> Option<Self> {
        Some(Self {
            lock: LockId::from_bits(key & !MODE)?,
            mode: mode_of_key(key),
            site: Site(site),
        })
    }
}

#[inline]
pub(super) fn mode_of_key(key: u64) -> Mode {
    match key & MODE {
        0 => Mode::Exclusive,
        1 => Mode::Shared,
        2 => Mode::Upgradable,
        _ => Mode::SharedRecursive,
    }
}

/// How an actor waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// Until it has the lock.
    Forever,
    /// Until a deadline at the latest, so never as part of a deadlock.
    Timed,
    /// On a condition variable. Notified or timed out, it cannot return without the mutex, so it
    /// counts as waiting for the mutex throughout.
    Condvar,
    /// Until an event that certain actors [owe](super::Engine::owe), such as the end of a thread.
    Owed,
}

/// What findings call an actor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ActorInfo {
    /// A number of the host's choosing.
    pub number: u64,
    /// The actor's name, if it has one.
    pub name: Option<String>,
}
