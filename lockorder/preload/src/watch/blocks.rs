//! Where each small block of the program's heap was allocated.
//!
//! A `std::mutex` has no call that makes it, so it is named by the place that allocated the object
//! around it. That place and its offset there are also its class. Classes need every block, and
//! without `--strict` only those of C++'s `new` are worth their cost. The table takes no lock. It may
//! lose a block to another, and the locks in that one then have neither.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use lockorder::engine::Site;

use crate::stack::Caller;
use crate::sys::{heap, loader};

/// Every allocator aligns a block of this size to it.
const GRAIN: usize = 16;
/// A larger block is most likely an array, whose locks would each be a class of their own.
const LARGEST: usize = 4096;
const SLOTS: usize = 1 << 20;
/// No address has these bits.
const SIZE_SHIFT: u32 = 48;

struct Slot {
    /// A block's address and size, or zero.
    extent: AtomicUsize,
    site: AtomicUsize,
}

pub struct Blocks {
    /// The program orders a block's allocation before its use, and so these stores before their loads.
    slots: &'static [Slot; SLOTS],
    /// The size of the smallest block that is recorded, and the code whose blocks are.
    smallest: usize,
    makers: Range<usize>,
}

impl Blocks {
    pub fn new(is_strict: bool) -> Option<Blocks> {
        let (smallest, makers) = if is_strict {
            (GRAIN, 0..usize::MAX)
        } else {
            // Without this, from glibc 2.35, a stack takes a lock that a forked child may find held.
            loader::next_function("_dl_find_object")?;
            let operator_new = loader::code("_Znwm")?;
            (size_of::<libc::pthread_mutex_t>(), operator_new)
        };
        let memory = heap::map(size_of::<[Slot; SLOTS]>())?;
        Some(Blocks {
            // SAFETY: the mapping is of this size and is never unmapped, and zeros are empty slots.
            slots: unsafe { &*memory.cast() },
            smallest,
            makers,
        })
    }

    /// Whether a block is worth a record.
    #[inline]
    pub fn admits(&self, size: usize, caller: Caller) -> bool {
        (self.smallest..=LARGEST).contains(&size) && caller.is_from(&self.makers)
    }

    pub fn allocated(&self, start: usize, size: usize, site: Site) {
        let slot = self.slot(start);
        slot.site.store(site.0, Relaxed);
        slot.extent.store(start | size << SIZE_SHIFT, Relaxed);
    }

    /// Comes before the real call that frees or moves the block.
    #[inline]
    pub fn freeing(&self, start: usize) {
        if self.size_at(start).is_some() {
            self.slot(start).extent.store(0, Relaxed);
        }
    }

    /// Where the block around `address` was allocated, and how far into it that is.
    pub fn around(&self, address: usize) -> Option<(Site, usize)> {
        let offsets = (address % GRAIN..LARGEST.min(address)).step_by(GRAIN);
        let mut blocks =
            offsets.filter_map(|offset| Some((offset, self.size_at(address - offset)?)));
        let (offset, size) = blocks.next()?;
        (offset < size).then(|| (Site(self.slot(address - offset).site.load(Relaxed)), offset))
    }

    #[inline]
    fn size_at(&self, start: usize) -> Option<usize> {
        let extent = self.slot(start).extent.load(Relaxed);
        let size = extent >> SIZE_SHIFT;
        (size != 0 && extent ^ size << SIZE_SHIFT == start).then_some(size)
    }

    /// Neighbours get neighbouring slots. Each thread's heap starts at a round address, so each
    /// stretch that would fill the table starts at a place of its own.
    #[inline]
    fn slot(&self, start: usize) -> &Slot {
        let grain = start / GRAIN;
        &self.slots[grain.wrapping_add((grain / SLOTS).wrapping_mul(0x9e37_79b9)) % SLOTS]
    }
}
