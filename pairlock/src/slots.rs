//! Where readers announce what they are reading: a fixed table, with a row for each thread.
//!
//! The table is static and takes no lock, so a reader never allocates or waits for it, and no slot is
//! ever freed under a guard. The pages of rows that were never used are never touched.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::sys::{AtomicBool, AtomicUsize, array_of, const_fn, per_process, scaled};

/// How many threads can use slots at once. The reads of any more are counted.
const ROWS: usize = scaled(1024, 2);

/// How many slot reads one thread can have in progress. With its flag, a row fills a cache line.
pub(crate) const SLOTS_PER_ROW: usize = scaled(7, 2);

const FREE: usize = 0;
const UNASSIGNED: usize = 0;

per_process! {
    pub(crate) fn table() -> &Table = Table::new();
}

per_process! {
    /// Stands in for the row of a thread that has none, which saves each read a branch.
    pub(crate) fn full_row() -> &Row = Row::new::<{ !FREE }>();
}

/// Names one copy of one lock: the lock's id, which is even, plus the copy's index.
#[derive(Clone, Copy)]
pub(crate) struct Tag(usize);

/// A number that no other lock has had. An address would not do: a leaked guard's slot outlives the
/// lock, and would hold up the writers of the next lock there.
pub(crate) struct LockId(AtomicUsize);

impl LockId {
    const_fn! {
        pub(crate) fn unassigned() -> Self {
            Self(AtomicUsize::new(UNASSIGNED))
        }
    }

    /// Makes sure that there is an id, and returns false if they have run out.
    pub(crate) fn assign(&self) -> bool {
        if self.0.load(Relaxed) == UNASSIGNED {
            let Some(id) = table().next_id() else {
                return false;
            };
            // If this fails, another reader's id serves as well.
            let _ = self.0.compare_exchange(UNASSIGNED, id, Relaxed, Relaxed);
        }
        true
    }

    #[inline]
    pub(crate) fn tag(&self, copy: usize) -> Tag {
        Tag(self.0.load(Relaxed) | copy)
    }
}

/// Holds a [`Tag`] or `FREE`. Only the row's tenant occupies it, and only that read clears it.
pub(crate) struct Slot(AtomicUsize);

impl Slot {
    /// Meaningful only to the row's tenant.
    #[inline]
    pub(crate) fn is_free(&self) -> bool {
        self.0.load(Relaxed) == FREE
    }

    #[inline]
    pub(crate) fn occupy(&self, tag: Tag) {
        // Release: pairs with the Acquire in `Table::contains`. A writer that misses the `clear` of
        // the previous read learns from this store that it has ended.
        self.0.store(tag.0, Release);
    }

    #[inline]
    pub(crate) fn clear(&self) {
        // Release: pairs with the Acquires in `Table::contains` and `Row::try_take`.
        self.0.store(FREE, Release);
    }
}

/// One thread's slots. Processors fetch cache lines in pairs, so it has a pair to itself.
#[repr(align(128))]
pub(crate) struct Row {
    pub(crate) slots: [Slot; SLOTS_PER_ROW],
    taken: AtomicBool,
}

impl Row {
    const_fn! {
        fn new<const CONTENTS: usize>() -> Self {
            Self {
                slots: array_of![Slot(AtomicUsize::new(CONTENTS)); SLOTS_PER_ROW],
                taken: AtomicBool::new(false),
            }
        }
    }

    fn try_take(&self) -> bool {
        // Acquire: pairs with the Release in `vacate`, so we see the slots as the tenant left them.
        if self.taken.load(Relaxed) || self.taken.swap(true, Acquire) {
            return false;
        }
        // A guard can outlast its thread's tenancy, by a leak or in another thread-local.
        // Acquire: pairs with the Release in `Slot::clear`. A writer will take our stores to the slot
        // as proof that such a read has ended.
        let empty = self.slots.iter().all(|slot| slot.0.load(Acquire) == FREE);
        if !empty {
            self.vacate();
        }
        empty
    }

    /// Gives the row up. Occupied slots stay so, and writers go on seeing them.
    pub(crate) fn vacate(&self) {
        // Release: pairs with the Acquire in `try_take`.
        self.taken.store(false, Release);
    }
}

/// All zeroes at first, so it takes no room in the executable.
pub(crate) struct Table {
    rows: [Row; ROWS],
    /// No row from here on has ever been taken.
    used: AtomicUsize,
    ids_issued: AtomicUsize,
}

impl Table {
    const_fn! {
        fn new() -> Self {
            Self {
                rows: array_of![Row::new::<FREE>(); ROWS],
                used: AtomicUsize::new(0),
                ids_issued: AtomicUsize::new(0),
            }
        }
    }

    /// Takes the first vacant row, which keeps the part that writers search short.
    pub(crate) fn take_row(&self) -> Option<&Row> {
        let index = self.rows.iter().position(Row::try_take)?;
        // The handshake's fences order this, as they do the store to the slot that follows it.
        self.used.fetch_max(index + 1, Relaxed);
        Some(&self.rows[index])
    }

    pub(crate) fn contains(&self, tag: Tag) -> bool {
        let rows = &self.rows[..self.used.load(Relaxed)];
        let mut slots = rows.iter().flat_map(|row| &row.slots);
        // Acquire: pairs with the Releases in `Slot`, so reads that have ended precede the write.
        slots.any(|slot| slot.0.load(Acquire) == tag.0)
    }

    fn next_id(&self) -> Option<usize> {
        // Racing threads can pass the limit by one each, which is far from wrapping around.
        let available = self.ids_issued.load(Relaxed) < usize::MAX / 4;
        available.then(|| 2 * (self.ids_issued.fetch_add(1, Relaxed) + 1))
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::ptr;

    use super::*;

    #[test]
    fn a_full_table_refuses_until_a_row_is_vacated() {
        static TABLE: Table = Table::new();
        let rows: Vec<_> = std::iter::from_fn(|| TABLE.take_row()).collect();
        assert_eq!(rows.len(), ROWS);
        rows[40].vacate();
        assert!(ptr::eq(TABLE.take_row().unwrap(), rows[40]));
    }

    #[test]
    fn a_vacated_row_is_searched_and_not_reused_while_a_slot_is_occupied() {
        static TABLE: Table = Table::new();
        let row = TABLE.take_row().unwrap();
        row.slots[3].occupy(Tag(2));
        row.vacate();
        assert!(!ptr::eq(TABLE.take_row().unwrap(), row));
        assert!(TABLE.contains(Tag(2)) && !TABLE.contains(Tag(3)));
        row.slots[3].clear();
        assert!(ptr::eq(TABLE.take_row().unwrap(), row));
    }

    #[test]
    fn ids_run_out_and_do_not_repeat() {
        static TABLE: Table = Table::new();
        assert_eq!([TABLE.next_id(), TABLE.next_id()], [Some(2), Some(4)]);
        TABLE.ids_issued.store(usize::MAX / 4, Relaxed);
        assert_eq!([TABLE.next_id(), TABLE.next_id()], [None, None]);
    }
}
