//! Where a thread leaves its result.
//!
//! An `Arc` would do, but that it aborts the process when memory runs out.

use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::sync::atomic::Ordering::AcqRel;

use crate::error::Error;
use crate::sys::atomic::AtomicBool;
use crate::sys::{UnsafeCell, checkers};

/// One of the two ends of a place for a `T`. Whichever end is dropped last drops the `T`.
pub struct Packet<T>(NonNull<Shared<T>>);

struct Shared<T> {
    value: UnsafeCell<Option<T>>,
    has_one_end: AtomicBool,
}

// SAFETY: the value moves between threads and is never shared.
unsafe impl<T: Send> Send for Packet<T> {}
// SAFETY: nothing can be done with a `&Packet`.
unsafe impl<T> Sync for Packet<T> {}

impl<T> Packet<T> {
    /// Both ends of an empty packet.
    pub fn pair() -> Result<(Self, Self), Error> {
        // SAFETY: the flag keeps the size from being zero.
        let memory = unsafe { alloc::alloc(Layout::new::<Shared<T>>()) };
        let shared = NonNull::new(memory.cast()).ok_or(Error::OutOfMemory)?;
        let empty = Shared {
            value: UnsafeCell::new(None),
            has_one_end: AtomicBool::new(false),
        };
        // SAFETY: the memory was allocated for this type.
        unsafe { shared.write(empty) };
        Ok((Self(shared), Self(shared)))
    }

    /// Puts in a value or takes it out, and lets go of this end.
    ///
    /// # Safety
    ///
    /// If both ends call this, one call happens before the other.
    pub unsafe fn exchange(self, value: Option<T>) -> Option<T> {
        // SAFETY: our end keeps the memory alive, and the other is not using the value.
        unsafe { self.0.as_ref().value.with_mut(|place| place.replace(value)) }
    }
}

impl<T> Drop for Packet<T> {
    fn drop(&mut self) {
        // SAFETY: our end keeps the memory alive.
        let has_one_end = unsafe { &self.0.as_ref().has_one_end };
        checkers::release(self.0.addr().get());
        // AcqRel: pairs with this same swap at the other end, so the last sees what the first did.
        if has_one_end.swap(true, AcqRel) {
            checkers::acquire(self.0.addr().get());
            // SAFETY: the other end is gone, and the memory was allocated as a `Box` would have.
            drop(unsafe { Box::from_raw(self.0.as_ptr()) });
        }
    }
}
