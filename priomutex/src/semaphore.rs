//! A count of permits, shared out by priority.

use std::fmt;
use std::future::poll_fn;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::deadline::Deadline;
use crate::future::Acquisition;
use crate::policy::Policy;
use crate::raw::{self, RawSemaphore};
use crate::sys::const_fn;

/// A semaphore that serves its most urgent waiter first, whether that is a thread or a task.
///
/// Priority 0 is the most urgent, and equals are served in order of arrival. A request for many
/// permits keeps out callers that are no more urgent, and reserves nothing against the more urgent.
///
/// ```
/// use priomutex::Semaphore;
///
/// static CONNECTIONS: Semaphore = Semaphore::new(2);
///
/// let batch = CONNECTIONS.acquire(9);
/// # futures_executor::block_on(async {
/// let interactive = CONNECTIONS.acquire_async(0).await;
/// assert!(CONNECTIONS.try_acquire(0).is_none());
/// # });
/// ```
///
/// # Tasks
///
/// The futures work on any executor, and queue when they are first polled. Dropping one gives up
/// its place, and passes on any permits that it had been granted, so an executor's own timeout is
/// safe to use. **A future that has been granted permits keeps them until it is polled or
/// dropped**, so do not keep one that nobody polls.
///
/// # Starvation
///
/// With fixed priorities, urgent callers can keep the rest waiting for ever. The cure is to use a
/// deadline as the priority: a batch request then outranks every interactive one that arrives two
/// seconds after it.
///
/// ```
/// use std::time::{Duration, Instant};
///
/// let (pool, start) = (priomutex::Semaphore::new(8), Instant::now());
/// let due_in = |slack: Duration| (start.elapsed() + slack).as_millis() as usize;
/// let interactive = pool.acquire(due_in(Duration::ZERO));
/// let batch = pool.acquire(due_in(Duration::from_secs(2)));
/// ```
///
/// # Panics
///
/// Every call that takes a number of permits panics if that is over [`Self::MAX_PERMITS`]. A
/// smaller request waits even if it exceeds the permits in existence, since more may be added.
pub struct Semaphore {
    raw: RawSemaphore,
    /// The permits in existence, free or held. Bounding this means that no release can overflow.
    total: AtomicUsize,
}

impl UnwindSafe for Semaphore {}
impl RefUnwindSafe for Semaphore {}

impl Semaphore {
    /// The most permits that a semaphore can have, free and held together.
    pub const MAX_PERMITS: usize = raw::MAX_PERMITS;

    const_fn! {
        /// Makes a semaphore with this many permits.
        #[track_caller]
        pub fn new(permits: usize) -> Self {
            check(permits);
            Self {
                raw: RawSemaphore::new(permits, Policy::HandOff),
                total: AtomicUsize::new(permits),
            }
        }
    }

    /// Blocks until it has a permit.
    #[inline]
    pub fn acquire(&self, priority: usize) -> Permit<'_> {
        self.acquire_many(priority, 1)
    }

    /// Blocks until it has all these permits at once. A request for none never waits.
    #[inline]
    #[track_caller]
    pub fn acquire_many(&self, priority: usize, permits: usize) -> Permit<'_> {
        self.wait(priority, permits, || Deadline::Never);
        Permit(Held::new(self, permits))
    }

    /// Waits for a permit, from a [task](#tasks).
    #[inline]
    pub fn acquire_async(&self, priority: usize) -> impl Future<Output = Permit<'_>> + Unpin {
        self.acquire_many_async(priority, 1)
    }

    /// Waits for all these permits at once, from a [task](#tasks).
    #[inline]
    #[track_caller]
    pub fn acquire_many_async(
        &self,
        priority: usize,
        permits: usize,
    ) -> impl Future<Output = Permit<'_>> + Unpin {
        future(self, priority, permits, Permit)
    }

    /// Takes a permit if one is free, and every waiter is less urgent.
    #[inline]
    pub fn try_acquire(&self, priority: usize) -> Option<Permit<'_>> {
        self.try_acquire_many(priority, 1)
    }

    /// Takes all these permits if they are free, and every waiter is less urgent.
    #[inline]
    #[track_caller]
    pub fn try_acquire_many(&self, priority: usize, permits: usize) -> Option<Permit<'_>> {
        check(permits);
        (self.raw.try_acquire(priority, permits)).then(|| Permit(Held::new(self, permits)))
    }

    /// Blocks until it has a permit, or gives up after `timeout`.
    ///
    /// A zero timeout makes one attempt, and one too large for the clock means for ever.
    pub fn try_acquire_for(&self, priority: usize, timeout: Duration) -> Option<Permit<'_>> {
        self.try_acquire_many_for(priority, 1, timeout)
    }

    /// Blocks until it has all these permits, or gives up after `timeout`.
    #[track_caller]
    pub fn try_acquire_many_for(
        &self,
        priority: usize,
        permits: usize,
        timeout: Duration,
    ) -> Option<Permit<'_>> {
        self.wait(priority, permits, || Deadline::after(timeout))
            .then(|| Permit(Held::new(self, permits)))
    }

    /// Blocks until it has a permit, or gives up at `deadline`.
    pub fn try_acquire_until(&self, priority: usize, deadline: Instant) -> Option<Permit<'_>> {
        self.wait(priority, 1, || Deadline::At(deadline))
            .then(|| Permit(Held::new(self, 1)))
    }

    /// As [`acquire`](Self::acquire), with a permit that borrows nothing.
    pub fn acquire_owned(self: &Arc<Self>, priority: usize) -> OwnedPermit {
        self.acquire_many_owned(priority, 1)
    }

    /// As [`acquire_many`](Self::acquire_many), with a permit that borrows nothing.
    #[track_caller]
    pub fn acquire_many_owned(self: &Arc<Self>, priority: usize, permits: usize) -> OwnedPermit {
        self.wait(priority, permits, || Deadline::Never);
        OwnedPermit(Held::new(Arc::clone(self), permits))
    }

    /// As [`acquire_async`](Self::acquire_async), with a future and a permit that borrow nothing.
    pub fn acquire_owned_async(
        self: &Arc<Self>,
        priority: usize,
    ) -> impl Future<Output = OwnedPermit> + Unpin + use<> {
        self.acquire_many_owned_async(priority, 1)
    }

    /// As [`acquire_many_async`](Self::acquire_many_async), with a future and a permit that borrow
    /// nothing.
    #[track_caller]
    pub fn acquire_many_owned_async(
        self: &Arc<Self>,
        priority: usize,
        permits: usize,
    ) -> impl Future<Output = OwnedPermit> + Unpin + use<> {
        future(Arc::clone(self), priority, permits, OwnedPermit)
    }

    /// As [`try_acquire`](Self::try_acquire), with a permit that borrows nothing.
    pub fn try_acquire_owned(self: &Arc<Self>, priority: usize) -> Option<OwnedPermit> {
        (self.raw.try_acquire(priority, 1)).then(|| OwnedPermit(Held::new(Arc::clone(self), 1)))
    }

    /// Makes more permits, and serves the waiters that they suffice for.
    ///
    /// # Panics
    ///
    /// If there would be more than [`Self::MAX_PERMITS`], counting those that are held. None is
    /// added then.
    #[track_caller]
    pub fn add_permits(&self, permits: usize) {
        let add = |total| (permits <= Self::MAX_PERMITS - total).then(|| total + permits);
        if let Err(total) = self.total.fetch_update(Relaxed, Relaxed, add) {
            panic!("adding {permits} permits to {total} would overflow Semaphore::MAX_PERMITS");
        }
        self.raw.release(permits);
    }

    /// How many permits are free, which may have changed by the time that this returns. Some may be
    /// free while a waiter needs more.
    pub fn available_permits(&self) -> usize {
        self.raw.available()
    }

    /// How many threads and tasks are queued, which may have changed by the time that this returns.
    pub fn queue_len(&self) -> usize {
        self.raw.queue_len()
    }

    /// The deadline is worked out only if the caller has to queue.
    #[inline]
    #[track_caller]
    fn wait(&self, priority: usize, permits: usize, deadline: impl FnOnce() -> Deadline) -> bool {
        check(permits);
        self.raw.take(priority, permits) || self.raw.acquire(priority, permits, deadline())
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Semaphore")
            .field("available_permits", &self.available_permits())
            .finish_non_exhaustive()
    }
}

#[inline]
#[track_caller]
const fn check(permits: usize) {
    assert!(
        permits <= Semaphore::MAX_PERMITS,
        "a semaphore never has more permits than Semaphore::MAX_PERMITS"
    );
}

#[inline]
#[track_caller]
fn future<S: Deref<Target = Semaphore> + Unpin, P>(
    semaphore: S,
    priority: usize,
    permits: usize,
    wrap: impl Fn(Held<S>) -> P + Unpin,
) -> impl Future<Output = P> + Unpin {
    struct Source<S>(S);
    impl<S: Deref<Target = Semaphore>> AsRef<RawSemaphore> for Source<S> {
        fn as_ref(&self) -> &RawSemaphore {
            &self.0.raw
        }
    }

    check(permits);
    let mut acquisition = Acquisition::new(Source(semaphore), priority, permits);
    poll_fn(move |context| {
        (acquisition.poll(context.waker())).map(|source| wrap(Held::new(source.0, permits)))
    })
}

/// Permits that have been taken, and go back on drop.
struct Held<S: Deref<Target = Semaphore>> {
    semaphore: S,
    permits: usize,
}

impl<S: Deref<Target = Semaphore>> Held<S> {
    #[inline]
    fn new(semaphore: S, permits: usize) -> Self {
        Self { semaphore, permits }
    }
}

impl<S: Deref<Target = Semaphore>> Drop for Held<S> {
    #[inline]
    fn drop(&mut self) {
        if self.permits > 0 {
            self.semaphore.raw.release(self.permits);
        }
    }
}

/// One or more permits of a [`Semaphore`], which go back to it on drop.
#[must_use = "the permit goes back as soon as it is dropped"]
#[clippy::has_significant_drop]
pub struct Permit<'a>(Held<&'a Semaphore>);

/// A [`Permit`] that keeps its semaphore alive.
#[must_use = "the permit goes back as soon as it is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedPermit(Held<Arc<Semaphore>>);

macro_rules! permit_methods {
    ($permit:ty, $name:literal) => {
        impl $permit {
            /// How many permits this stands for.
            pub fn count(&self) -> usize {
                self.0.permits
            }

            /// Destroys the permits, so that the semaphore has that many fewer.
            pub fn forget(mut self) {
                let permits = std::mem::take(&mut self.0.permits);
                self.0.semaphore.total.fetch_sub(permits, Relaxed);
            }
        }

        impl fmt::Debug for $permit {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct($name).field("count", &self.count()).finish()
            }
        }
    };
}

permit_methods!(Permit<'_>, "Permit");
permit_methods!(OwnedPermit, "OwnedPermit");
