//! One in-process server, and how its replies reach their threads.
//!
//! There is no server thread. A sender runs the state machine itself, and one that starts a timer
//! comes back to fire it, so a hand-off wakes one thread and no other.

use core::time::Duration;
use std::sync::{Arc, PoisonError};
use std::vec::Vec;

use super::backoff;
use crate::protocol::{self, Message, Reply};
use crate::server::Ticktimer;
use crate::sys::blocking::{Mutex, Parker, Receiver, Sender, Unparker, bounded};

type Server = Ticktimer<Arc<Address>>;
type Replies = Vec<(Arc<Address>, Reply)>;

/// Where a thread's replies arrive. It has one message out at a time, so one slot serves.
pub(super) struct Mailbox {
    address: Arc<Address>,
    receiver: Receiver<Reply>,
    /// The channel's own blocking would wake the thread with a lock held that it then needs, which
    /// costs two more context switches whenever it preempts the sender. `thread::park` would use up
    /// the user's token, and needs a handle that the last destructors of a thread cannot have.
    parker: Parker,
}

/// The side of a mailbox that the server keeps.
pub(super) struct Address {
    sender: Sender<Reply>,
    unparker: Unparker,
}

impl Mailbox {
    pub(super) fn new() -> Self {
        let ((sender, receiver), parker) = (bounded(1), Parker::new());
        let unparker = parker.unparker().clone();
        Self {
            address: Arc::new(Address { sender, unparker }),
            receiver,
            parker,
        }
    }

    fn take(&self) -> Option<Reply> {
        self.receiver.try_recv().ok()
    }
}

#[repr(align(128))] // No two share a cache line, or a prefetched pair of them.
pub(super) struct Shard(pub(super) Mutex<Server>);

impl Shard {
    pub(super) fn call(&self, message: Message, mailbox: &Mailbox) -> Reply {
        let deadline = self.run(mailbox, |server, now, replies| {
            let sender = Some(mailbox.address.clone());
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
    fn block(&self, mailbox: &Mailbox, mut deadline: Option<Duration>) -> Reply {
        loop {
            if let Some(reply) = mailbox.take() {
                return reply;
            }
            match deadline.map(|at| at.saturating_sub(backoff::now())) {
                None => mailbox.parker.park(),
                Some(Duration::ZERO) => {
                    // The reply is now on its way, unless a faulty clock has just stepped back.
                    deadline = self.run(mailbox, |server, now, replies| {
                        server.advance(now, |to, reply| replies.push((to, reply)));
                        Some(now + Duration::from_millis(1))
                    });
                }
                Some(left) => mailbox.parker.park_timeout(left),
            }
        }
    }

    /// Runs one step of the server, and delivers the replies once others can use it again.
    fn run<R>(
        &self,
        own: &Mailbox,
        step: impl FnOnce(&mut Server, Duration, &mut Replies) -> R,
    ) -> R {
        let mut replies = Vec::new();
        let mut server = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        // Read under the lock, or the server would take a late reading for a reset of the clock.
        let result = step(&mut server, backoff::now(), &mut replies);
        drop(server);
        for (to, reply) in replies {
            to.sender.send(reply).expect("a sender waits for its reply");
            if !Arc::ptr_eq(&to, &own.address) {
                to.unparker.unpark();
            }
        }
        result
    }
}
