//! Hands out slots, and takes them back for reuse.

use super::layout::{Layout, Parts};
use super::memory::{Span, page_size};
use crate::error::{Error, out_of_memory};
use crate::settings;
use crate::sync::Mutex;
use crate::sys::checkers;

/// Address space is reserved for as many slots again as there are, within these bounds.
const FEWEST_RESERVED: usize = 16;
const MOST_RESERVED: usize = 1024;

/// This many slots get plain guards, which every tool understands. Later ones get the cheap kind, so
/// that the process does not run out of mappings.
const PLAINLY_GUARDED: usize = 1024;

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

    /// A stack for a thread whose closure and result take this many bytes.
    ///
    /// As a rule that is the stack that was freed last, or else a new one below all the others. If the
    /// two would eat into the size that was asked for, it is a larger one, mapped for the occasion.
    pub(crate) fn take(&self, closure: usize, result: usize) -> Result<Stack<'_>, Error> {
        let layout = self.layout.carrying(closure, result);
        let layout = layout.ok_or(Error::ClosureTooLarge(closure))?;
        let pool = self;
        if layout != self.layout {
            let slot = Span::reserve(layout.slot_size()).ok_or(Error::OutOfMemory)?;
            let stack = Stack { pool, layout, slot };
            // SAFETY: the slot has just been reserved.
            return unsafe { prepare(slot, layout, Span::guard) }.map(|()| stack);
        }
        let mut slots = self.slots.lock();
        let slot = match slots.free.pop() {
            Some(slot) => slot,
            None => slots.make(layout)?,
        };
        let stack = Stack { pool, layout, slot };
        checkers::recycle(stack.parts().user.low, stack.parts().user.len());
        Ok(stack)
    }
}

impl Slots {
    fn make(&mut self, layout: Layout) -> Result<Span, Error> {
        let total = self.total + 1;
        self.free.try_reserve(total).map_err(out_of_memory)?;
        let size = layout.slot_size();
        if self.untouched.len() < size {
            self.untouched = reserve_slots(size, self.total.clamp(FEWEST_RESERVED, MOST_RESERVED))?;
        }
        let mut rest = self.untouched;
        let slot = rest.take_top(size);
        let guard = match total <= PLAINLY_GUARDED || settings::has_plain_guards() {
            true => Span::guard,
            false => Span::guard_cheaply,
        };
        // SAFETY: the slot is reserved and has never been handed out.
        unsafe { prepare(slot, layout, guard) }?;
        self.untouched = rest;
        self.total = total;
        Ok(slot)
    }
}

/// Makes a slot usable, but for its guards.
///
/// # Safety
///
/// The slot is reserved, and unused.
unsafe fn prepare(
    slot: Span,
    layout: Layout,
    guard: unsafe fn(Span) -> Result<(), Error>,
) -> Result<(), Error> {
    let parts = layout.divide(slot);
    // SAFETY: the caller's.
    unsafe {
        slot.open()?;
        guard(parts.exception_guard)?;
        guard(parts.user_guard)
    }
}

/// Reserves room for `count` slots, or failing that for fewer.
fn reserve_slots(size: usize, mut count: usize) -> Result<Span, Error> {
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
    layout: Layout,
    slot: Span,
}

impl Stack<'_> {
    pub(crate) fn parts(&self) -> Parts {
        self.layout.divide(self.slot)
    }
}

impl Drop for Stack<'_> {
    fn drop(&mut self) {
        if self.layout != self.pool.layout {
            // SAFETY: the slot was mapped for us alone, and no thread runs on it.
            return unsafe { self.slot.unmap() };
        }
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
