//! A thread's hold on its row of slots, from its first slot read until it ends.

use std::cell::Cell;
use std::ptr;

use crate::slots::{self, Row, Slot, full_row};
use crate::sys::per_thread;

/// How many reads a thread lets pass between searches of a table that it found full.
const SEARCH_INTERVAL: u32 = 1 << 16;

per_thread! {
    /// The row of `TENANCY`. Having no destructor, it is reached without a check of its state.
    static ROW: Cell<&'static Row> = Cell::new(full_row());
}

per_thread! {
    pub(crate) static TENANCY: Tenancy = Tenancy(Cell::new(None));
}

per_thread! {
    static READS_UNTIL_SEARCH: Cell<u32> = Cell::new(0);
}

pub(crate) struct Tenancy(Cell<Option<&'static Row>>);

impl Tenancy {
    pub(crate) fn end(&self) {
        if let Some(row) = self.0.take() {
            // Reads in later destructors find no row, and are counted.
            let _ = ROW.try_with(|cell| cell.set(full_row()));
            row.vacate();
        }
    }
}

impl Drop for Tenancy {
    fn drop(&mut self) {
        self.end();
    }
}

/// This thread's first slot, if it has a row and that slot is free.
#[inline]
pub(crate) fn first_slot() -> Option<&'static Slot> {
    Some(&row().slots[0]).filter(|slot| slot.is_free())
}

/// Any free slot of this thread. It takes a row if it has none.
#[inline]
pub(crate) fn any_slot() -> Option<&'static Slot> {
    let mut row = row();
    if ptr::eq(row, full_row()) {
        row = take_row()?;
    }
    row.slots.iter().find(|slot| slot.is_free())
}

#[inline]
fn row() -> &'static Row {
    ROW.try_with(Cell::get).unwrap_or(full_row())
}

#[cold]
fn take_row() -> Option<&'static Row> {
    // This comes first because registering a destructor can allocate, and an allocator can read.
    if !READS_UNTIL_SEARCH.try_with(search_is_due).ok()? {
        return None;
    }
    let take = |tenancy: &Tenancy| {
        // Where thread-locals live on the heap, `ROW` can be freed first and then start afresh.
        let row = tenancy.0.get().or_else(|| slots::table().take_row())?;
        tenancy.0.set(Some(row));
        ROW.try_with(|cell| cell.set(row)).ok()?;
        Some(row)
    };
    TENANCY.try_with(take).ok()?
}

fn search_is_due(countdown: &Cell<u32>) -> bool {
    let left = countdown.get().checked_sub(1);
    countdown.set(left.unwrap_or(SEARCH_INTERVAL));
    left.is_none()
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn rows_outnumbered_by_passing_threads_do_not_run_out() {
        for _ in 0..3000 {
            assert!(std::thread::spawn(any_slot).join().unwrap().is_some());
        }
    }

    #[test]
    fn a_thread_that_forgets_its_row_gets_the_same_one_back() {
        let first = any_slot().unwrap();
        ROW.set(full_row());
        READS_UNTIL_SEARCH.set(0);
        assert!(ptr::eq(any_slot().unwrap(), first));
    }

    #[test]
    fn a_thread_without_a_row_searches_now_and_then() {
        let countdown = Cell::new(0);
        let searches = (0..3 * SEARCH_INTERVAL).filter(|_| search_is_due(&countdown));
        assert_eq!(searches.count(), 3);
    }
}
