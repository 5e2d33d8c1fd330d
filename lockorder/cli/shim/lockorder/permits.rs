//! The one semaphore under tokio's mutex, read-write lock, semaphore and bounded channel.

use std::cell::Cell;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll};

use super::event::{Event, Waiting};
use super::interface::{Access, Call, Family, Guards, Id, Sort, THREAD};
use super::library::tell;
use super::lock::Lock;
use super::tag::Tag;
use super::task::{self, Held, State};

thread_local! {
    static QUEUED: Cell<bool> = const { Cell::new(false) };
}

/// The semaphore has put the polling task in its queue. `Pending` alone may be a mere yield.
pub fn queued() {
    QUEUED.set(true);
}

/// What a semaphore is used as.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Mutex,
    RwLock,
    /// With one permit, it is a lock for as long as each taker gives that permit back.
    Semaphore,
    /// The room in a bounded channel.
    Room,
}

pub struct Permits {
    lock: Tag,
    event: Tag,
    role: Role,
    total: usize,
    /// Whether it is an event, and not a lock.
    counts: AtomicBool,
    /// Whether it has given out a guard that borrows nothing.
    is_owned: AtomicBool,
}

impl Permits {
    /// For a semaphore that has yet to be given its role.
    #[allow(
        clippy::declare_interior_mutable_const,
        reason = "each use is meant to be a new one"
    )]
    pub const NAMELESS: Permits = Permits::of::<()>(Role::Room, 0);

    #[track_caller]
    pub const fn of<T: ?Sized>(role: Role, total: usize) -> Permits {
        let is_semaphore = matches!(role, Role::Semaphore);
        Permits {
            lock: if is_semaphore {
                Tag::plain()
            } else {
                Tag::of::<T>()
            },
            event: if is_semaphore {
                Tag::plain()
            } else {
                Tag::of::<T>()
            },
            role,
            total,
            counts: AtomicBool::new(matches!(role, Role::Room) || (is_semaphore && total != 1)),
            is_owned: AtomicBool::new(is_semaphore),
        }
    }

    /// Comes before an owned guard is asked for.
    pub fn lend(&self) {
        if let Some(lock) = self.lock() {
            self.is_owned.store(true, Relaxed);
            tell(Call::Distrust(lock));
        }
    }

    /// Comes before permits are added or forgotten, which no lock's are.
    pub fn start_counting(&self) {
        self.release(self.total);
        self.counts.store(true, Relaxed);
    }

    /// Comes after a try has succeeded.
    pub fn tried(&self, count: usize) {
        if let Some(lock) = self.lock().filter(|_| count > 0) {
            task::with(|task| self.took(task, lock, self.access(count), false));
        }
    }

    /// Comes before `count` permits are given back.
    pub fn release(&self, count: usize) {
        if count == 0 {
            return;
        }
        let Some(lock) = self.lock() else {
            return self.event().signal();
        };
        let released = task::with(|task| {
            let access = task.remove_hold(lock)?.access;
            let by = task.actor();
            tell(Call::Release { by, lock, access });
            if access == Access::Exclusive && count < self.total {
                self.took(task, lock, Access::Read, false);
            }
            Some(())
        });
        if released.flatten().is_none() {
            Lock(lock).release();
        }
    }

    /// Wraps the `future` that asks for `count` permits.
    pub fn acquire<F>(&self, count: usize, future: F) -> Acquiring<'_, F> {
        Acquiring {
            request: Request {
                permits: self,
                count,
                is_new: true,
            },
            future,
        }
    }

    fn took(&self, task: &State, lock: Id, access: Access, would_wait: bool) {
        let by = task.actor();
        if by == THREAD {
            tell(Call::Distrust(lock));
        }
        tell(Call::Took {
            by,
            lock,
            access,
            would_wait,
        });
        task.add_hold(Held {
            lock,
            access,
            is_owned: self.is_owned.load(Relaxed),
        });
    }

    fn access(&self, count: usize) -> Access {
        if count < self.total {
            Access::Read
        } else {
            Access::Exclusive
        }
    }

    fn lock(&self) -> Option<Id> {
        if self.counts.load(Relaxed) {
            return None;
        }
        let id = self.lock.id(match self.role {
            Role::Mutex => || Sort::new("Mutex", Family::Mutex).with_guards(Guards::MayBeSent),
            Role::RwLock => {
                || Sort::new("RwLock", Family::FairRwLock).with_guards(Guards::MayBeSent)
            }
            _ => || Sort::new("Semaphore", Family::Mutex).with_guards(Guards::Roam),
        });
        (id != 0).then_some(id)
    }

    fn poll_event(&self) -> Option<Waiting> {
        self.counts.load(Relaxed).then(|| self.event().poll())?
    }

    fn event(&self) -> Event<'_> {
        Event::of(
            &self.event,
            match self.role {
                Role::Room => || Sort::new("Sender", Family::Channel),
                _ => || Sort::new("Semaphore", Family::Semaphore),
            },
        )
    }
}

pub struct Acquiring<'a, F> {
    request: Request<'a>,
    future: F,
}

impl<E, F: Future<Output = Result<(), E>>> Future for Acquiring<'_, F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<F::Output> {
        // SAFETY: the future is never moved, and `Acquiring` has no `Drop` of its own.
        let (request, future) = unsafe {
            let this = self.get_unchecked_mut();
            (&mut this.request, Pin::new_unchecked(&mut this.future))
        };
        let _waiting = request.permits.poll_event();
        let would_wait = request.before_poll(context);
        let outcome = future.poll(context);
        if let Some(would_wait) = would_wait {
            request.after_poll(would_wait, matches!(outcome, Poll::Ready(Ok(()))));
        }
        outcome
    }
}

struct Request<'a> {
    permits: &'a Permits,
    count: usize,
    /// Whether the checker has yet to hear of it.
    is_new: bool,
}

impl Request<'_> {
    /// Whether the request makes an order, or `None` if it is not the current task's own.
    fn before_poll(&self, context: &Context) -> Option<bool> {
        QUEUED.set(false);
        task::with(|task| {
            let is_watched = self.count > 0 && task.owns(context.waker());
            is_watched.then(|| self.is_new && task.is_in_sequence())
        })?
    }

    fn after_poll(&mut self, would_wait: bool, took: bool) {
        let Some(lock) = self.permits.lock() else {
            return;
        };
        let access = self.permits.access(self.count);
        task::with(|task| {
            if took {
                self.permits.took(task, lock, access, would_wait);
            } else if QUEUED.get() {
                self.is_new = false;
                task.queued_for.set(lock);
                tell(Call::Queue {
                    by: task.actor(),
                    lock,
                    access,
                    would_wait,
                });
            }
        });
    }
}

impl Drop for Request<'_> {
    fn drop(&mut self) {
        if !self.is_new {
            task::with(|task| task.queued_for.set(0));
        }
    }
}
