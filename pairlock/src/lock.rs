//! The typed lock.

use std::cell::UnsafeCell;
use std::panic::RefUnwindSafe;
use std::ptr::NonNull;
use std::sync::{Arc, PoisonError, TryLockError};
use std::time::Duration;
use std::{fmt, mem};

use crate::backoff::Backoff;
use crate::error::TryUpdateError;
use crate::raw::{Paths, RawLock};
use crate::read_guard::ReadGuard;
use crate::replay::{Owed, Replay};
use crate::sys::{Mutex, const_fn};
use crate::update_guard::UpdateGuard;
use crate::write::{Handover, Write};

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
// In this order, a small value shares its cache line with the counters, and not with the mutex.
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
            Self::from_parts(active, inactive, Owed::Everything, Paths::Both)
        }
    }

    const_fn! {
        /// Makes a lock whose reads are always counted, for hard real time and strict sandboxes.
        ///
        /// Every read is wait-free, a thread's first included, and neither the lock nor its clones
        /// ever call `membarrier`. In exchange, readers on different cores slow each other down.
        pub fn new_counted(active: T, inactive: T) -> Self {
            Self::from_parts(active, inactive, Owed::Everything, Paths::CountedOnly)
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
        Self::with_equal_copies(init, Paths::Both)
    }

    fn with_equal_copies(init: T, paths: Paths) -> Self
    where
        T: Clone,
    {
        let inactive = init.clone();
        let lock = Self::from_parts(init, inactive, Owed::Nothing, paths);
        lock.raw.prepare();
        lock
    }

    const_fn! {
        fn from_parts(active: T, inactive: T, owed: Owed<T>, paths: Paths) -> Self {
            Self {
                raw: RawLock::new(paths),
                copies: [UnsafeCell::new(active), UnsafeCell::new(inactive)],
                writer: Mutex::new(Handover::new(owed)),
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
        let (copy, read) = self.raw.read();
        let value = NonNull::from(&self.copies[copy & 1]).cast::<T>();
        // SAFETY: `UnsafeCell<T>` has the layout of `T`, and writers leave this copy alone until
        // `read` is dropped.
        unsafe { ReadGuard::new(value, read) }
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
}

// With the bound on the method, it would hide a trait's `read` even where `T` is not `Copy`.
impl<T: Copy> PairLock<T> {
    /// Returns a copy of the current value.
    #[inline]
    pub fn read(&self) -> T {
        *self.load()
    }
}

/// # Writing
///
/// A write waits for other writes, and for reads that started before the last write ended. So it
/// deadlocks if its own thread holds such a read, or is already writing. One that panics publishes
/// nothing.
///
/// Any of these panics, before it changes anything, if the system [withdraws the
/// barrier](crate#the-barrier) that readers have been relying on.
impl<T> PairLock<T> {
    /// Calls `change` on a copy of the current value, and publishes the result.
    ///
    /// The copy is made with [`Clone::clone_from`], so it can reuse the older value's allocations.
    /// Straight after an [`apply`](Self::apply), it is made by replaying that change.
    ///
    /// ```
    /// let queue = pairlock::PairLock::with_default(vec![1, 2, 3]);
    /// assert_eq!(queue.modify(|queue| queue.pop()), Some(3));
    /// assert_eq!(*queue.load(), [1, 2]);
    /// ```
    pub fn modify<F: FnOnce(&mut T) -> R, R>(&self, change: F) -> R
    where
        T: Clone,
    {
        let mut write = self.write();
        write.forget_equality();
        let result = change(write.catch_up());
        write.publish();
        result
    }

    /// Like [`modify`](Self::modify), but runs `change` on both copies in place of cloning.
    ///
    /// The change is published now. It is kept, and runs on the other copy at the start of the next
    /// `apply` or `modify`, on that caller's thread. Any other kind of write drops it, and the `apply`
    /// after that has to clone once.
    ///
    /// The copies stay equal only if `change` does the same both times, and nothing changes a copy
    /// through a shared reference. Since a write runs it and drops it, neither `change` nor the
    /// destructor of anything that it captures may write to this lock.
    ///
    /// ```
    /// use std::collections::HashMap;
    ///
    /// let squares = pairlock::PairLock::with_clone(HashMap::new());
    /// for n in 0..100 {
    ///     squares.apply(move |map| {
    ///         map.insert(n, n * n);
    ///     });
    /// }
    /// assert_eq!(squares.load()[&12], 144);
    /// ```
    pub fn apply<F: Fn(&mut T) + Send + 'static>(&self, change: F)
    where
        T: Clone,
    {
        let mut write = self.write();
        change(write.catch_up());
        write.owe(Replay::new(change));
        write.publish();
    }

    /// Publishes `value`, and returns the inactive value that it displaces. That is older than the
    /// one readers have been seeing.
    ///
    /// ```
    /// let lock = pairlock::PairLock::new("current", "older");
    /// assert_eq!(lock.set("new"), "older");
    /// assert_eq!(lock.read(), "new");
    /// ```
    // Out of line, a small value would go through the stack and stall the locked instructions.
    #[inline(always)]
    pub fn set(&self, value: T) -> T {
        let mut write = self.write();
        write.forget_owed();
        let older = mem::replace(write.both().0, value);
        write.publish();
        older
    }

    /// Gives access to the inactive copy, and publishes it when the guard is dropped.
    ///
    /// That copy holds an **older** value, or whatever a cancelled or panicking write left there, and
    /// it is published even if it was not touched. To start from the current value, use
    /// [`modify`](Self::modify).
    ///
    /// A guard made while its thread is already unwinding cannot notice a second panic, and publishes
    /// regardless. `modify` and `apply` have no such gap.
    ///
    /// ```
    /// use pairlock::{PairLock, UpdateGuard};
    ///
    /// let fibonacci = PairLock::new(1, 0);
    /// for _ in 0..5 {
    ///     let mut guard = fibonacci.update();
    ///     *guard += *UpdateGuard::active(&guard);
    /// }
    /// assert_eq!(fibonacci.read(), 8);
    /// ```
    #[inline]
    pub fn update(&self) -> UpdateGuard<'_, T> {
        UpdateGuard::new(self.write())
    }

    /// Like [`update`](Self::update), but waits for no reader or writer.
    ///
    /// # Errors
    ///
    /// Tells which of the two is in the way.
    pub fn try_update(&self) -> Result<UpdateGuard<'_, T>, TryUpdateError> {
        self.try_update_for(Duration::ZERO)
    }

    /// Like [`update`](Self::update), but gives up after `timeout`. A timeout of zero tries once.
    ///
    /// # Errors
    ///
    /// Tells what was in the way when the time ran out.
    ///
    /// ```
    /// use pairlock::{PairLock, TryUpdateError};
    /// use std::time::Duration;
    ///
    /// let lock = PairLock::new(1, 0);
    /// let slow_reader = lock.load();
    /// lock.set(2);
    /// let attempt = lock.try_update_for(Duration::from_millis(5));
    /// assert_eq!(attempt, Err(TryUpdateError::InactiveReads));
    /// ```
    pub fn try_update_for(&self, timeout: Duration) -> Result<UpdateGuard<'_, T>, TryUpdateError> {
        self.raw.prepare();
        let mut backoff = Backoff::new(timeout);
        let mut writer = loop {
            match self.writer.try_lock() {
                Ok(writer) => break writer,
                Err(TryLockError::Poisoned(poisoned)) => break poisoned.into_inner(),
                Err(TryLockError::WouldBlock) if backoff.pause() => {}
                Err(TryLockError::WouldBlock) => return Err(TryUpdateError::OtherUpdate),
            }
        };
        while !self.raw.is_drained(&mut writer.retired) {
            if !backoff.pause() {
                return Err(TryUpdateError::InactiveReads);
            }
        }
        // SAFETY: all three are parts of `self`, and the loop has found the copy drained.
        let write = unsafe { Write::new(&self.raw, &self.copies, writer) };
        Ok(UpdateGuard::new(write))
    }

    #[inline]
    fn write(&self) -> Write<'_, T> {
        self.raw.prepare();
        let mut writer = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        self.raw.drain(&mut writer.retired);
        // SAFETY: all three are parts of `self`, and the copy has just been drained.
        unsafe { Write::new(&self.raw, &self.copies, writer) }
    }
}

/// # With the lock to oneself
impl<T> PairLock<T> {
    /// Returns the active value and the inactive one, in that order.
    pub fn into_inner(mut self) -> (T, T) {
        let inactive = self.writer_mut().retired.copy();
        active_first(self.copies.map(UnsafeCell::into_inner), inactive)
    }

    /// Borrows the active value and the inactive one, in that order.
    pub fn get_mut_both(&mut self) -> (&mut T, &mut T) {
        let writer = self.writer_mut();
        drop(mem::take(&mut writer.owed));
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

    fn writer_mut(&mut self) -> &mut Handover<T> {
        let writer = self.writer.get_mut();
        writer.unwrap_or_else(PoisonError::into_inner)
    }
}

fn active_first<V>([first, second]: [V; 2], inactive: usize) -> (V, V) {
    match inactive {
        0 => (second, first),
        _ => (first, second),
    }
}

impl<T> PairLock<Arc<T>> {
    /// Makes a lock whose two copies share one `Arc` of `value`.
    pub fn new_arc(value: T) -> Self {
        Self::with_clone(Arc::new(value))
    }
}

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
        self.raw = RawLock::new(source.raw.paths());
        *self.writer_mut() = Handover::new(Owed::Nothing);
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
