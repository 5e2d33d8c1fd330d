//! The in-process platform's mailboxes and timers.

#[path = "../../src/platform/host/shard.rs"]
mod shard;

use xous_sync::protocol::Reply;
use xous_sync::server::Ticktimer;
use xous_sync::{elapsed_on, sleep_on};

use super::*;
use shard::{Mailbox, Shard};

/// Stands in for the shipped heuristics, which only choose when a thread looks at its mailbox.
mod backoff {
    pub use crate::sys::now;

    pub fn wait<T>(mut poll: impl FnMut() -> Option<T>, block: impl FnOnce() -> T) -> T {
        poll().unwrap_or_else(block)
    }
}

loom::thread_local! {
    static MAILBOX: Mailbox = Mailbox::new();
}

struct Host(Shard);

impl Host {
    fn new() -> Self {
        Self(Shard(loom::sync::Mutex::new(Ticktimer::new())))
    }
}

// SAFETY: There is one `Ticktimer`. Its mutex and the mailboxes order memory.
unsafe impl Platform for Host {
    unsafe fn send(&self, message: Message) -> Reply {
        MAILBOX.with(|mailbox| self.0.call(message, mailbox))
    }

    fn yield_slice(&self, _round: usize, _queued: usize) {}

    fn back_off(&self) {
        thread::yield_now();
    }
}

impl Rig for Host {
    fn fire_timer(&self) {
        unreachable!("each thread fires its own timer");
    }

    fn is_idle(&self) -> bool {
        self.0.0.lock().unwrap().is_idle()
    }
}

#[test]
fn every_reply_wakes_its_thread() {
    check_on(Host::new, "in-process replies", 3, |world| {
        // Twice, so that a park can meet the token of an earlier reply.
        let twice = |world: &Arc<World>| (0..2).for_each(|_| drop(world.add()));
        let guard = world.add();
        let other = world.spawn(twice);
        drop(guard);
        drop(world.add());
        other.join().unwrap();
        assert_eq!(world.mutex.lock().get(), 4);
    });
}

#[test]
fn a_timer_that_races_a_notify_gives_one_reply() {
    check_on(Host::new, "an in-process timer and a notify", 3, |world| {
        let guard = world.mutex.lock();
        let notifier = world.spawn(|world| {
            drop(world.add());
            world.condvar.notify_one();
        });
        let (guard, result) = world.condvar.wait_timeout(guard, TICK);
        match result.timed_out() {
            true => assert!(backoff::now() >= TICK),
            false => assert_eq!(guard.get(), 1),
        }
        drop(guard);
        notifier.join().unwrap();
    });
}

#[test]
fn a_sleep_ends_and_never_early_whichever_thread_fires_its_timer() {
    check_on(Host::new, "two in-process sleepers", 3, |world| {
        let sleep = |world: &Arc<World>| {
            let start = backoff::now();
            sleep_on(&world.platform, TICK);
            assert!(elapsed_on(&world.platform) >= start + TICK);
        };
        let other = world.spawn(sleep);
        sleep(world);
        other.join().unwrap();
    });
}
