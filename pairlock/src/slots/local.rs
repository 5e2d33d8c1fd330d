//! A thread's knowledge of its own row.
//!
//! A signal handler may read between any two instructions here. So the thread-local has no destructor
//! to register, and its fields are atomic, though no other thread sees them.

use core::ptr;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicPtr, AtomicUsize};

use super::home::{self, Home};
use super::table::{Row, Table};
use crate::sys::{per_thread, signal_fence, thread};

/// How many reads a thread lets pass between searches for a row, while none is free.
const SEARCH_INTERVAL: usize = 4096;

/// Equal to no lock's table, whether it has one or not.
const SHUT: *mut Table = ptr::dangling_mut();

struct Local {
    /// Null, or this thread's row in the table of this copy of the crate.
    row: AtomicPtr<Row>,
    /// That table once `row` is set, but `SHUT` inside `with_leases`.
    gate: AtomicPtr<Table>,
    reads_until_search: AtomicUsize,
}

per_thread! {
    static LOCAL: Local = Local {
        row: AtomicPtr::new(ptr::null_mut()),
        gate: AtomicPtr::new(SHUT),
        reads_until_search: AtomicUsize::new(0),
    };
}

/// Without ids nobody owns a row, and the thread-local, which may be allocated, is never touched.
#[inline]
fn with_local<R>(action: impl FnOnce(&Local) -> Option<R>) -> Option<R> {
    thread::HAS_IDS.then(|| LOCAL.try_with(action).ok()?)?
}

/// Calls `action` on this thread's row, if it has one in `table`.
///
/// Leases are checked and then stored to in two steps. A signal handler that came between them must
/// not touch one, so it finds the gate shut and reads with a fence.
#[inline]
pub(super) fn with_leases<R>(
    table: *const Table,
    action: impl FnOnce(&'static Row) -> R,
) -> Option<R> {
    with_local(|local| {
        if !ptr::eq(local.gate.load(Relaxed), table) {
            return None;
        }
        local.gate.store(SHUT, Relaxed);
        signal_fence();
        // SAFETY: the gate was open, so `row` is in a table, and tables are never freed.
        let result = action(unsafe { &*local.row.load(Relaxed) });
        signal_fence();
        local.gate.store(table.cast_mut(), Relaxed);
        Some(result)
    })
}

/// This thread's row, or null.
pub(super) fn row() -> *const Row {
    with_local(|local| Some(local.row.load(Relaxed).cast_const())).unwrap_or(ptr::null())
}

/// This thread's row in `table`, which it claims if need be. It has none in another copy's table.
#[inline]
pub(super) fn own_row(table: &Table) -> Option<&'static Row> {
    let home = home::get().filter(|home| ptr::eq(home.table, table))?;
    with_local(|local| {
        // SAFETY: `row` is null or in a table, and tables are never freed.
        unsafe { local.row.load(Relaxed).as_ref() }.or_else(|| claim(local, home))
    })
}

/// A handler that interrupts this may claim first. Then the thread gets the same row again, or has
/// two until it ends.
#[cold]
fn claim(local: &Local, home: &Home) -> Option<&'static Row> {
    let wait = local.reads_until_search.load(Relaxed).checked_sub(1);
    (local.reads_until_search).store(wait.unwrap_or(SEARCH_INTERVAL), Relaxed);
    if wait.is_some() {
        return None;
    }
    let index = home.owners.claim(thread::handle())?;
    let row = home.table.use_row(index);
    local.row.store(ptr::from_ref(row).cast_mut(), Relaxed);
    signal_fence();
    (local.gate).store(ptr::from_ref(home.table).cast_mut(), Relaxed);
    Some(row)
}

#[cfg(loom)]
pub(crate) fn go_without_row() {
    LOCAL.with(|local| local.reads_until_search.store(usize::MAX, Relaxed));
}

#[cfg(all(test, not(loom), target_os = "linux"))]
mod tests {
    use std::ffi::c_void;
    use std::thread;

    use super::*;
    use crate::slots::table::OWN_ROWS;

    fn gets_a_row() -> bool {
        own_row(home::get().expect("made at load").table).is_some()
    }

    #[test]
    fn rows_claimed_in_a_threads_last_destructor_come_back() {
        static CLAIMED: AtomicUsize = AtomicUsize::new(0);
        extern "C" fn farewell(_: *mut c_void) {
            CLAIMED.fetch_add(gets_a_row().into(), Relaxed);
        }

        let mut key = 0;
        // SAFETY: the pointer is to a local, and the destructor ignores its argument.
        let error = unsafe { libc::pthread_key_create(&mut key, Some(farewell)) };
        assert_eq!(error, 0);
        for _ in 0..2 * OWN_ROWS {
            // SAFETY: the key exists, and nothing follows the pointer.
            let arm = move || unsafe { libc::pthread_setspecific(key, ptr::dangling()) };
            assert_eq!(thread::spawn(arm).join().unwrap(), 0);
        }
        assert_eq!(CLAIMED.load(Relaxed), 2 * OWN_ROWS);
    }

    #[test]
    fn a_thread_that_found_no_row_searches_again_later() {
        LOCAL.with(|local| local.reads_until_search.store(SEARCH_INTERVAL, Relaxed));
        let first_success = (0..2 * SEARCH_INTERVAL).position(|_| gets_a_row());
        assert_eq!(first_success, Some(SEARCH_INTERVAL));
    }
}
