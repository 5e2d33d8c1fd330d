//! A home for a queue, apart from its lock.
//!
//! It is allocated on first use, so a lock that nobody waits for stays small. It is counted, so a
//! releaser can finish with the queue when the lock has already been freed. And it belongs to one
//! process: the child of a `fork` abandons it, with the waiters that did not come along and
//! whatever they were in the middle of.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::sys::{self, AtomicPtr, AtomicU32, const_fn};

/// Null, or from `Arc::into_raw`. Only `drop` gives that count up.
pub(crate) struct Lazy<T>(AtomicPtr<Block<T>>, PhantomData<Arc<T>>);

/// `process` comes last, away from the counts and the start of the value, which every wait writes.
#[repr(C)]
pub(crate) struct Block<T> {
    value: T,
    /// Never changes. It is atomic so that loom checks how the block is published.
    process: AtomicU32,
}

impl<T> Deref for Block<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> Lazy<T> {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
        }
    }

    pub(crate) fn was_used(&self) -> bool {
        !self.0.load(Relaxed).is_null()
    }

    /// This process's block, or else the pointer to replace.
    fn find(&self) -> Result<*mut Block<T>, *mut Block<T>> {
        // Acquire: pairs with the Release in `find_or_make`.
        let pointer = self.0.load(Acquire);
        // SAFETY: a block that was once published lives at least as long as `self`.
        match unsafe { pointer.as_ref() } {
            Some(block) if block.process.load(Relaxed) == sys::process_id() => Ok(pointer),
            _ => Err(pointer),
        }
    }
}

impl<T: Default> Lazy<T> {
    pub(crate) fn get(&self) -> &T {
        // SAFETY: the block lives at least as long as `self`.
        unsafe { &*self.find_or_make() }
    }

    /// As `get`, with a result that may outlive `self`.
    pub(crate) fn share(&self) -> Arc<Block<T>> {
        let pointer = self.find_or_make();
        // SAFETY: the pointer is from `Arc::into_raw`, and `self` holds a count.
        unsafe {
            Arc::increment_strong_count(pointer);
            Arc::from_raw(pointer)
        }
    }

    fn find_or_make(&self) -> *mut Block<T> {
        loop {
            let old = match self.find() {
                Ok(pointer) => return pointer,
                Err(old) => old,
            };
            let block = Arc::new(Block {
                process: AtomicU32::new(sys::process_id()),
                value: T::default(),
            });
            let new = Arc::into_raw(block).cast_mut();
            // Release: pairs with the Acquire in `find`, and publishes the block.
            if self.0.compare_exchange(old, new, Release, Relaxed).is_err() {
                // SAFETY: the block was never published, so the count is still ours.
                drop(unsafe { Arc::from_raw(new) });
            }
        }
    }
}

impl<T> Drop for Lazy<T> {
    fn drop(&mut self) {
        if let Ok(pointer) = self.find() {
            // SAFETY: this is the count that `self` holds.
            drop(unsafe { Arc::from_raw(pointer) });
        }
    }
}
