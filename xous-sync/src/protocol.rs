//! The messages that the ticktimer understands.
//!
//! This is the protocol of xous-core's ticktimer as of February 2026. A *key* names a mutex or a
//! condvar within the sender's process, and is its address by convention. Queues are first in,
//! first out.
//!
//! [`UNLOCK`], [`NOTIFY`], [`FREE_MUTEX`] and [`FREE_CONDVAR`] also work as non-blocking messages.
//! The others are ignored unless they block.
//!
//! # Replies
//!
//! Each constant gives the first word of its reply. Through the kernel, a reply has one of three
//! shapes:
//!
//! | Reply to | Shape |
//! |---|---|
//! | [`ELAPSED`] | `Scalar2` |
//! | [`SLEEP`], [`WAIT`], and a [`LOCK`] that was queued | `Scalar1` |
//! | Any other | `Scalar5`: the first word, then the message's own four arguments |
//!
//! # Other ids
//!
//! Ids 2 to 4 serve xous-core's timer interrupt, suspend and watchdog. Id 5 asks for the system's
//! version, and must lend memory for the answer: xous-core's server panics if it is a scalar. The
//! locks send none of these. A blocking scalar with an id that the server has no use for changes
//! nothing, and is answered with that id.

/// The ticktimer's well-known server id.
pub const SERVER_ID: &[u8; 16] = b"ticktimer-server";

/// Asks for the milliseconds since the server started. The reply is their low and high 32 bits.
pub const ELAPSED: usize = 0;

/// Replies 0 after `arg1` milliseconds.
pub const SLEEP: usize = 1;

/// Replies 0 once an [`UNLOCK`] arrives for the key `arg1`, or at once if one came early.
pub const LOCK: usize = 6;

/// Wakes the first thread that sent [`LOCK`] for the key `arg1`, and replies 1. If there is none,
/// it replies 0 and remembers the unlock, as a flag rather than a count.
pub const UNLOCK: usize = 7;

/// Replies 0 once a [`NOTIFY`] for the key `arg1` reaches this thread, or 1 after `arg2`
/// milliseconds. An `arg2` of 0 means for ever.
pub const WAIT: usize = 8;

/// Wakes up to `arg2` threads that sent [`WAIT`] for the key `arg1`, or all of them if `arg2` is 0,
/// and replies how many it woke. An early notify is **not** remembered.
pub const NOTIFY: usize = 9;

/// Forgets the mutex with the key `arg1`, and replies with this id. Threads queued on it are never
/// answered.
pub const FREE_MUTEX: usize = 10;

/// Wakes the waiters of the condvar with the key `arg1` as if notified, forgets it, and replies
/// with this id.
pub const FREE_CONDVAR: usize = 11;

/// A scalar message, without the two arguments that the ticktimer never reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Message {
    /// What is asked: one of this module's constants.
    pub id: usize,
    /// A key, or the length of a sleep.
    pub arg1: usize,
    /// A timeout or a count.
    pub arg2: usize,
}

impl Message {
    /// Makes a message. An argument that `id` does not use should be 0.
    pub const fn new(id: usize, arg1: usize, arg2: usize) -> Self {
        Self { id, arg1, arg2 }
    }
}

/// The first two words of a reply. The second has a meaning only for [`ELAPSED`].
pub type Reply = [usize; 2];
