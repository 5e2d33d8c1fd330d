//! Replies to a `LOCK` that no holder of the mutex brought about.

use std::thread;

use xous_sync::Mutex;
use xous_sync::platform::{Platform, Simulator};
use xous_sync::protocol::{LOCK, Message, UNLOCK};

use crate::support::{until, with_deadline};

/// Holds the mutex against another thread, while a stray unlock comes before or after its `LOCK`.
fn meet_a_stray_unlock(comes_first: bool) {
    let simulator = Simulator::new();
    let mutex = Mutex::with_platform(0, &simulator);
    let unlock = Message::new(UNLOCK, std::ptr::from_ref(&mutex).addr(), 0);
    let locks = || {
        simulator
            .messages()
            .iter()
            .filter(|message| message.id == LOCK)
            .count()
    };
    // SAFETY: The key is the address of this test's own mutex.
    let stray = || unsafe { simulator.send(unlock)[0] };
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        if comes_first {
            assert_eq!(stray(), 0);
        }
        let waiter = scope.spawn(|| *mutex.lock());
        if !comes_first {
            simulator.wait_until_blocked(1);
            assert_eq!(stray(), 1);
        }
        until(|| locks() == 2 || waiter.is_finished());
        *guard = 1;
        drop(guard);
        assert_eq!(waiter.join().unwrap(), 1, "two threads held the mutex");
    });
}

#[test]
fn an_unlock_left_at_the_server_admits_nobody() {
    with_deadline(|| meet_a_stray_unlock(true));
}

#[test]
fn a_waiter_that_is_woken_without_the_mutex_queues_again() {
    with_deadline(|| meet_a_stray_unlock(false));
}
