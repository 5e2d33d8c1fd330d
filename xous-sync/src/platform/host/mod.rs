//! A ticktimer inside the process, for ordinary operating systems.
//!
//! [`shard`] runs the server and carries its replies. [`backoff`] decides what a thread does before
//! it blocks.

mod backoff;
mod shard;

use std::thread_local;

use super::Platform;
use crate::protocol::{Message, Reply};
use crate::server::Ticktimer;
use crate::sys::blocking::Mutex;
use shard::{Mailbox, Shard};

/// Keys are spread over several servers, so that unrelated locks seldom meet.
const SHARD_BITS: u32 = 4;

static SHARDS: [Shard; 1 << SHARD_BITS] =
    [const { Shard(Mutex::new(Ticktimer::new())) }; 1 << SHARD_BITS];

thread_local! {
    static MAILBOX: Mailbox = Mailbox::new();
}

pub(super) struct Host;

// SAFETY: A key always leads to the same `Ticktimer`, which only `send` gives messages. Its mutex
// and the reply channel order memory.
unsafe impl Platform for Host {
    unsafe fn send(&self, message: Message) -> Reply {
        let shard = shard_of(message.arg1);
        MAILBOX
            .try_with(|mailbox| shard.call(message, mailbox))
            // The thread is running its thread-local destructors.
            .unwrap_or_else(|_| shard.call(message, &Mailbox::new()))
    }

    fn yield_slice(&self, round: usize, queued: usize) {
        backoff::yield_slice(round, queued);
    }

    /// A whole millisecond would be far longer than the late thread is likely to need.
    fn back_off(&self) {
        backoff::sleep();
    }
}

fn shard_of(key: usize) -> &'static Shard {
    // Fibonacci hashing: the top bits of the product depend on every bit of the address.
    let hash = (key as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    &SHARDS[(hash >> (u64::BITS - SHARD_BITS)) as usize]
}
