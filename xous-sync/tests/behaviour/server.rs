//! The state machine alone: each row of the protocol, and the faults reported against xous-core's.

use std::time::Duration;

use crate::support::ms;
use xous_sync::protocol::*;
use xous_sync::server::Ticktimer;

const KEY: usize = 0x1000;

/// A server whose senders are letters.
#[derive(Default)]
struct Rig {
    server: Ticktimer<char>,
    now: Duration,
    process: usize,
}

/// Who was answered, and the first word of the reply.
type Replies = Vec<(char, usize)>;

impl Rig {
    fn send(
        &mut self,
        sender: impl Into<Option<char>>,
        id: usize,
        arg1: usize,
        arg2: usize,
    ) -> Replies {
        let (message, mut replies) = (Message::new(id, arg1, arg2), Vec::new());
        let record = |to, [first, _]: Reply| replies.push((to, first));
        self.server
            .handle(self.now, self.process, message, sender.into(), record);
        replies
    }

    fn set_clock(&mut self, now: Duration) -> Replies {
        let mut replies = Vec::new();
        self.now = now;
        self.server
            .advance(now, |to, [first, _]| replies.push((to, first)));
        replies
    }
}

#[test]
fn elapsed_comes_in_two_halves() {
    let mut answer = None;
    let (now, ask) = (ms((3 << 32) + 17), Message::new(ELAPSED, 0, 0));
    Ticktimer::new().handle(now, 1, ask, Some(()), |(), reply| answer = Some(reply));
    assert_eq!(answer, Some([17, 3]));
}

#[test]
fn a_sleep_keeps_the_fraction_of_its_first_millisecond() {
    let mut rig = Rig::default();
    let start = Duration::from_micros(900);
    rig.set_clock(start);
    assert_eq!(rig.send('a', SLEEP, 2, 0), []);
    assert_eq!(rig.send('b', SLEEP, 0, 0), [('b', 0)]);
    assert_eq!(rig.server.next_deadline(), Some(start + ms(2)));
    assert_eq!(rig.set_clock(start + ms(2) - Duration::from_nanos(1)), []);
    assert_eq!(rig.set_clock(start + ms(2)), [('a', 0)]);
    assert!(rig.server.is_idle());
}

#[test]
fn unlocks_wake_lockers_in_order() {
    let mut rig = Rig::default();
    assert_eq!(rig.send('a', LOCK, KEY, 0), []);
    assert_eq!(rig.send('b', LOCK, KEY, 0), []);
    assert_eq!(rig.send('u', UNLOCK, KEY, 0), [('a', 0), ('u', 1)]);
    assert_eq!(rig.send(None, UNLOCK, KEY, 0), [('b', 0)]);
    assert!(rig.server.is_idle());
}

#[test]
fn an_early_unlock_is_a_flag_and_not_a_count() {
    let mut rig = Rig::default();
    assert_eq!(rig.send('u', UNLOCK, KEY, 0), [('u', 0)]);
    assert_eq!(rig.send('u', UNLOCK, KEY, 0), [('u', 0)]);
    assert_eq!(rig.send(None, LOCK, KEY, 0), []);
    assert_eq!(rig.send('a', LOCK, KEY, 0), [('a', 0)]);
    assert_eq!(rig.send('b', LOCK, KEY, 0), []);
}

#[test]
fn a_notify_wakes_its_count_in_order_and_zero_wakes_all() {
    let mut rig = Rig::default();
    for waiter in 'a'..='d' {
        assert_eq!(rig.send(waiter, WAIT, KEY, 0), []);
    }
    assert_eq!(
        rig.send('n', NOTIFY, KEY, 2),
        [('a', 0), ('b', 0), ('n', 2)]
    );
    assert_eq!(
        rig.send('n', NOTIFY, KEY, 0),
        [('c', 0), ('d', 0), ('n', 2)]
    );
    assert!(rig.server.is_idle());
}

#[test]
fn freeing_a_mutex_forgets_it_and_grants_it_to_nobody() {
    let mut rig = Rig::default();
    rig.send(None, UNLOCK, KEY, 0);
    assert_eq!(rig.send(None, FREE_MUTEX, KEY, 0), []);
    assert_eq!(rig.send('a', LOCK, KEY, 0), []);
    assert_eq!(rig.send('f', FREE_MUTEX, KEY, 0), [('f', 10)]);
    assert!(rig.server.is_idle());
}

#[test]
fn freeing_a_condvar_wakes_its_waiters() {
    let mut rig = Rig::default();
    rig.send('a', WAIT, KEY, 0);
    rig.send('b', WAIT, KEY, 10);
    assert_eq!(
        rig.send('f', FREE_CONDVAR, KEY, 1),
        [('a', 0), ('b', 0), ('f', 11)]
    );
    assert!(rig.server.is_idle());
}

#[test]
fn other_ids_are_echoed_and_ignored() {
    let mut rig = Rig::default();
    for id in [2, 3, 4, 5, 12, usize::MAX] {
        assert_eq!(rig.send('a', id, KEY, 1), [('a', id)]);
    }
    assert!(rig.server.is_idle());
}

#[test]
fn keys_belong_to_one_process() {
    let mut rig = Rig::default();
    rig.send('a', LOCK, KEY, 0);
    rig.send('b', WAIT, KEY, 0);
    rig.process += 1;
    for (id, reply) in [
        (UNLOCK, 0),
        (NOTIFY, 0),
        (FREE_MUTEX, 10),
        (FREE_CONDVAR, 11),
    ] {
        assert_eq!(rig.send('x', id, KEY, 0), [('x', reply)]);
    }
    assert_eq!(rig.server.blocked(), 2);
}

#[test]
fn a_timed_out_waiter_leaves_the_queue() {
    let mut rig = Rig::default();
    rig.send('a', WAIT, KEY, 5);
    assert_eq!(rig.set_clock(ms(5)), [('a', 1)]);
    assert!(rig.server.is_idle());
    rig.send('b', WAIT, KEY, 0);
    assert_eq!(rig.send('n', NOTIFY, KEY, 1), [('b', 0), ('n', 1)]);
}

#[test]
fn a_timer_fires_once_at_most_and_only_for_its_own_wait() {
    let mut rig = Rig::default();
    rig.send('a', WAIT, KEY, 5);
    assert_eq!(rig.send(None, NOTIFY, KEY, 1), [('a', 0)]);
    // The same sender waits again, and the first wait's deadline passes.
    rig.send('a', WAIT, KEY, 9);
    assert_eq!(rig.set_clock(ms(5)), []);
    assert_eq!(rig.set_clock(ms(9)), [('a', 1)]);
    assert_eq!(rig.set_clock(ms(9)), []);
    assert_eq!(rig.set_clock(ms(99)), []);
}

#[test]
fn a_notify_with_no_waiter_is_answered_and_forgotten() {
    let mut rig = Rig::default();
    for count in [0, 1, usize::MAX] {
        assert_eq!(rig.send('n', NOTIFY, KEY, count), [('n', 0)]);
    }
    assert!(rig.server.is_idle());
    assert_eq!(rig.send('a', WAIT, KEY, 0), []);
}

#[test]
fn a_clock_that_jumps_ahead_fires_each_timer_once_in_order() {
    let mut rig = Rig::default();
    rig.send('c', SLEEP, 30, 0);
    rig.send('a', WAIT, KEY, 10);
    rig.send('b', SLEEP, 10, 0);
    assert_eq!(rig.set_clock(Duration::MAX), [('a', 1), ('b', 0), ('c', 0)]);
    assert!(rig.server.is_idle());
}

#[test]
fn a_clock_that_jumps_back_costs_a_timer_nothing_and_gains_it_nothing() {
    let mut rig = Rig::default();
    rig.set_clock(ms(1000));
    rig.send('a', SLEEP, 50, 0);
    rig.set_clock(ms(1020));

    assert_eq!(rig.set_clock(ms(0)), []);
    assert_eq!(rig.send('e', ELAPSED, 0, 0), [('e', 1020)]);
    assert_eq!(rig.server.next_deadline(), Some(ms(30)));
    assert_eq!(rig.set_clock(ms(29)), []);
    assert_eq!(rig.set_clock(ms(30)), [('a', 0)]);
}
