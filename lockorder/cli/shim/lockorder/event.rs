//! Things that nobody holds, but that somebody waits for.
//!
//! Inside a task, a signal or a wake-up counts for the task and for its thread, since either may
//! have taken a lock on the way.

use super::interface::{Access, Actor, Call, Id, Limit, Sort, THREAD};
use super::library::{is_strict, tell};
use super::lock::{Blocked, Lock};
use super::tag::Tag;
use super::task;

/// An event, which the checker hears of on first need.
#[derive(Clone, Copy)]
pub struct Event<'a> {
    tag: &'a Tag,
    sort: fn() -> Sort<'static>,
}

impl<'a> Event<'a> {
    #[inline(always)]
    pub fn of(tag: &'a Tag, sort: fn() -> Sort<'static>) -> Self {
        Event { tag, sort }
    }

    /// Comes before what would wake a waiter.
    pub fn signal(self) {
        if let Some(event) = self.id_if_strict() {
            for by in actors() {
                tell(Call::Signal { by, event });
            }
        }
    }

    /// The event cannot happen until this thread drops the result.
    pub fn owe(self) -> impl Sized {
        struct Debt(Id);
        impl Drop for Debt {
            fn drop(&mut self) {
                let (by, event) = (THREAD, self.0);
                tell(Call::Signal { by, event });
            }
        }
        self.id().map(|event| {
            tell(Call::Owe(event));
            Debt(event)
        })
    }

    /// Comes before a call that may block the thread. The result must outlive that call.
    pub fn wait(self, limit: Limit) -> Option<Waiting> {
        let (by, event) = (THREAD, self.id()?);
        tell(Call::Await { by, event, limit });
        Some(Waiting(event))
    }

    /// Like `wait`, for a call that never waits.
    pub fn attempt(self) -> Option<Waiting> {
        self.id_if_strict().map(Waiting)
    }

    /// Like `wait`, for a poll.
    pub fn poll(self) -> Option<Waiting> {
        let (event, limit) = (self.id_if_strict()?, Limit::Forever);
        if let Some(by) = task::actor_that_waits_under_a_lock() {
            tell(Call::Await { by, event, limit });
        }
        Some(Waiting(event))
    }

    /// Runs `wait`, which frees `mutex`, sleeps on this condvar, and takes `mutex` again.
    pub fn wait_with<R>(self, mutex: Lock, limit: Limit, wait: impl FnOnce() -> R) -> R {
        let _waiting = self.leave(mutex, limit);
        wait()
    }

    fn leave(self, lock: Lock, limit: Limit) -> Option<(Waiting, Blocked)> {
        let (event, mutex) = (self.id().filter(|_| lock.0 != 0)?, lock.0);
        tell(Call::AwaitCondvar {
            event,
            mutex,
            limit,
        });
        let mut blocked = Blocked::on(lock, Access::Exclusive);
        blocked.took = true;
        Some((Waiting(event), blocked))
    }

    fn id(self) -> Option<Id> {
        Some(self.tag.id(self.sort)).filter(|&id| id != 0)
    }

    fn id_if_strict(self) -> Option<Id> {
        is_strict().then(|| self.id())?
    }
}

/// Ends a wait for an event when dropped.
pub struct Waiting(Id);

impl Drop for Waiting {
    fn drop(&mut self) {
        for by in actors() {
            tell(Call::Woke { by, event: self.0 });
        }
    }
}

fn actors() -> impl Iterator<Item = Actor> {
    [THREAD].into_iter().chain(task::known_actor())
}
