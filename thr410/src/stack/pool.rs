//! Hands out slots, and takes them back for reuse.

use super::layout::{Layout, Parts};
use super::memory::{Span, page_size};
use crate::error::{Error, out_of_memory};
use crate::sync::Mutex;

/// How many slots' worth of address space is reserved at a time, if that much can be had.
const SLOTS_PER_RESERVATION: usize = 1024;

/// How much of the top of a freed stack stays in memory. A thread that goes no deeper than this
/// takes no page faults on it.
const WARM_BYTES: usize = 16 * 1024;

/// How many freed stacks are kept warm. Any more give back all their memory.
const WARM_STACKS: usize = 1024;

pub(crate) struct Pool {
    layout: Layout,
    slots: Mutex<Slots>,
}

struct Slots {
    /// Reserved and never used. New slots come off its top.
    untouched: Span,
    /// Freed slots, the latest last. It has room for every slot, so freeing one cannot fail.
    free: Vec<Span>,
    /// How many slots have been made.
    total: usize,
}

impl Pool {
    pub(crate) fn new(layout: Layout) -> Self {
        let slots = Mutex::new(Slots {
            untouched: Span::EMPTY,
            free: Vec::new(),
            total: 0,
        });
        Self { layout, slots }
    }

    /// The stack that was freed last, or else a new one below all the others.
    pub(crate) fn take(&self) -> Result<Stack<'_>, Error> {
        let mut slots = self.slots.lock();
        let slot = match slots.free.pop() {
            Some(slot) => slot,
            None => slots.make(self.layout)?,
        };
        Ok(Stack { pool: self, slot })
    }
}

impl Slots {
    fn make(&mut self, layout: Layout) -> Result<Span, Error> {
        let total = self.total + 1;
        self.free.try_reserve(total).map_err(out_of_memory)?;
        let size = layout.slot_size();
        if self.untouched.len() < size {
            self.untouched = reserve_slots(size)?;
        }
        let mut rest = self.untouched;
        let slot = rest.take_top(size);
        let parts = layout.divide(slot);
        // SAFETY: the slot is reserved and has never been handed out.
        unsafe {
            slot.open()?;
            parts.exception_guard.guard()?;
            parts.user_guard.guard()?;
        }
        self.untouched = rest;
        self.total = total;
        Ok(slot)
    }
}

/// Reserves room for many slots, or failing that for fewer.
fn reserve_slots(size: usize) -> Result<Span, Error> {
    let mut count = SLOTS_PER_RESERVATION;
    while count > 0 {
        match size.checked_mul(count).and_then(Span::reserve) {
            Some(reserved) => return Ok(reserved),
            None => count /= 2,
        }
    }
    Err(Error::OutOfMemory)
}

/// The use of a slot. Dropping it frees the slot, so whoever runs a thread there must keep it until
/// `pthread_join` has returned.
pub(crate) struct Stack<'pool> {
    pool: &'pool Pool,
    slot: Span,
}

impl Stack<'_> {
    pub(crate) fn parts(&self) -> Parts {
        self.pool.layout.divide(self.slot)
    }
}

impl Drop for Stack<'_> {
    fn drop(&mut self) {
        let mut cold = self.slot;
        if self.pool.slots.lock().free.len() < WARM_STACKS {
            cold = self.parts().user;
            cold.take_top(WARM_BYTES.next_multiple_of(page_size()));
        }
        // SAFETY: the slot is ours until it is on the list, and no thread runs on it.
        unsafe { cold.discard() };
        self.pool.slots.lock().free.push(self.slot);
    }
}
