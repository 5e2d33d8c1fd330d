//! Reads that write only to their own thread's cache lines, and how a writer finds them.
//!
//! A *fenced* read swaps its turn's tag into a slot, which is the fence of the handshake in `raw`.
//!
//! A thread that reads a lot takes a *lease*: it leaves the tag in a slot of its own, marked idle,
//! and runs one fence. For the rest of the turn it reads by marking the tag busy, with no fence. A
//! writer may not see that mark at once, but it is sure to see the lease. If it does, it runs a
//! process-wide barrier, which does for the reader what the fence would have done.
//!
//! A steady reader replaces its lease as soon as it meets the next turn. So a writer usually finds
//! none, and neither side pays.

mod home;
mod local;
mod owners;
mod table;

use core::ptr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::state::State;
use crate::sys::{AtomicPtr, AtomicUsize, barrier, const_fn, fence, scaled};
use crate::ticket::Ticket;
use table::{Row, Slot, Table, Tag};

pub(crate) use home::copy_of_crate;
#[cfg(loom)]
pub(crate) use {home::reclaim_rows, local::go_without_row};

/// How many fenced reads earn a thread a lease. Together they cost about as much as the one barrier
/// that the lease can cost a writer, so neither side loses more than it could have saved.
const READS_PER_LEASE: usize = scaled(1024, 1);

/// How many times a writer spins for leases to be replaced before it runs the barrier: about a
/// microsecond. Writes that come back to back would otherwise outrun even a steady reader.
const PATIENCE: u32 = scaled(32, 0) as u32;

/// Makes this copy of the crate's table if loading did not, and asks for the barrier.
#[inline]
pub(crate) fn prepare() {
    home::create();
    barrier::register();
}

/// A lock's place in a table. Every copy of the crate uses the table named here, whoever made it.
///
/// The methods that take a state need one loaded from this lock with `Acquire`. All but `expect`
/// need it to be open.
pub(crate) struct Slots {
    /// Null, or a table that is never freed. It is set once, after `id`.
    table: AtomicPtr<Table>,
    /// Zero, or a number that no other lock in that table has had. An address would not do: a leaked
    /// guard's slot outlives the lock, and would hold up the writers of the next lock there.
    id: AtomicUsize,
    /// The tag that the active turn probably has, or zero. It spares a leased read the work of making
    /// one. That read checks it against the state, so a wrong hint only sends it the slow way.
    hint: AtomicUsize,
}

/// What a writer has done and learnt in searching for one turn's reads.
pub(crate) struct Searches {
    /// Where the last search found a read. Until that ends, there is no use in another.
    obstacle: Option<&'static Slot>,
    ran_barrier: bool,
    saw_a_reader: bool,
}

impl Searches {
    pub(crate) const NONE: Self = Self {
        obstacle: None,
        ran_barrier: false,
        saw_a_reader: false,
    };

    /// Whether anybody has used a slot in that turn or the next.
    #[inline]
    pub(crate) fn saw_a_reader(&self) -> bool {
        self.saw_a_reader
    }
}

impl Slots {
    const_fn! {
        pub(crate) fn unbound() -> Self {
            Self {
                table: AtomicPtr::new(ptr::null_mut()),
                id: AtomicUsize::new(0),
                hint: AtomicUsize::new(0),
            }
        }
    }

    /// Gives the lock a table and an id if it can, and tells whether it has them.
    pub(crate) fn bind(&self) -> bool {
        // Acquire: pairs with the Release below, so that the table comes with the id.
        if !self.table.load(Acquire).is_null() {
            return true;
        }
        // Of readers that race here, perhaps with different tables, the one that sets the id wins.
        if self.id.load(Relaxed) == 0
            && let Some(home) = home::get()
            && let Some(id) = home.table.next_id()
            && self.id.compare_exchange(0, id, Relaxed, Relaxed).is_ok()
        {
            let table = ptr::from_ref(home.table).cast_mut();
            // Release: pairs with the Acquire above.
            self.table.store(table, Release);
            return true;
        }
        false
    }

    #[inline]
    fn table(&self) -> &'static Table {
        // SAFETY: a table is never freed, not even with the library that made it.
        unsafe { self.table.load(Relaxed).as_ref() }.expect("an open lock is bound")
    }

    #[inline]
    fn tag(&self, state: State) -> Tag {
        Tag::new(self.id.load(Relaxed), state)
    }

    /// Tells leased reads which turn to expect.
    #[inline]
    pub(crate) fn expect(&self, state: State) {
        let hint = if state.is_open() {
            self.tag(state).word()
        } else {
            0
        };
        // Readers share this cache line, and so store to it only to correct it.
        if self.hint.load(Relaxed) != hint {
            self.hint.store(hint, Relaxed);
        }
    }

    /// The reader's first two steps, if this thread has a lease on the expected turn. It also returns
    /// a state with that turn's terms.
    #[inline]
    pub(crate) fn occupy_leased(&self) -> Option<(State, Ticket<'static>)> {
        let hint = State(self.hint.load(Relaxed));
        // This keeps the reads of a counted lock off the thread-local, too.
        if !hint.is_open() {
            return None;
        }
        let table = self.table.load(Relaxed);
        let ticket = local::with_leases(table, |row| row.occupy_leased(Tag(hint)))??;
        Some((hint, ticket))
    }

    /// The reader's first two steps, if there is a free slot. The fence may be that of a new lease.
    #[inline]
    pub(crate) fn occupy_fenced(&self, state: State) -> Option<Ticket<'static>> {
        let (table, tag) = (self.table(), self.tag(state));
        let Some(row) = local::own_row(table) else {
            return table.common_row().occupy_fenced(tag);
        };
        let has_earned_one = row.count_fenced_read().is_multiple_of(READS_PER_LEASE);
        // A writer leaves no hint for a turn that a reader opens.
        if has_earned_one {
            self.expect(state);
        }
        let lease_and_occupy = |row: &'static Row| {
            row.take_lease(tag);
            row.occupy_leased(tag)
        };
        if (has_earned_one || row.had_lease_before(tag))
            && barrier::is_ready()
            && let Some(Some(ticket)) = local::with_leases(table, lease_and_occupy)
        {
            return Some(ticket);
        }
        row.occupy_fenced(tag)
    }

    /// The writer's last two steps: whether every read in a slot, of a turn that is over, has ended.
    pub(crate) fn are_drained(&self, state: State, searches: &mut Searches) -> bool {
        home::reclaim_rows();
        let (table, tag, own_row) = (self.table(), self.tag(state), local::row());
        if (searches.obstacle).is_some_and(|slot| slot.is_still_busy(tag)) {
            return false;
        }
        // SeqCst: pairs with the fences in `Row::occupy_fenced` and `Row::take_lease`.
        fence(SeqCst);
        let patience = if searches.ran_barrier { 0 } else { PATIENCE };
        let mut found = table.search(tag, own_row, patience);
        if found.lease && found.busy.is_none() && !searches.ran_barrier {
            barrier::heavy();
            // One barrier serves every later look at this turn.
            searches.ran_barrier = true;
            found = table.search(tag, own_row, 0);
        }
        searches.saw_a_reader |= found.recent;
        searches.obstacle = found.busy;
        found.busy.is_none()
    }
}
