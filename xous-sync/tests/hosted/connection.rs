//! The locks beside other users of the process's one connection to the ticktimer.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;
use std::{panic, ptr, thread};

use xous_api_ticktimer::Ticktimer;
use xous_sync::Mutex;
use xous_sync::platform::{Kernel, Platform};
use xous_sync::protocol::{ELAPSED, Message, SERVER_ID};

use crate::support::ms;
use crate::{Case, on_the_kernel, portable, raw};

pub const CASES: &[Case] = on_the_kernel![
    dropping_the_last_official_handle_leaves_the_connection_open,
    a_closed_connection_is_opened_again,
    a_server_that_takes_over_the_id_hears_nothing,
    the_locks_work_while_handles_and_connections_come_and_go,
    an_official_unlock_with_a_mutexs_address_admits_nobody,
];

/// Cases for which the kernel starts no ticktimer.
pub const ALONE: &[Case] = &[(
    "alone_a_message_to_a_ticktimer_that_has_ended_fails_and_says_so",
    &[outlive_the_ticktimer],
)];

fn outlive_the_ticktimer() {
    let server = xous::create_server_with_address(SERVER_ID).unwrap();
    let kernel = Kernel::connect().unwrap();
    #[allow(unused_unsafe, reason = "it is safe in the oldest `xous`")]
    // SAFETY: No message is on its way to the server, and no thread is receiving from it.
    unsafe { xous::destroy_server(server) }.unwrap();

    let verdict = panic::take_hook();
    // SAFETY: The message names no key.
    let sent = panic::catch_unwind(|| unsafe { kernel.send(Message::new(ELAPSED, 0, 0)) });
    panic::set_hook(verdict);
    let cause = sent.unwrap_err().downcast::<String>().unwrap();
    assert_eq!(*cause, "the ticktimer has ended");
}

/// Starts a server that fails the case if it gets any message.
fn stranger() -> xous::SID {
    let server = xous::create_server().unwrap();
    thread::spawn(move || panic!("a stranger got {:?}", xous::receive_message(server)));
    server
}

/// Closes the connection, as a second copy of the official client would, and returns its id.
fn close() -> xous::CID {
    let id = raw::connect(SERVER_ID);
    // SAFETY: No other thread is using it, and nothing is sent to this id by the test.
    unsafe { xous::disconnect(id).unwrap() };
    id
}

fn sleep_and_contend() {
    let start = Instant::now();
    xous_sync::sleep(ms(20));
    assert!(start.elapsed() >= ms(20));
    portable::the_mutex_admits_one_thread_at_a_time();
}

fn dropping_the_last_official_handle_leaves_the_connection_open() {
    let id = raw::connect(SERVER_ID);
    drop(Ticktimer::new().unwrap());
    assert_ne!(xous::connect(stranger()).unwrap(), id);
    sleep_and_contend();
}

fn a_closed_connection_is_opened_again() {
    xous_sync::sleep(ms(1));
    close();
    sleep_and_contend();
}

fn a_server_that_takes_over_the_id_hears_nothing() {
    xous_sync::sleep(ms(1));
    let id = close();
    assert_eq!(xous::connect(stranger()).unwrap(), id);
    sleep_and_contend();
}

fn the_locks_work_while_handles_and_connections_come_and_go() {
    let (stranger, done) = (stranger(), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                drop(Ticktimer::new().unwrap());
                let id = xous::connect(stranger).unwrap();
                // SAFETY: This thread alone knows that connection.
                unsafe { xous::disconnect(id).unwrap() };
            }
        });
        sleep_and_contend();
        portable::two_threads_take_turns_on_a_condvar();
        done.store(true, Relaxed);
    });
}

fn an_official_unlock_with_a_mutexs_address_admits_nobody() {
    let (mutex, ticktimer) = (Mutex::new(0), Ticktimer::new().unwrap());
    thread::scope(|scope| {
        let mut guard = mutex.lock();
        let waiter = scope.spawn(|| *mutex.lock());
        for _ in 0..20 {
            ticktimer.unlock_mutex(ptr::from_ref(&mutex).addr());
            xous_sync::sleep(ms(2));
        }
        *guard = 1;
        drop(guard);
        assert_eq!(waiter.join().unwrap(), 1, "two threads held the mutex");
    });
}
