//! A ticktimer inside the process, for ordinary operating systems.
//!
//! There is no server thread. A sender runs the state machine itself, and one that starts a timer
//! comes back to fire it, so a hand-off wakes one thread and no other. [`backoff`] decides what a
//! thread does before it blocks.

mod backoff;

use core::time::Duration;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, Thread};
use std::thread_local;
use std::vec::Vec;

use crossbeam_channel::{Receiver, Sender};

use super::Platform;
use crate::protocol::{self, Message, Reply};
use crate::server::Ticktimer;

/// Keys are spread over several servers, so that unrelated locks seldom meet.
const SHARD_BITS: u32 = 4;

static SHARDS: [Shard; 1 << SHARD_BITS] =
    [const { Shard(Mutex::new(Ticktimer::new())) }; 1 << SHARD_BITS];

thread_local! {
    static MAILBOX: Arc<Mailbox> = Mailbox::new();
}

type Server = Ticktimer<Arc<Mailbox>>;
type Replies = Vec<(Arc<Mailbox>, Reply)>;

pub(super) struct Host;

// SAFETY: A key always leads to the same `Ticktimer`, which only `send` gives messages. Its mutex
// and the reply channel order memory.
unsafe impl Platform for Host {
    unsafe fn send(&self, message: Message) -> Reply {
        let shard = Shard::of(message.arg1);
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

/// Where a thread's replies arrive. It has one message out at a time, so one slot serves.
///
/// The thread parks by itself. A channel's own blocking would wake it with a lock held that it then
/// needs, which costs two more context switches whenever it preempts the sender.
struct Mailbox {
    sender: Sender<Reply>,
    receiver: Receiver<Reply>,
    thread: Thread,
}

impl Mailbox {
    fn new() -> Arc<Self> {
        let (sender, receiver) = crossbeam_channel::bounded(1);
        Arc::new(Self {
            sender,
            receiver,
            thread: thread::current(),
        })
    }

    fn take(&self) -> Option<Reply> {
        self.receiver.try_recv().ok()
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

    fn call(&self, message: Message, mailbox: &Arc<Mailbox>) -> Reply {
        let deadline = self.run(mailbox, |server, now, replies| {
            let sender = Some(mailbox.clone());
            server.handle(now, 0, message, sender, |to, reply| {
                replies.push((to, reply))
            })
        });
        let block = || self.block(mailbox, deadline);
        mailbox.take().unwrap_or_else(|| match message.id {
            protocol::LOCK | protocol::WAIT => backoff::wait(|| mailbox.take(), block),
            _ => block(),
        })
    }

    /// Parks until the reply comes, and gets up at `deadline` to fire the timer that sends it.
    fn block(&self, mailbox: &Arc<Mailbox>, mut deadline: Option<Duration>) -> Reply {
        loop {
            if let Some(reply) = mailbox.take() {
                return reply;
            }
            match deadline.map(|at| at.saturating_sub(backoff::now())) {
                None => thread::park(),
                Some(Duration::ZERO) => {
                    // The reply is now on its way, unless a faulty clock has just stepped back.
                    deadline = self.run(mailbox, |server, now, replies| {
                        server.advance(now, |to, reply| replies.push((to, reply)));
                        Some(now + Duration::from_millis(1))
                    });
                }
                Some(left) => thread::park_timeout(left),
            }
        }
    }

    /// Runs one step of the server, and delivers the replies once others can use it again.
    fn run<R>(
        &self,
        own: &Arc<Mailbox>,
        step: impl FnOnce(&mut Server, Duration, &mut Replies) -> R,
    ) -> R {
        let mut replies = Vec::new();
        let mut server = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        // Read under the lock, or the server would take a late reading for a reset of the clock.
        let result = step(&mut server, backoff::now(), &mut replies);
        drop(server);
        for (to, reply) in replies {
            to.sender
                .send(reply)
                .expect("a mailbox keeps its channel open");
            if !Arc::ptr_eq(&to, own) {
                to.thread.unpark();
            }
        }
        result
    }
}
