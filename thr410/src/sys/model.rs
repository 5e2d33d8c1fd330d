//! Loom's model of the machine. Each item stands in for its namesake in `real.rs`.

pub(crate) use loom::cell::UnsafeCell;
pub(crate) use loom::sync::{Mutex as KernelLock, MutexGuard as KernelGuard, atomic};

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use self::atomic::AtomicU32;
use loom::sync::{Condvar, Mutex};

pub(crate) const IS_MODEL: bool = true;

loom::lazy_static! {
    static ref LAST_TID: std::sync::atomic::AtomicI32 = 0.into();
    static ref FUTEXES: std::sync::Mutex<Vec<(usize, std::sync::Arc<Futex>)>> = Default::default();
}

loom::thread_local! {
    static TID: i32 = LAST_TID.fetch_add(1, Relaxed) + 1;
}

pub(crate) fn cached_tid() -> i32 {
    TID.with(|tid| *tid)
}

pub(crate) fn cache_tid(_: i32) {}

/// Loom tries every schedule, with or without a hint.
pub(crate) fn sched_yield() {}

pub(crate) fn sleep(_: Duration) {
    loom::thread::yield_now();
}

#[derive(Default)]
struct Futex {
    lock: Mutex<()>,
    woken: Condvar,
}

fn futex_at(word: *const AtomicU32) -> std::sync::Arc<Futex> {
    let mut futexes = FUTEXES.lock().unwrap();
    let known = futexes.iter().position(|(at, _)| *at == word.addr());
    let index = known.unwrap_or_else(|| {
        futexes.push((word.addr(), Default::default()));
        futexes.len() - 1
    });
    futexes[index].1.clone()
}

/// Any deadline has already passed. Loom delays the caller by every possible amount before it
/// gets here, so that covers a timeout at any moment.
pub(crate) fn futex_wait(word: &AtomicU32, expected: u32, deadline: Option<Instant>) -> bool {
    if deadline.is_some() {
        return false;
    }
    let futex = futex_at(ptr::from_ref(word));
    let lock = futex.lock.lock().unwrap();
    if word.load(Relaxed) == expected {
        drop(futex.woken.wait(lock));
    }
    true
}

pub(crate) fn futex_wake(word: *const AtomicU32) {
    let futex = futex_at(word);
    let _lock = futex.lock.lock().unwrap();
    futex.woken.notify_one();
}

macro_rules! const_fn {
    ($($(#[$meta:meta])* $vis:vis const fn $name:ident $args:tt -> $ret:ty $body:block)*) => {
        $($(#[$meta])* $vis fn $name $args -> $ret $body)*
    };
}

/// The array is built afresh for each execution, so it is kept short.
macro_rules! static_array {
    ($(#[$doc:meta])* static $name:ident: [$type:ty; $len:expr] = $element:expr;) => {
        loom::lazy_static! {
            static ref $name: [$type; 4] = std::array::from_fn(|_| $element);
        }
    };
}

pub(crate) use {const_fn, static_array};
