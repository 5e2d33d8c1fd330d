//! A ticktimer inside the process, for ordinary operating systems.
//!
//! There is no server thread. A sender runs the state machine itself, and one that starts a timer
//! comes back to fire it, so a hand-off wakes one thread and no other. [`patience`] decides how long
//! a yield lasts.

mod patience;

use core::time::Duration;
use std::sync::{Mutex, PoisonError};
use std::thread_local;
use std::time::Instant;
use std::vec::Vec;

use crossbeam_channel::{Receiver, Select, Sender};
use once_cell::sync::Lazy;

use super::Platform;
use crate::protocol::{self, Message, Reply};
use crate::server::Ticktimer;

/// Keys are spread over several servers, so that unrelated locks seldom meet.
const SHARD_BITS: u32 = 4;

static SHARDS: [Shard; 1 << SHARD_BITS] =
    [const { Shard(Mutex::new(Ticktimer::new())) }; 1 << SHARD_BITS];

static EPOCH: Lazy<Instant> = Lazy::new(Instant::now);

thread_local! {
    /// A thread has one message out at a time, so one slot serves for all its replies.
    static MAILBOX: Mailbox = crossbeam_channel::bounded(1);
}

type Mailbox = (Sender<Reply>, Receiver<Reply>);
type Server = Ticktimer<Sender<Reply>>;
type Replies = Vec<(Sender<Reply>, Reply)>;

pub(super) struct Host;

// SAFETY: A key always leads to the same `Ticktimer`, which only `send` gives messages. Its mutex
// and the reply channel order memory.
unsafe impl Platform for Host {
    unsafe fn send(&self, message: Message) -> Reply {
        let shard = Shard::of(message.arg1);
        MAILBOX
            .try_with(|mailbox| shard.call(message, mailbox))
            // The thread is running its thread-local destructors.
            .unwrap_or_else(|_| shard.call(message, &crossbeam_channel::bounded(1)))
    }

    fn yield_slice(&self, round: usize, queued: usize) {
        patience::yield_slice(round, queued);
    }

    /// A whole millisecond would be far longer than the late thread is likely to need.
    fn back_off(&self) {
        patience::nap();
    }
}

#[repr(align(128))] // No two share a cache line, or a prefetched pair of them.
struct Shard(Mutex<Server>);

impl Shard {
    fn of(key: usize) -> &'static Self {
        // Fibonacci hashing: the top bits of the product depend on every bit of the address.
        let hash = (key as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        &SHARDS[(hash >> (u64::BITS - SHARD_BITS)) as usize]
    }

    fn call(&self, message: Message, (sender, receiver): &Mailbox) -> Reply {
        let deadline = self.run(|server, now, replies| {
            let sender = Some(sender.clone());
            server.handle(now, 0, message, sender, |to, reply| {
                replies.push((to, reply))
            })
        });
        let ready = || receiver.try_recv().ok();
        let prompt = match message.id {
            protocol::LOCK | protocol::WAIT => ready().or_else(|| patience::poll(ready)),
            _ => ready(),
        };
        let deadline = deadline.and_then(|deadline| EPOCH.checked_add(deadline));
        prompt.unwrap_or_else(|| self.block(receiver, deadline))
    }

    /// Sleeps until the reply comes, and gets up at `deadline` to fire the timer that sends it.
    fn block(&self, receiver: &Receiver<Reply>, mut deadline: Option<Instant>) -> Reply {
        // Unlike `recv`, a selection goes to sleep without spinning first.
        let mut select = Select::new();
        select.recv(receiver);
        let arrival = loop {
            let Some(at) = deadline else {
                break select.select();
            };
            if let Ok(arrival) = select.select_deadline(at) {
                break arrival;
            }
            self.run(|server, now, replies| {
                server.advance(now, |to, reply| replies.push((to, reply)));
            });
            // The reply is now on its way, unless a faulty clock has just stepped back.
            deadline = at.checked_add(Duration::from_millis(1));
        };
        arrival
            .recv(receiver)
            .expect("the mailbox keeps its channel open")
    }

    /// Runs one step of the server, and delivers the replies once others can use it again.
    fn run<R>(&self, step: impl FnOnce(&mut Server, Duration, &mut Replies) -> R) -> R {
        let mut replies = Vec::new();
        let mut server = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        // Read under the lock, or the server would take a late reading for a reset of the clock.
        let result = step(&mut server, EPOCH.elapsed(), &mut replies);
        drop(server);
        for (to, reply) in replies {
            to.send(reply).expect("a sender waits for its reply");
        }
        result
    }
}
