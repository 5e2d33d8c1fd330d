//! The protocol table, checked with the `xous` crate and raw messages alone.

use std::thread::{self, JoinHandle};
use std::time::Instant;

use xous::{MemoryFlags, MemoryMessage, Message, SID};

use crate::Case;
use crate::support::{ms, until};

macro_rules! alone {
    ($case:ident) => {
        (stringify!($case), &[$case])
    };
}

pub const CASES: &[Case] = &[
    alone!(raw_elapsed_and_sleep),
    alone!(raw_lock_unlock_and_free),
    alone!(raw_wait_notify_and_free),
    alone!(raw_wait_times_out),
    alone!(raw_other_ids_are_echoed),
    alone!(raw_messages_that_make_no_sense_leave_the_server_running),
    (
        "two_processes_with_one_key_do_not_meet",
        &[first_process, second_process],
    ),
];

pub const KEY: usize = 0x4000;

pub fn connect(server: &[u8; 16]) -> xous::CID {
    xous::connect(SID::from_bytes(server).unwrap()).unwrap()
}

fn send(message: Message) -> xous::Result {
    xous::send_message(connect(b"ticktimer-server"), message).unwrap()
}

/// Sends a blocking scalar, checks the shape of the reply, and returns its first word.
pub fn call(id: usize, arg1: usize, arg2: usize) -> usize {
    match (
        id,
        send(Message::new_blocking_scalar(id, arg1, arg2, 33, 44)),
    ) {
        (1 | 6 | 8, xous::Result::Scalar1(word)) => word,
        (2..=7 | 9.., xous::Result::Scalar5(word, a, b, 33, 44)) if (a, b) == (arg1, arg2) => word,
        (_, other) => panic!("message {id} got {other:?}"),
    }
}

fn lock() -> xous::Result {
    send(Message::new_blocking_scalar(6, KEY, 0, 0, 0))
}

/// Sends a non-blocking scalar.
fn post(id: usize, arg1: usize, arg2: usize) {
    assert_eq!(
        send(Message::new_scalar(id, arg1, arg2, 0, 0)),
        xous::Result::Ok
    );
}

fn elapsed() -> usize {
    match send(Message::new_blocking_scalar(0, 0, 0, 0, 0)) {
        xous::Result::Scalar2(low, 0) => low,
        other => panic!("message 0 got {other:?}"),
    }
}

/// Calls `send` on another thread, and sees that it does not return at once.
pub fn blocked_in<R: Send + 'static>(send: impl FnOnce() -> R + Send + 'static) -> JoinHandle<R> {
    let sender = thread::spawn(send);
    call(1, 50, 0);
    assert!(!sender.is_finished(), "the message did not block");
    sender
}

pub fn blocked(id: usize) -> JoinHandle<usize> {
    blocked_in(move || call(id, KEY, 0))
}

/// Repeats `wake` until `sender` has its reply, which must be 0. Nothing tells a client when
/// another's message has arrived.
pub fn release(sender: JoinHandle<usize>, wake: impl Fn()) {
    until(|| {
        wake();
        sender.is_finished()
    });
    assert_eq!(sender.join().unwrap(), 0);
}

fn raw_elapsed_and_sleep() {
    let (start, before) = (Instant::now(), elapsed());
    assert_eq!(call(1, 30, 0), 0);
    let passed = elapsed() - before;
    assert!(passed >= 30 && ms(passed as u64 - 1) <= start.elapsed());
    assert_eq!(call(1, 0, 0), 0);
}

fn raw_lock_unlock_and_free() {
    // Two early unlocks let one lock through.
    assert_eq!([call(7, KEY, 0), call(7, KEY, 0)], [0; 2]);
    assert_eq!(lock(), xous::Result::Scalar5(0, KEY, 0, 0, 0));
    let mut locker = blocked_in(lock);
    // A reply of 0 means that the unlock came first after all.
    while call(7, KEY, 0) != 1 {
        locker.join().unwrap();
        locker = blocked_in(lock);
    }
    assert_eq!(locker.join().unwrap(), xous::Result::Scalar1(0));

    let frees: [fn(); 2] = [|| assert_eq!(call(10, KEY, 0), 10), || post(10, KEY, 0)];
    for free in frees {
        post(7, KEY, 0);
        free();
        let locker = blocked(6);
        post(7, KEY, 0);
        assert_eq!(locker.join().unwrap(), 0);
    }
}

fn raw_wait_times_out() {
    assert_eq!(call(9, KEY, 1), 0);
    assert_eq!(call(8, KEY, 10), 1, "an early notify was remembered");
    assert_eq!(call(9, KEY, 0), 0, "a timed-out waiter stayed queued");
}

fn raw_wait_notify_and_free() {
    let waiters = [(); 4].map(|()| blocked(8));
    until(|| match call(9, KEY, 1) {
        woken @ (0 | 1) => woken == 1,
        more => panic!("a count of 1 woke {more}"),
    });
    let mut woken = 1;
    until(|| {
        woken += call(9, KEY, 0);
        woken >= 4
    });
    assert_eq!(
        (woken, waiters.map(|waiter| waiter.join().unwrap())),
        (4, [0; 4])
    );

    release(blocked(8), || post(9, KEY, 1));
    release(blocked(8), || post(11, KEY, 0));
    release(blocked(8), || assert_eq!(call(11, KEY, 0), 11));
}

fn raw_other_ids_are_echoed() {
    for id in [2, 3, 4, 12, usize::MAX] {
        assert_eq!(call(id, usize::MAX, usize::MAX), id);
    }
}

fn raw_messages_that_make_no_sense_leave_the_server_running() {
    assert_eq!(call(5, usize::MAX, usize::MAX), 5);
    let page = || xous::map_memory(None, None, 4096, MemoryFlags::R | MemoryFlags::W).unwrap();
    let lent = page();
    for id in (0..=12).chain([usize::MAX]) {
        post(id, 0, 0);
        post(id, usize::MAX, usize::MAX);
        for lend in [Message::new_lend, Message::new_lend_mut] {
            let reply = send(lend(id, lent, None, None));
            assert!(
                matches!(reply, xous::Result::MemoryReturned(..)),
                "{reply:?}"
            );
        }
        send(Message::Move(MemoryMessage {
            id,
            buf: page(),
            offset: None,
            valid: None,
        }));
    }
    // Too small for the version.
    // SAFETY: It is the start of a page that stays mapped.
    let scrap = unsafe { xous::MemoryRange::new(lent.as_ptr().addr(), 8).unwrap() };
    send(Message::new_lend_mut(5, scrap, None, None));
    // The longest timers there are.
    let sleeper = thread::spawn(|| call(1, usize::MAX, 0));
    release(thread::spawn(|| call(8, KEY, usize::MAX)), || {
        post(9, KEY, 1)
    });
    assert_eq!(call(8, KEY, 20), 1);
    assert!(!sleeper.is_finished());
}

/// The first process of a pair serves this, so that the two can keep in step.
const MEETING_PLACE: &[u8; 16] = b"xous-sync-tests ";

/// Runs `turn` while the other process is blocked in [`visit`].
fn host(place: SID, turn: impl FnOnce()) {
    let visitor = xous::receive_message(place).unwrap().sender;
    turn();
    xous::return_scalar(visitor, 0).unwrap();
}

fn visit() {
    let knock = Message::new_blocking_scalar(0, 0, 0, 0, 0);
    xous::send_message(connect(MEETING_PLACE), knock).unwrap();
}

fn first_process() {
    let place = xous::create_server_with_address(MEETING_PLACE).unwrap();
    host(place, || {
        assert_eq!(call(8, KEY, 200), 1, "another process ended this wait");
        assert_eq!(call(7, KEY, 0), 0);
    });
    // The early unlock is still there, though the other process has locked and freed that key.
    host(place, || assert_eq!(call(6, KEY, 0), 0));
}

fn second_process() {
    release(
        thread::spawn(|| {
            visit();
            0
        }),
        || assert_eq!([call(9, KEY, 0), call(11, KEY, 0)], [0, 11]),
    );
    release(blocked(6), || post(7, KEY, 0));
    call(10, KEY, 0);
    visit();
}
