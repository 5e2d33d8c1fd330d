//! The typed lock: making one, reading it, and owning it.

mod writing;
#[cfg(not(any(target_os = "none", bare_metal)))]
mod writing_with_std;

use core::cell::UnsafeCell;
use core::panic::RefUnwindSafe;
use core::ptr::NonNull;
use core::{fmt, mem};
#[cfg(not(any(target_os = "none", bare_metal)))]
use std::sync::Arc;

use crate::raw::{Paths, RawLock};
use crate::read_guard::ReadGuard;
use crate::sys::{Mutex, const_fn};
use crate::write::Handover;

/// A reader-writer lock with wait-free reads.
///
/// It holds two copies of `T`. Reads see the *active* one, while a write changes the *inactive* one
/// and then makes it active. The [crate documentation](crate) has the guarantees and costs.
///
/// Threads can share it only if `T` is `Sync`, since they read together:
///
/// ```compile_fail,E0277
/// fn share<T: Sync>() {}
/// share::<pairlock::PairLock<std::cell::Cell<u8>>>();
/// ```
///
/// and `Send`, since any of them can take a value out:
///
/// ```compile_fail,E0277
/// fn share<T: Sync>() {}
/// share::<pairlock::PairLock<std::sync::MutexGuard<u8>>>();
/// ```
///
/// It can move to another thread only if `T` can:
///
/// ```compile_fail,E0277
/// fn send<T: Send>() {}
/// send::<pairlock::PairLock<std::rc::Rc<u8>>>();
/// ```
///
/// It is invariant in `T`, or a write could store a borrow that readers outlive:
///
/// ```compile_fail
/// use pairlock::PairLock;
/// fn shorten<'a>(lock: &'a PairLock<&'static str>) -> &'a PairLock<&'a str> { lock }
/// ```
// In this order, a small value shares its cache line with the state, and not with the mutex.
#[repr(C)]
pub struct PairLock<T> {
    copies: [UnsafeCell<T>; 2],
    raw: RawLock,
    writer: Mutex<Handover<T>>,
}

// SAFETY: readers on many threads share `&T`, and a writer on any thread gets `&mut T`. The raw lock
// keeps the two off the same copy.
unsafe impl<T: Send + Sync> Sync for PairLock<T> {}

/// A write that panics publishes nothing.
impl<T: RefUnwindSafe> RefUnwindSafe for PairLock<T> {}

/// # Making a lock
impl<T> PairLock<T> {
    const_fn! {
        /// Makes a lock from its two copies. Reads see `active`.
        ///
        /// Being `const`, this cannot [register for the barrier](crate#the-barrier), so reads use a
        /// fence until a write or another constructor has.
        pub fn new(active: T, inactive: T) -> Self {
            Self::from_parts(active, inactive, false, Paths::All)
        }
    }

    const_fn! {
        /// Makes a lock whose reads are always counted, for strict sandboxes and the evenest timing.
        ///
        /// Neither the lock nor its clones ever call `membarrier`, which interrupts other cores. In
        /// exchange, readers on different cores slow each other down.
        pub fn new_counted(active: T, inactive: T) -> Self {
            Self::from_parts(active, inactive, false, Paths::CountedOnly)
        }
    }

    /// Makes a lock whose inactive copy is `T::default()`.
    pub fn with_default(init: T) -> Self
    where
        T: Default,
    {
        let lock = Self::new(init, T::default());
        lock.raw.prepare();
        lock
    }

    /// Makes a lock whose inactive copy is a clone of `init`.
    pub fn with_clone(init: T) -> Self
    where
        T: Clone,
    {
        Self::with_equal_copies(init, Paths::All)
    }

    fn with_equal_copies(init: T, paths: Paths) -> Self
    where
        T: Clone,
    {
        let inactive = init.clone();
        let lock = Self::from_parts(init, inactive, true, paths);
        lock.raw.prepare();
        lock
    }

    const_fn! {
        fn from_parts(active: T, inactive: T, are_equal: bool, paths: Paths) -> Self {
            Self {
                raw: RawLock::new(paths, 0),
                copies: [UnsafeCell::new(active), UnsafeCell::new(inactive)],
                writer: Mutex::new(Handover::new(are_equal)),
            }
        }
    }
}

/// # Reading
///
/// None of these waits, and they nest to any depth.
impl<T> PairLock<T> {
    /// Starts a read that lasts until the guard is dropped.
    #[inline]
    pub fn load(&self) -> ReadGuard<'_, T> {
        let (copy, ticket) = self.raw.read();
        let value = NonNull::from(&self.copies[copy & 1]).cast::<T>();
        // SAFETY: `UnsafeCell<T>` has the layout of `T`, and writers leave this copy alone until
        // `ticket` is dropped.
        unsafe { ReadGuard::new(value, ticket) }
    }

    /// Calls `viewer` on the current value.
    #[inline]
    pub fn view<F: FnOnce(&T) -> R, R>(&self, viewer: F) -> R {
        viewer(&self.load())
    }

    /// Returns a clone of the current value.
    #[inline]
    pub fn get_clone(&self) -> T
    where
        T: Clone,
    {
        self.view(T::clone)
    }

    /// Returns a number that grows, and wraps around, whenever the value may have changed.
    ///
    /// It costs one load. Take it **before** a read: the read then sees every write that it counts.
    /// A write is counted just after it becomes visible, and before its call returns.
    ///
    /// ```
    /// let gain = pairlock::PairLock::with_clone(0.5);
    /// let (seen, mut cached) = (gain.version(), gain.read());
    /// gain.set(0.8);
    /// if gain.version() != seen {
    ///     cached = gain.read();
    /// }
    /// assert_eq!(cached, 0.8);
    /// ```
    #[inline]
    pub fn version(&self) -> usize {
        self.raw.version()
    }
}

// With the bound on the method, it would hide a trait's `read` even where `T` is not `Copy`.
impl<T: Copy> PairLock<T> {
    /// Returns a copy of the current value.
    #[inline]
    pub fn read(&self) -> T {
        *self.load()
    }
}

/// # With the lock to oneself
impl<T> PairLock<T> {
    /// Returns the active value and the inactive one, in that order.
    pub fn into_inner(mut self) -> (T, T) {
        let inactive = self.writer.get_mut().retired.copy();
        active_first(self.copies.map(UnsafeCell::into_inner), inactive)
    }

    /// Borrows the active value and the inactive one, in that order.
    pub fn get_mut_both(&mut self) -> (&mut T, &mut T) {
        self.raw.count_change();
        let writer = self.writer.get_mut();
        writer.owed.forget();
        let inactive = writer.retired.copy();
        active_first(self.copies.each_mut().map(UnsafeCell::get_mut), inactive)
    }

    /// Borrows the value that reads see.
    #[doc(alias = "get_mut")]
    pub fn get_mut_active(&mut self) -> &mut T {
        self.get_mut_both().0
    }

    /// Borrows the value that the next [`update`](Self::update) starts from.
    pub fn get_mut_inactive(&mut self) -> &mut T {
        self.get_mut_both().1
    }
}

fn active_first<V>([first, second]: [V; 2], inactive: usize) -> (V, V) {
    match inactive {
        0 => (second, first),
        _ => (first, second),
    }
}

#[cfg(not(any(target_os = "none", bare_metal)))]
impl<T> PairLock<Arc<T>> {
    /// Makes a lock whose two copies share one `Arc` of `value`.
    pub fn new_arc(value: T) -> Self {
        Self::with_clone(Arc::new(value))
    }
}

#[cfg(not(any(target_os = "none", bare_metal)))]
impl<T: ?Sized> PairLock<Arc<T>> {
    /// Returns a clone of the current `Arc`, which can be kept without holding up any writer.
    #[inline]
    pub fn get(&self) -> Arc<T> {
        self.get_clone()
    }
}

impl<T: Default> Default for PairLock<T> {
    fn default() -> Self {
        Self::with_default(T::default())
    }
}

impl<T: Clone> From<T> for PairLock<T> {
    fn from(value: T) -> Self {
        Self::with_clone(value)
    }
}

/// Both copies of the result hold the source's current value, and it is
/// [always counted](PairLock::new_counted) if the source is.
impl<T: Clone> Clone for PairLock<T> {
    fn clone(&self) -> Self {
        Self::with_equal_copies(self.get_clone(), self.raw.paths())
    }

    fn clone_from(&mut self, source: &Self) {
        let (active, inactive) = self.get_mut_both();
        // The active copy changes in one step, so a panic leaves it whole.
        inactive.clone_from(&source.load());
        mem::swap(active, inactive);
        inactive.clone_from(active);
        self.raw = RawLock::new(source.raw.paths(), self.version());
        *self.writer.get_mut() = Handover::new(true);
        self.raw.prepare();
    }
}

/// Shows the current value, and `_` for the inactive one, which a writer may be changing.
impl<T: fmt::Debug> fmt::Debug for PairLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PairLock")
            .field(&self.load())
            .field(&format_args!("_"))
            .finish()
    }
}
