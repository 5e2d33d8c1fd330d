//! Where readers name what they are reading: a table of fixed size, with a row for each thread.
//!
//! It takes no lock and never grows, so a reader never waits or allocates, and no slot is freed under
//! a guard. The pages of rows that were never used are never touched.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::{array, iter, ptr};

use crate::state::{ONE_READ, OPEN, State};
use crate::sys::{self, AtomicUsize, barrier, fence, scaled, signal_fence, thread};
use crate::ticket::Ticket;

/// How many threads can have a row of their own.
pub(super) const OWN_ROWS: usize = scaled(if thread::HAS_IDS { 896 } else { 0 }, 2);

/// The rows among which all other threads spread their fenced reads.
const COMMON_ROWS: usize = scaled(128, 1);

const ROWS: usize = OWN_ROWS + COMMON_ROWS;

/// A lock's id chooses its lease among these. Two locks that choose alike take turns.
const LEASES: usize = scaled(32, 1);

/// How many fenced reads a row can have in progress. With its counter, they fill a cache line.
const FENCED_SLOTS: usize = scaled(7, 1);

const BITS: usize = usize::BITS as usize;

/// Names one turn of one lock. It is the turn's state, with the lock's id in place of the count.
///
/// As it is, with its `OPEN` bit, a tag is *idle*. Without, it is *busy*: a read is in progress.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Tag(pub(super) State);

impl Tag {
    /// The idle tag of an open turn.
    #[inline]
    pub(super) fn new(id: usize, state: State) -> Self {
        Self(State(id | state.terms()))
    }

    /// The busy form of an idle tag.
    #[inline]
    fn busy(self) -> Self {
        Self(State(self.word() - OPEN))
    }

    #[inline]
    fn is_busy(self) -> bool {
        !self.0.is_open() && self.word() != 0
    }

    #[inline]
    fn next_turn(self) -> Self {
        Self(self.0.after_turns(1))
    }

    #[inline]
    pub(super) fn word(self) -> usize {
        self.0.0
    }
}

/// Holds a tag, or zero at first. Only its read's ticket changes a busy slot.
#[derive(Default)]
#[repr(transparent)]
pub(super) struct Slot(AtomicUsize);

impl Slot {
    #[inline]
    fn peek(&self) -> Tag {
        Tag(State(self.0.load(Relaxed)))
    }

    pub(super) fn is_still_busy(&self, tag: Tag) -> bool {
        self.peek() == tag.busy()
    }

    /// A writer's look.
    fn look(&self) -> Tag {
        // Acquire: pairs with the Releases in `Ticket::drop` and `Row::take_lease`, so that reads
        // which have ended precede the write.
        Tag(State(self.0.load(Acquire)))
    }
}

/// Processors fetch cache lines in pairs, so rows share no pair.
#[derive(Default)]
#[repr(C, align(128))]
pub(super) struct Row {
    /// Only the row's owner stores to these, inside `local::with_leases` or by dropping a ticket.
    leases: [Slot; LEASES],
    /// Any thread may swap a tag into these.
    fenced: [Slot; FENCED_SLOTS],
    fenced_reads: AtomicUsize,
}

impl Row {
    #[inline]
    #[allow(clippy::modulo_one, reason = "a model has one lease")]
    fn lease(&self, tag: Tag) -> &Slot {
        &self.leases[tag.word() / ONE_READ % LEASES]
    }

    #[inline]
    pub(super) fn occupy_leased(&self, tag: Tag) -> Option<Ticket<'_>> {
        let slot = self.lease(tag);
        (slot.peek() == tag).then(|| {
            slot.0.store(tag.busy().word(), Relaxed);
            barrier::light();
            Ticket::InSlot(&slot.0, tag.word())
        })
    }

    /// Whether the row has a lease on the turn before this one.
    #[inline]
    pub(super) fn had_lease_before(&self, tag: Tag) -> bool {
        self.lease(tag).peek().next_turn() == tag
    }

    /// Takes a lease in place of the slot's last one, unless a read is using that.
    pub(super) fn take_lease(&self, tag: Tag) {
        let slot = self.lease(tag);
        if !slot.peek().is_busy() {
            // Release: pairs with the Acquire in `Slot::look`. A writer takes this store as proof that
            // the reads under the last lease have ended.
            slot.0.store(tag.word(), Release);
            // SeqCst: pairs with the fence in `Slots::are_drained`. It also releases those reads to a
            // writer that misses this store, and sees the new tag busy.
            fence(SeqCst);
        }
    }

    #[inline]
    pub(super) fn occupy_fenced(&self, tag: Tag) -> Option<Ticket<'_>> {
        let busy = tag.busy().word();
        let slot = self.fenced.iter().find(|slot| {
            let last = slot.peek();
            let swap = || (slot.0).compare_exchange(last.word(), busy, Relaxed, Relaxed);
            !last.is_busy() && swap().is_ok()
        })?;
        if sys::SWAP_IS_A_FENCE {
            signal_fence();
        } else {
            // SeqCst: pairs with the fence in `Slots::are_drained`. It also acquires the Release in
            // `Ticket::drop`, since a writer takes the end of our read as proof that the slot's
            // earlier reads have ended too.
            fence(SeqCst);
        }
        Some(Ticket::InSlot(&slot.0, tag.word()))
    }

    /// Counts one of the owner's fenced reads, and returns the total.
    #[inline]
    pub(super) fn count_fenced_read(&self) -> usize {
        let total = self.fenced_reads.load(Relaxed).wrapping_add(1);
        self.fenced_reads.store(total, Relaxed);
        total
    }
}

/// What a search for one turn found.
#[derive(Default)]
pub(super) struct Found<'a> {
    /// The slot of a read in progress.
    pub(super) busy: Option<&'a Slot>,
    /// Another thread's lease, under which a read may be starting unseen.
    pub(super) lease: bool,
    /// Any trace of a read in that turn or the next.
    pub(super) recent: bool,
}

/// Other copies of the crate use it too, so its layout is fixed.
#[repr(C)]
pub(super) struct Table {
    /// A bit for each row that has ever been used. The handshake's fences order these, as they do
    /// the store to a slot that follows.
    used: [AtomicUsize; ROWS.div_ceil(BITS)],
    ids_issued: AtomicUsize,
    rows: [Row; ROWS],
}

impl Table {
    /// All zeroes.
    pub(super) fn new() -> Self {
        Self {
            used: array::from_fn(|_| AtomicUsize::new(0)),
            ids_issued: AtomicUsize::new(0),
            rows: array::from_fn(|_| Row::default()),
        }
    }

    /// A multiple of `ONE_READ` that is not zero and has not been issued, until they run out.
    pub(super) fn next_id(&self) -> Option<usize> {
        // Racing threads can pass the limit by one each, which is far from wrapping around.
        let available = self.ids_issued.load(Relaxed) < usize::MAX / ONE_READ / 2;
        available.then(|| (self.ids_issued.fetch_add(1, Relaxed) + 1) * ONE_READ)
    }

    /// Returns a row, and has writers search it from now on.
    #[inline]
    pub(super) fn use_row(&self, index: usize) -> &Row {
        let (used, bit) = (&self.used[index / BITS], 1 << (index % BITS));
        if used.load(Relaxed) & bit == 0 {
            used.fetch_or(bit, Relaxed);
        }
        &self.rows[index]
    }

    /// A row for a thread that has none. Its stack's address chooses, so two threads seldom meet.
    #[inline]
    pub(super) fn common_row(&self) -> &Row {
        let on_stack = 0u8;
        let region = (&raw const on_stack).addr() as u64 >> 14;
        let hash = region.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48;
        self.use_row(OWN_ROWS + ((hash as usize * COMMON_ROWS) >> 16))
    }

    fn used_rows(&self) -> impl Iterator<Item = &Row> {
        (self.used.iter().zip(self.rows.chunks(BITS))).flat_map(|(used, rows)| {
            let mut bits = used.load(Relaxed);
            iter::from_fn(move || {
                let row = rows.get(bits.trailing_zeros() as usize)?;
                bits &= bits - 1;
                Some(row)
            })
        })
    }

    /// Looks for a turn in every row, and spins `patience` times in all for its leases to go.
    ///
    /// A thread sees its own stores in order, so a lease in the searcher's `own_row` hides no read.
    pub(super) fn search(&self, tag: Tag, own_row: *const Row, mut patience: u32) -> Found<'_> {
        let mut found = Found::default();
        let recent = [tag, tag.next_turn(), tag.next_turn().busy()];
        for row in self.used_rows() {
            let may_hide_a_read = |lease| lease == tag && !ptr::eq(row, own_row);
            let mut lease = row.lease(tag).look();
            while may_hide_a_read(lease) && patience > 0 {
                patience -= 1;
                sys::spin(1);
                lease = row.lease(tag).look();
            }
            found.lease |= may_hide_a_read(lease);
            let fenced = row.fenced.iter().map(|slot| (slot, slot.look()));
            for (slot, seen) in iter::once((row.lease(tag), lease)).chain(fenced) {
                if seen == tag.busy() {
                    found.busy = Some(slot);
                }
                found.recent |= recent.contains(&seen);
            }
        }
        found
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    fn table() -> &'static Table {
        // SAFETY: a new table is all zeroes.
        unsafe { sys::permanent(Table::new) }.unwrap()
    }

    #[test]
    fn a_search_reaches_every_slot_of_every_row_and_tells_locks_and_turns_apart() {
        let table = table();
        let [tag, other] = [(); 2].map(|()| Tag::new(table.next_id().unwrap(), State(OPEN)));
        let is_busy = |tag| table.search(tag, ptr::null(), 0).busy.is_some();
        for index in [0, BITS - 1, BITS, ROWS - 1] {
            let row = table.use_row(index);
            let mut tickets: Vec<_> = iter::from_fn(|| row.occupy_fenced(tag)).collect();
            assert_eq!(tickets.len(), FENCED_SLOTS);
            tickets.drain(..FENCED_SLOTS - 1);
            assert!(is_busy(tag) && !is_busy(other) && !is_busy(tag.next_turn()));
            drop(tickets);
            assert!(!is_busy(tag));
        }
    }

    #[test]
    fn ids_run_out_and_do_not_repeat() {
        let table = table();
        let first_two = [table.next_id(), table.next_id()];
        assert_eq!(first_two, [Some(ONE_READ), Some(2 * ONE_READ)]);
        table.ids_issued.store(usize::MAX / ONE_READ / 2, Relaxed);
        assert_eq!([table.next_id(), table.next_id()], [None, None]);
    }
}
