//! `misbehave`: yields and delays at the library's calls, to shake races out of a program.
//!
//! A thread's choices depend only on the mode and on how many threads were created before it. What
//! the scheduler makes of them still varies from run to run. Under a seed this does nothing.

use std::cell::Cell;
use std::ffi::c_int;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU64};
use std::thread;
use std::time::Duration;

/// Rare enough that a program that locks a million times still ends in a few seconds.
const CALLS_PER_DELAY: u64 = 64;
const CALLS_PER_YIELD: u64 = 8;
const LONGEST_DELAY_MICROS: u64 = 200;

static MODE: AtomicI32 = AtomicI32::new(0);

thread_local! {
    static THREAD_NUMBER: Cell<u64> = const { Cell::new(0) };
    static CALLS: Cell<u64> = const { Cell::new(0) };
}

#[unsafe(no_mangle)]
extern "C" fn thr410_misbehave(mode: c_int) {
    if thr410::internal::seed().is_none() {
        MODE.swap(mode, Relaxed); // A race checker would object to a plain store.
    }
}

pub fn next_thread_number() -> u64 {
    static CREATED: AtomicU64 = AtomicU64::new(0);
    CREATED.fetch_add(1, Relaxed) + 1
}

pub fn start_thread(number: u64) {
    THREAD_NUMBER.set(number);
    perhaps();
}

/// A point at which the calling thread may be held up.
#[inline]
pub fn perhaps() {
    let mode = MODE.load(Relaxed);
    if mode > 0 {
        hold_up(mode);
    }
}

#[cold]
fn hold_up(mode: c_int) {
    match choose(mode, THREAD_NUMBER.get(), CALLS.replace(CALLS.get() + 1)) {
        Mischief::Delay(time) => thread::sleep(time),
        Mischief::Yield => thread::yield_now(),
        Mischief::None => {}
    }
}

#[derive(Debug, PartialEq)]
enum Mischief {
    None,
    Yield,
    Delay(Duration),
}

fn choose(mode: c_int, thread: u64, call: u64) -> Mischief {
    let mut hasher = DefaultHasher::new();
    (mode, thread, call).hash(&mut hasher);
    let dice = hasher.finish();
    if dice.is_multiple_of(CALLS_PER_DELAY) {
        let micros = 1 + (dice >> 32) % LONGEST_DELAY_MICROS;
        Mischief::Delay(Duration::from_micros(micros))
    } else if dice.is_multiple_of(CALLS_PER_YIELD) {
        Mischief::Yield
    } else {
        Mischief::None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mode_and_the_thread_decide_the_mischief() {
        let plan = |mode, thread| Vec::from_iter((0..1000).map(|call| choose(mode, thread, call)));
        assert_eq!(plan(1, 1), plan(1, 1));
        assert_ne!(plan(1, 1), plan(2, 1));
        assert_ne!(plan(1, 1), plan(1, 2));
        assert!(plan(1, 1).contains(&Mischief::Yield));
        assert!(
            plan(1, 1)
                .iter()
                .any(|step| matches!(step, Mischief::Delay(_)))
        );
    }
}
