//! Async tasks, each of which is an actor of its own.
//!
//! A task is not one line of execution. Under `join!` or `select!`, one branch may hold a lock that
//! another asks for, and all is well. A timer may also end any wait. Both show in the task's wakers,
//! since each pending branch must leave one somewhere. So [`Task`] polls with a waker that it counts:
//!
//! - A request comes after the task's holds only if no other branch can have been pending since the
//!   first of them was taken.
//! - A task is stuck on a lock only if the lock has its one and only waker.

use std::cell::{Cell, RefCell};
use std::mem::{ManuallyDrop, needs_drop};
use std::pin::Pin;
use std::ptr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

use super::interface::{Access, Actor, Call, Id, THREAD};
use super::library::{is_strict, tell};

thread_local! {
    /// The task that this thread is polling or dropping, or null.
    static CURRENT: Cell<*const State> = const { Cell::new(ptr::null()) };
    /// Whether the next task stands for a blocking call, such as `blocking_lock`.
    static BLOCKING: Cell<bool> = const { Cell::new(false) };
}

/// The outermost future of a task.
pub struct Task<F> {
    pub(super) future: ManuallyDrop<F>,
    state: State,
}

impl<F> Task<F> {
    #[inline(always)]
    pub fn new(future: F) -> Task<F> {
        Task {
            future: ManuallyDrop::new(future),
            state: State::new(),
        }
    }
}

impl<F: Future> Future for Task<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<F::Output> {
        // SAFETY: the future is never moved, and is dropped in place.
        let (future, state) = unsafe {
            let task = self.get_unchecked_mut();
            (Pin::new_unchecked(&mut *task.future), &mut task.state)
        };
        let (_entered, waker, older_holds) = state.resume(context.waker());
        let outcome = future.poll(&mut Context::from_waker(waker));
        if outcome.is_pending() {
            with(|state| state.suspend(older_holds));
        }
        outcome
    }
}

impl<F> Drop for Task<F> {
    fn drop(&mut self) {
        // The guards of a cancelled task are still its own.
        let _entered = self.state.enter();
        // SAFETY: this is the last use of the future.
        unsafe { ManuallyDrop::drop(&mut self.future) }
    }
}

/// Passes wake-ups on to the executor's waker. Its reference count tells how many wakers are out.
struct Relay {
    real: Waker,
    /// Wake-ups since the latest poll began. A waker is counted here before it goes, so whoever holds
    /// this lock sees each waker as out, or as woken, or as both.
    wakes: Mutex<usize>,
}

impl Relay {
    fn wakes(&self) -> MutexGuard<'_, usize> {
        self.wakes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        *self.wakes() += 1;
        // The poll that this causes must not find the spent waker still counted.
        let real = self.real.clone();
        drop(self);
        real.wake();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        *self.wakes() += 1;
        self.real.wake_by_ref();
    }
}

pub(super) struct Held {
    pub lock: Id,
    pub access: Access,
    /// Whether its guard is of a kind that is made to be given away.
    pub is_owned: bool,
}

pub(super) struct State {
    relay: Option<(Arc<Relay>, Waker)>,
    /// Made on first need unless the run is strict, since most tasks take no async lock.
    actor: Cell<Option<Actor>>,
    holds: RefCell<Vec<Held>>,
    /// How many branches may be pending at a request that comes after the holds, or `None` if no
    /// request can be known to.
    allowance: Cell<Option<usize>>,
    /// How many timeouts the running code is inside, now and when the first hold was taken.
    timeouts: Cell<u32>,
    first_timeouts: Cell<u32>,
    /// The lock in whose queue this poll has left the task's waker, or zero.
    pub queued_for: Cell<Id>,
    is_parked: Cell<bool>,
    /// Whether the executor has changed its waker, so that older ones go uncounted.
    lost_count: bool,
}

impl State {
    fn new() -> State {
        let actor = if BLOCKING.replace(false) {
            Some(THREAD)
        } else {
            // A hazard turns on what is sure to have happened before the task began.
            is_strict().then(|| add_actor(true))
        };
        State {
            relay: None,
            actor: Cell::new(actor),
            holds: RefCell::default(),
            allowance: Cell::new(None),
            timeouts: Cell::new(0),
            first_timeouts: Cell::new(0),
            queued_for: Cell::new(0),
            is_parked: Cell::new(false),
            lost_count: false,
        }
    }

    fn enter(&self) -> Entered {
        if self.is_parked.replace(false) {
            tell(Call::Unpark(self.actor()));
        }
        Entered(CURRENT.replace(self))
    }

    /// Begins a poll. Also returns the waker to poll with, and how many locks the thread holds.
    fn resume(&mut self, real: &Waker) -> (Entered, &Waker, u64) {
        drop(self.enter());
        // `will_wake` also compares the addresses of tables, of which a waker may have several.
        let is_stale = |(relay, _): &mut (Arc<Relay>, _)| relay.real.data() != real.data();
        self.lost_count |= self.relay.take_if(is_stale).is_some();
        if self.relay.is_none() {
            let relay = Arc::new(Relay {
                real: real.clone(),
                wakes: Mutex::new(0),
            });
            self.relay = Some((Arc::clone(&relay), relay.into()));
        }
        let (relay, waker) = self.relay.as_ref().expect("it was just made");
        *relay.wakes() = 0;
        self.queued_for.set(0);
        (self.enter(), waker, tell(Call::CountHolds))
    }

    fn suspend(&self, older_holds: u64) {
        tell(Call::Suspend { older_holds });
        let is_single = || self.pending_branches().is_some_and(|count| count <= 1);
        let allowance = self.allowance.get().filter(|_| is_single());
        self.allowance.set(allowance.map(|_| 0));
        if self.queued_for.get() != 0 {
            self.is_parked.set(true);
            let park = || Call::Park {
                task: self.actor(),
                is_stuck: self.wakers_and_wakes() == Some((1, 0)),
            };
            while tell(park()) == 1 {}
        }
    }

    /// At least the number of branches that are pending, unless they were woken before this poll.
    fn pending_branches(&self) -> Option<usize> {
        (self.wakers_and_wakes()).map(|(wakers, wakes)| wakers + wakes)
    }

    fn wakers_and_wakes(&self) -> Option<(usize, usize)> {
        let (relay, _) = self.relay.as_ref().filter(|_| !self.lost_count)?;
        let wakes = relay.wakes();
        // Two of the references are in `self.relay`.
        Some((Arc::strong_count(relay) - 2, *wakes))
    }

    /// Whether `waker` is the task's own, and not that of an executor inside the task.
    pub fn owns(&self, waker: &Waker) -> bool {
        (self.relay.as_ref()).is_some_and(|(_, own)| own.data() == waker.data())
    }

    pub fn actor(&self) -> Actor {
        let actor = self.actor.get().unwrap_or_else(|| add_actor(false));
        self.actor.set(Some(actor));
        actor
    }

    /// Whether a wait that begins now could keep the task's holds for ever.
    pub fn is_in_sequence(&self) -> bool {
        let is_alone = || {
            let counts = self.pending_branches().zip(self.allowance.get());
            counts.is_some_and(|(pending, allowed)| pending <= allowed)
        };
        self.holds.borrow().is_empty()
            || (self.timeouts.get() <= self.first_timeouts.get() && is_alone())
    }

    pub fn add_hold(&self, held: Held) {
        // The thread's own record outlasts a blocking call.
        if self.actor() == THREAD {
            return;
        }
        let mut holds = self.holds.borrow_mut();
        // A hold that would have kept this one out was given away, and has ended elsewhere.
        holds.retain(|old| {
            old.lock != held.lock || (old.access == Access::Read && held.access == Access::Read)
        });
        if holds.is_empty() {
            self.allowance.set(self.pending_branches());
            self.first_timeouts.set(self.timeouts.get());
        }
        holds.push(held);
    }

    pub fn remove_hold(&self, lock: Id) -> Option<Held> {
        let mut holds = self.holds.borrow_mut();
        let position = holds.iter().rposition(|held| held.lock == lock)?;
        Some(holds.remove(position))
    }

    fn hand_over(&self) {
        self.holds.borrow_mut().retain(|held| {
            let (by, lock, access) = (self.actor(), held.lock, held.access);
            tell(Call::Distrust(lock));
            if held.is_owned {
                tell(Call::Release { by, lock, access });
            }
            !held.is_owned
        });
    }
}

impl Drop for State {
    fn drop(&mut self) {
        if let Some(task) = self.actor.get().filter(|&actor| actor != THREAD) {
            tell(Call::ForgetTask(task));
        }
    }
}

/// Makes the outer task current again when dropped.
struct Entered(*const State);

impl Drop for Entered {
    fn drop(&mut self) {
        CURRENT.set(self.0);
    }
}

/// Runs `work` on the current task, if there is one.
pub(super) fn with<R>(work: impl FnOnce(&State) -> R) -> Option<R> {
    // SAFETY: a state is current only while an `Entered` lives, inside a borrow of its task.
    unsafe { CURRENT.get().as_ref() }.map(work)
}

fn add_actor(is_new: bool) -> Actor {
    let parent = known_actor().unwrap_or(THREAD);
    tell(Call::AddTask { parent, is_new })
}

/// The current task, if it has an actor of its own.
pub(super) fn known_actor() -> Option<Actor> {
    with(|state| state.actor.get())?.filter(|&actor| actor != THREAD)
}

pub(super) fn actor_that_waits_under_a_lock() -> Option<Actor> {
    with(|state| match state.actor.get() {
        Some(THREAD) => Some(THREAD),
        actor => actor.filter(|_| !state.holds.borrow().is_empty() && state.is_in_sequence()),
    })?
}

/// Comes before a `T` goes to another thread or task, perhaps with a guard in it.
#[inline]
pub fn hand_over<T>() {
    fn any_guard() {
        tell(Call::HandOver);
        with(State::hand_over);
    }
    if needs_drop::<T>() {
        any_guard();
    }
}

/// Comes before a call in which a pool's thread may run other jobs.
pub fn may_run_other_jobs() {
    tell(Call::RunJobs);
}

/// Has the next task that this thread makes act as the thread itself, if the result still lives.
pub fn blocking() -> impl Sized {
    struct Blocking;
    impl Drop for Blocking {
        fn drop(&mut self) {
            BLOCKING.set(false);
        }
    }
    BLOCKING.set(true);
    Blocking
}

/// Marks the current task as being inside a timeout, for as long as the result lives.
pub fn timed() -> impl Sized {
    struct Timed;
    impl Drop for Timed {
        fn drop(&mut self) {
            with(|state| state.timeouts.set(state.timeouts.get() - 1));
        }
    }
    with(|state| state.timeouts.set(state.timeouts.get() + 1));
    Timed
}
