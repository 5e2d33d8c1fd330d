//! The real client against the real state machine.
//!
//! A lost wake-up shows as a deadlock, and a missing ordering as a race on a `Cell`.

#![cfg(loom)]

mod host;
mod hosted;
mod platform;
mod sys;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use loom::cell::Cell;
use loom::thread::{self, JoinHandle};
use platform::{Model, Rig};
use xous_sync::platform::Platform;
use xous_sync::protocol::{FREE_MUTEX, Message, UNLOCK};
// The shipped files that `host` and `hosted` include look for `protocol` and `server` here.
use xous_sync::{Condvar, Mutex, MutexGuard, protocol, server};

const TICK: Duration = Duration::from_millis(1);

type Guard<'a> = MutexGuard<'a, Cell<usize>, Arc<dyn Rig>>;

/// What the threads of a model share. The `Arc`s are std's, so they order nothing for loom.
struct World {
    platform: Arc<dyn Rig>,
    mutex: Mutex<Cell<usize>, Arc<dyn Rig>>,
    condvar: Condvar<Arc<dyn Rig>>,
}

impl World {
    fn spawn<R: 'static>(
        self: &Arc<Self>,
        body: impl FnOnce(&Arc<Self>) -> R + 'static,
    ) -> JoinHandle<R> {
        let world = self.clone();
        thread::spawn(move || body(&world))
    }

    /// Locks, and adds one to the value.
    fn add(&self) -> Guard<'_> {
        let guard = self.mutex.lock();
        guard.set(guard.get() + 1);
        guard
    }

    /// Sends a message with the mutex's key, behind its back.
    fn meddle(&self, id: usize) {
        let key = std::ptr::from_ref(&self.mutex).addr();
        // SAFETY: The key is the address of this model's own mutex.
        unsafe { self.platform.send(Message::new(id, key, 0)) };
    }

    /// Holds the mutex against two threads. Afterwards it clears the unlock that may be left over.
    fn contend_through_a_stray_reply(self: &Arc<Self>, meanwhile: fn(&Self)) {
        let guard = self.add();
        let others = [(); 2].map(|()| self.spawn(|world| drop(world.add())));
        meanwhile(self);
        guard.set(guard.get() + 1);
        drop(guard);
        others.into_iter().for_each(|other| other.join().unwrap());
        assert_eq!(self.mutex.lock().get(), 4);
        self.meddle(FREE_MUTEX);
    }

    fn wait_for(&self, value: usize) {
        drop(
            self.condvar
                .wait_while(self.mutex.lock(), |cell| cell.get() < value),
        );
    }
}

fn check(name: &str, preemptions: usize, model: fn(&Arc<World>)) {
    check_on(|| Model::new(false), name, preemptions, model);
}

fn check_on<P: Rig + 'static>(
    platform: fn() -> P,
    name: &str,
    preemptions: usize,
    model: fn(&Arc<World>),
) {
    let executions = Arc::new(AtomicUsize::new(0));
    let counter = executions.clone();
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.check(move || {
        counter.fetch_add(1, Relaxed);
        let platform: Arc<dyn Rig> = Arc::new(platform());
        let world = Arc::new(World {
            mutex: Mutex::with_platform(Cell::new(0), platform.clone()),
            condvar: Condvar::with_platform(platform.clone()),
            platform,
        });
        model(&world);
        // Before the locks are dropped, so that freeing them cannot hide a stray unlock.
        assert!(
            world.platform.is_idle(),
            "the server was left holding something"
        );
    });
    println!("loom: {name}: {} executions", executions.load(Relaxed));
}

#[test]
fn two_threads_exclude_each_other() {
    check("two threads exclude each other", 5, |world| {
        let twice = |world: &Arc<World>| (0..2).for_each(|_| drop(world.add()));
        let other = world.spawn(twice);
        twice(world);
        other.join().unwrap();
        assert_eq!(world.mutex.lock().get(), 4);
    });
}

#[test]
fn three_threads_exclude_each_other() {
    check("three threads exclude each other", 3, |world| {
        let others = [(); 2].map(|()| world.spawn(|world| drop(world.add())));
        drop(world.add());
        others.into_iter().for_each(|other| other.join().unwrap());
        assert_eq!(world.mutex.lock().get(), 3);
    });
}

#[test]
fn try_lock_cannot_break_into_a_hand_off() {
    check("try_lock beside a hand-off", 3, |world| {
        let guard = world.add();
        let waiter = world.spawn(|world| drop(world.add()));
        let barger = world.spawn(|world| {
            let guard = world.mutex.try_lock();
            guard.map(|cell| cell.set(cell.get() + 1)).is_some()
        });
        drop(guard);
        waiter.join().unwrap();
        let barged = barger.join().unwrap();
        assert_eq!(world.mutex.lock().get(), 2 + usize::from(barged));
    });
}

#[test]
fn a_strangers_reply_admits_nobody_and_strands_nobody() {
    let name = "a stranger answers a lock";
    check_on(Model::misrouting_a_lock, name, 3, |world| {
        world.contend_through_a_stray_reply(|_| {});
    });
}

#[test]
fn a_stray_unlock_admits_nobody_and_strands_nobody() {
    check("a stray unlock", 3, |world| {
        world.contend_through_a_stray_reply(|world| world.meddle(UNLOCK));
    });
}

#[test]
fn a_notify_that_overtakes_the_wait_message_is_not_lost() {
    check("a notify overtakes the wait message", 5, |world| {
        let notifier = world.spawn(|world| {
            let _guard = world.add();
            world.condvar.notify_one();
        });
        world.wait_for(1);
        notifier.join().unwrap();
    });
}

#[test]
fn a_notify_without_the_mutex_is_not_lost() {
    check("a notify without the mutex", 4, |world| {
        // There and back, so that the woken thread waits again while its notifier is still at work.
        let other = world.spawn(|world| {
            drop(world.add());
            world.condvar.notify_one();
            world.wait_for(2);
        });
        world.wait_for(1);
        drop(world.add());
        world.condvar.notify_one();
        other.join().unwrap();
    });
}

#[test]
fn a_later_waiter_cannot_absorb_a_notify_all() {
    check("notify_all beside a later waiter", 2, |world| {
        let guard = world.mutex.lock();
        let notifier = world.spawn(|world| {
            drop(world.add());
            world.condvar.notify_all();
        });
        let later = world.spawn(|world| world.wait_for(2));
        // Only that one notify can end this wait.
        drop(world.condvar.wait(guard));
        drop(world.add());
        world.condvar.notify_all();
        notifier.join().unwrap();
        later.join().unwrap();
    });
}

#[test]
fn two_notifiers_wake_two_waiters() {
    check("two notifiers and two waiters", 2, |world| {
        let notify = |world: &Arc<World>| {
            drop(world.mutex.lock());
            world.condvar.notify_one();
        };
        let guard = world.mutex.lock();
        let second = world.spawn(move |world| {
            let guard = world.mutex.lock();
            let notifiers = [world.spawn(notify), world.spawn(notify)];
            drop(world.condvar.wait(guard));
            notifiers
        });
        drop(world.condvar.wait(guard));
        for notifier in second.join().unwrap() {
            notifier.join().unwrap();
        }
    });
}

#[test]
fn a_timeout_that_races_a_notify_strands_nobody() {
    check("a timeout races a notify", 3, |world| {
        let guard = world.mutex.lock();
        let clock = world.spawn(|world| world.platform.fire_timer());
        // It holds the mutex, which the waiter wants back after timing out.
        let notifier = world.spawn(|world| {
            let _guard = world.add();
            world.condvar.notify_one();
        });
        let (guard, result) = world.condvar.wait_timeout(guard, TICK);
        assert!(result.timed_out() || guard.get() == 1);
        drop(guard);
        clock.join().unwrap();
        notifier.join().unwrap();
    });
}

/// One notify meets a hasty waiter and a patient one. If the first times out, it wakes the second.
fn a_timeout_passes_the_notify_on(world: &Arc<World>) {
    let guard = world.mutex.lock();
    let hasty = world.spawn(|world| {
        let guard = world.mutex.lock();
        let notifier = world.spawn(|world| {
            drop(world.mutex.lock());
            world.condvar.notify_one();
        });
        let clock = world.spawn(|world| world.platform.fire_timer());
        let timed_out = world.condvar.wait_timeout(guard, TICK).1.timed_out();
        if !timed_out {
            world.condvar.notify_one();
        }
        [notifier, clock]
    });
    drop(world.condvar.wait(guard));
    world.condvar.notify_one();
    for thread in hasty.join().unwrap() {
        thread.join().unwrap();
    }
}

#[test]
fn a_timed_out_waiter_does_not_use_up_a_notify() {
    check(
        "a timeout passes the notify on",
        2,
        a_timeout_passes_the_notify_on,
    );
}

#[test]
fn a_notify_survives_a_server_that_charges_a_timeout_to_its_count() {
    let name = "a timeout uses up the server's count";
    check_on(|| Model::new(true), name, 2, a_timeout_passes_the_notify_on);
}
