//! What the programs of scenarios share. Each runs the one that its argument names.

#![allow(dead_code)]

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

macro_rules! scenarios {
    ($($name:ident)*) => {
        fn main() {
            match &*std::env::args().nth(1).unwrap() {
                $(stringify!($name) => $name(),)*
                other => panic!("no scenario {other}"),
            }
        }
    };
}

/// Steers threads without anything that the checker would take for an ordering.
static STEP: AtomicUsize = AtomicUsize::new(0);

pub fn advance() {
    STEP.fetch_add(1, Relaxed);
}

pub fn has_reached(step: usize) -> bool {
    STEP.load(Relaxed) >= step
}

pub fn reach(step: usize) {
    while !has_reached(step) {
        thread::sleep(Duration::from_millis(1));
    }
}

/// Returns once two threads have called it.
pub fn meet() {
    advance();
    reach(2);
}

/// Long enough that another thread will usually have begun its wait. No verdict depends on that.
pub fn pause() {
    thread::sleep(Duration::from_millis(100));
}

pub fn together(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    thread::scope(|scope| {
        scope.spawn(first);
        scope.spawn(second);
    });
}

/// Runs two threads that could overlap, and happen not to.
pub fn by_luck_in_turn(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    let first = || {
        // What is over before a thread begins cannot overlap with it.
        reach(1);
        first();
        advance();
    };
    together(first, || {
        meet();
        second();
    });
}

/// Keeps a thread awake, so that only a proven cycle of waits can be called a deadlock.
pub fn keep_busy() {
    thread::spawn(|| reach(usize::MAX));
}
