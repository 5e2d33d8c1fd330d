//! Which thread owns which row, and how a row comes back.
//!
//! A thread does nothing as it ends: a destructor would have to be registered, which allocates, and
//! would miss a read in a later one. Others work out that it has gone, in two ways:
//!
//! - Two living threads never have the same handle, such as a `pthread_t`. So a thread that finds its
//!   own on a row inherits the row. Handles are soon reused, which makes this the usual way.
//! - Now and then a writer asks the system which owners still exist, and frees the others' rows.
//!
//! A row changes hands as it is. A lease stays in sight of writers, and a leaked read stays busy.

use core::array;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::table::OWN_ROWS;
use crate::sys::{self, AtomicUsize, scaled, thread};

const FREE: usize = 0;
/// Somebody is using the row's id. Nobody waits for that: they pass on to the next row.
const HELD: usize = 1;

/// The id of a row that must not be freed, as nobody can tell whether its owner lives.
const UNKNOWN: usize = 0;

/// How many claims, other than by inheritance, make it worth asking after every owner.
const CLAIMS_PER_SWEEP: usize = scaled(64, 1);

type Words = [AtomicUsize; OWN_ROWS];

pub(super) struct Owners {
    /// For each row `FREE`, `HELD`, or its owner's handle.
    handles: &'static Words,
    /// The system's id of each owner. A forked child finds them all `UNKNOWN`, since the thread that
    /// forked lives on there under another id.
    ids: Option<&'static Words>,
    claims: AtomicUsize,
}

impl Owners {
    pub(super) fn new() -> Option<Self> {
        let zeroes = || array::from_fn(|_| AtomicUsize::new(0));
        // SAFETY: the words are all zeroes, and being atomic may become so again.
        let (handles, ids) = unsafe { (sys::permanent(zeroes)?, sys::wiped_by_fork(zeroes)) };
        Some(Self {
            handles,
            ids,
            claims: AtomicUsize::new(0),
        })
    }

    /// Gives a row to the calling thread, which has `handle`. It is the first that
    /// will do, which keeps the part of the table that writers search small.
    pub(super) fn claim(&self, handle: usize) -> Option<usize> {
        let first_with = |wanted| (0..OWN_ROWS).find(|&row| self.try_hold(row, wanted));
        let row = first_with(handle).or_else(|| {
            self.claims.fetch_add(1, Relaxed);
            first_with(FREE)
        })?;
        if let Some(ids) = self.ids {
            ids[row].store(thread::id().unwrap_or(UNKNOWN), Relaxed);
        }
        self.let_go(row, handle);
        Some(row)
    }

    /// Frees the rows of threads that have ended, if enough have been claimed since the last time.
    #[inline]
    pub(super) fn sweep_if_due(&self) {
        if self.claims.load(Relaxed) >= CLAIMS_PER_SWEEP {
            self.sweep();
        }
    }

    #[cold]
    fn sweep(&self) {
        self.claims.store(0, Relaxed);
        for (row, id) in self.ids.into_iter().flatten().enumerate() {
            let handle = self.handles[row].load(Relaxed);
            if handle > HELD && self.try_hold(row, handle) {
                let id = id.load(Relaxed);
                let has_ended = id != UNKNOWN && thread::has_ended(id);
                self.let_go(row, if has_ended { FREE } else { handle });
            }
        }
    }

    fn try_hold(&self, row: usize, expected: usize) -> bool {
        let handle = &self.handles[row];
        // Acquire: pairs with the Release in `let_go`.
        let swap = || handle.compare_exchange(expected, HELD, Acquire, Relaxed);
        handle.load(Relaxed) == expected && swap().is_ok()
    }

    fn let_go(&self, row: usize, handle: usize) {
        // Release: pairs with the Acquire in `try_hold`. It publishes the id to a sweep, and all that
        // an owner did before it ended to the next one.
        self.handles[row].store(handle, Release);
    }
}

#[cfg(all(test, not(loom), any(target_os = "linux", windows)))]
mod tests {
    use std::time::{Duration, Instant};

    use super::*;

    #[test]
    fn a_thread_inherits_the_row_with_its_handle_even_from_a_full_table() {
        let owners = Owners::new().unwrap();
        (0..OWN_ROWS).for_each(|row| assert_eq!(owners.claim(100 + row), Some(row)));
        assert_eq!([owners.claim(99), owners.claim(140)], [None, Some(40)]);
    }

    #[test]
    fn a_sweep_frees_the_rows_of_ended_threads_and_no_others() {
        let owners = Owners::new().unwrap();
        if owners.ids.is_none() {
            return eprintln!("skipped: this system cannot wipe memory at a fork");
        }
        assert_eq!(owners.claim(99), Some(0));
        let fill = || (1..OWN_ROWS).for_each(|row| assert_eq!(owners.claim(100 + row), Some(row)));
        std::thread::scope(|scope| scope.spawn(fill).join().unwrap());
        // The system may know a thread for a moment after it has been joined.
        let start = Instant::now();
        while owners.claim(98).is_none() {
            assert!(
                start.elapsed() < Duration::from_secs(120),
                "no row came back"
            );
            owners.sweep_if_due();
        }
        assert_eq!(owners.claim(99), Some(0));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_sweep_in_a_forked_child_spares_the_thread_that_forked() {
        let owners = Owners::new().unwrap();
        assert_eq!(owners.claim(99), Some(0));
        let mut status = -1;
        // SAFETY: the child takes no lock, and never returns.
        unsafe {
            let child = libc::fork();
            if child == 0 {
                owners.sweep();
                libc::_exit((owners.claim(98) != Some(1)).into());
            }
            assert!(child > 0 && libc::waitpid(child, &mut status, 0) == child);
        }
        assert_eq!(status, 0);
    }
}
