//! The ticktimer as a pure state machine, for anyone who builds a server or a platform.

use alloc::collections::{BTreeMap, BTreeSet};
use core::time::Duration;

use crate::protocol::{self, Message, Reply};

const DONE: Reply = [0, 0];
const TIMED_OUT: Reply = [1, 0];

/// A process, and an address within it.
type Key = (usize, usize);

/// Numbers the messages in order of arrival.
type Ticket = u64;

/// The ticktimer server: messages and the time go in, replies and deadlines come out.
///
/// `S` is whatever the caller needs in order to reply to a sender. The server takes it with a
/// blocking message and gives it back with the reply, so no message can be answered twice.
///
/// Each `now` is a reading of one clock, which starts at zero. Timers keep its full precision, so
/// none ends early by a part of a millisecond. A reading below the previous one means that the
/// clock was reset, as a suspend may do: no time has passed, and timers keep what they had left.
///
/// ```
/// use std::time::Duration;
/// use xous_sync::protocol::{Message, SLEEP};
/// use xous_sync::server::Ticktimer;
///
/// let mut server = Ticktimer::new();
/// let mut replies = Vec::new();
/// let sleep = Message::new(SLEEP, 20, 0);
/// server.handle(Duration::ZERO, 1, sleep, Some("sleeper"), |to, reply| replies.push((to, reply)));
/// assert_eq!(server.next_deadline(), Some(Duration::from_millis(20)));
///
/// server.advance(Duration::from_millis(20), |to, reply| replies.push((to, reply)));
/// assert_eq!(replies, [("sleeper", [0, 0])]);
/// ```
#[derive(Debug)]
pub struct Ticktimer<S> {
    /// The caller's clock, as last read.
    reading: Duration,
    /// The server's own clock, which never goes back. Stored deadlines refer to it.
    elapsed: Duration,
    next_ticket: Ticket,
    lockers: Queues<S>,
    early_unlocks: BTreeSet<Key>,
    waiters: Queues<Waiter<S>>,
    /// Every sleeper, and exactly those `waiters` that have a deadline.
    timers: BTreeMap<(Duration, Ticket), Timer<S>>,
    sleepers: usize,
}

#[derive(Debug)]
struct Waiter<S> {
    sender: S,
    deadline: Option<Duration>,
}

#[derive(Debug)]
enum Timer<S> {
    Sleep(S),
    Wait(Key),
}

impl<S> Ticktimer<S> {
    /// Makes an idle server.
    pub const fn new() -> Self {
        Self {
            reading: Duration::ZERO,
            elapsed: Duration::ZERO,
            next_ticket: 0,
            lockers: Queues(BTreeMap::new()),
            early_unlocks: BTreeSet::new(),
            waiters: Queues(BTreeMap::new()),
            timers: BTreeMap::new(),
            sleepers: 0,
        }
    }

    /// Fires the timers that are due, then handles one message from `process`.
    ///
    /// `sender` is `None` for a non-blocking message. Every reply that results, to this sender or
    /// to an earlier one, goes to `reply`. If this message starts a timer, the result is the reading
    /// at which [`advance`](Self::advance) will fire it.
    pub fn handle(
        &mut self,
        now: Duration,
        process: usize,
        message: Message,
        sender: Option<S>,
        mut reply: impl FnMut(S, Reply),
    ) -> Option<Duration> {
        self.advance(now, &mut reply);
        let key = (process, message.arg1);
        let ticket = self.next_ticket;
        self.next_ticket += 1;
        let echo = [message.id, 0];

        // `sender?` ignores the messages that make no sense without a reply.
        let answer = match message.id {
            protocol::ELAPSED => {
                let millis = self.elapsed.as_millis();
                [millis as u32 as usize, (millis >> 32) as u32 as usize]
            }
            protocol::SLEEP if message.arg1 == 0 => DONE,
            protocol::SLEEP => {
                let deadline = self.deadline_after(message.arg1);
                self.timers
                    .insert((deadline, ticket), Timer::Sleep(sender?));
                self.sleepers += 1;
                return Some(self.reading_at(deadline));
            }
            protocol::LOCK => {
                let sender = sender?;
                if self.early_unlocks.remove(&key) {
                    reply(sender, DONE);
                } else {
                    self.lockers.push(key, ticket, sender);
                }
                return None;
            }
            protocol::UNLOCK => [usize::from(self.unlock(key, &mut reply)), 0],
            protocol::WAIT => return self.wait(key, ticket, message.arg2, sender?),
            protocol::NOTIFY => [self.notify(key, message.arg2, &mut reply), 0],
            protocol::FREE_MUTEX => {
                self.early_unlocks.remove(&key);
                // A reply would tell a client such as `std`'s that it holds the mutex.
                while self.lockers.pop(key).is_some() {}
                echo
            }
            protocol::FREE_CONDVAR => {
                self.notify(key, 0, &mut reply);
                echo
            }
            _ => echo,
        };
        reply(sender?, answer);
        None
    }

    /// Fires the timers that are due, earliest first. Their replies go to `reply`.
    pub fn advance(&mut self, now: Duration, mut reply: impl FnMut(S, Reply)) {
        let passed = now.saturating_sub(self.reading);
        self.elapsed = self.elapsed.saturating_add(passed);
        self.reading = now;

        while let Some(timer) = self.timers.first_entry() {
            let (deadline, ticket) = *timer.key();
            if deadline > self.elapsed {
                break;
            }
            match timer.remove() {
                Timer::Sleep(sender) => {
                    self.sleepers -= 1;
                    reply(sender, DONE);
                }
                Timer::Wait(key) => {
                    if let Some(waiter) = self.waiters.remove(key, ticket) {
                        reply(waiter.sender, TIMED_OUT);
                    }
                }
            }
        }
    }

    /// The reading at which [`advance`](Self::advance) next has something to do.
    pub fn next_deadline(&self) -> Option<Duration> {
        let (&(deadline, _), _) = self.timers.first_key_value()?;
        Some(self.reading_at(deadline))
    }

    /// How many senders are waiting for a reply.
    pub fn blocked(&self) -> usize {
        self.lockers.0.len() + self.waiters.0.len() + self.sleepers
    }

    /// Whether the server holds nothing at all: no sender, no timer and no early unlock.
    pub fn is_idle(&self) -> bool {
        self.blocked() == 0 && self.timers.is_empty() && self.early_unlocks.is_empty()
    }

    fn unlock(&mut self, key: Key, mut reply: impl FnMut(S, Reply)) -> bool {
        let Some((_, locker)) = self.lockers.pop(key) else {
            self.early_unlocks.insert(key);
            return false;
        };
        reply(locker, DONE);
        true
    }

    fn wait(&mut self, key: Key, ticket: Ticket, millis: usize, sender: S) -> Option<Duration> {
        let deadline = (millis != 0).then(|| self.deadline_after(millis));
        self.waiters.push(key, ticket, Waiter { sender, deadline });
        let deadline = deadline?;
        self.timers.insert((deadline, ticket), Timer::Wait(key));
        Some(self.reading_at(deadline))
    }

    fn notify(&mut self, key: Key, count: usize, mut reply: impl FnMut(S, Reply)) -> usize {
        let mut woken = 0;
        while count == 0 || woken < count {
            let Some((ticket, waiter)) = self.waiters.pop(key) else {
                break;
            };
            if let Some(deadline) = waiter.deadline {
                self.timers.remove(&(deadline, ticket));
            }
            reply(waiter.sender, DONE);
            woken += 1;
        }
        woken
    }

    fn deadline_after(&self, millis: usize) -> Duration {
        self.elapsed
            .saturating_add(Duration::from_millis(millis as u64))
    }

    fn reading_at(&self, deadline: Duration) -> Duration {
        self.reading
            .saturating_add(deadline.saturating_sub(self.elapsed))
    }
}

impl<S> Default for Ticktimer<S> {
    fn default() -> Self {
        Self::new()
    }
}

/// A first-in, first-out queue for every key. They share one ordered map, so an empty queue takes
/// no room and a waiter can leave from the middle.
#[derive(Debug)]
struct Queues<T>(BTreeMap<(Key, Ticket), T>);

impl<T> Queues<T> {
    fn push(&mut self, key: Key, ticket: Ticket, entry: T) {
        self.0.insert((key, ticket), entry);
    }

    fn pop(&mut self, key: Key) -> Option<(Ticket, T)> {
        let (&(_, ticket), _) = self.0.range((key, 0)..=(key, Ticket::MAX)).next()?;
        Some((ticket, self.remove(key, ticket)?))
    }

    fn remove(&mut self, key: Key, ticket: Ticket) -> Option<T> {
        self.0.remove(&(key, ticket))
    }
}
