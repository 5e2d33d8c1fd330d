//! The writes that every target has.

use core::mem;

use super::PairLock;
use crate::error::TryUpdateError;
use crate::update_guard::UpdateGuard;
use crate::write::Write;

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
        self.write().modify(change)
    }

    /// Like [`modify`](Self::modify), but publishes only if `change` returns `Ok`.
    ///
    /// # Errors
    ///
    /// Returns the error of `change`. Readers see none of what it did.
    ///
    /// ```
    /// let ports = pairlock::PairLock::with_clone(vec![80]);
    /// let added = ports.try_modify(|ports| {
    ///     for text in ["443", "eighty"] {
    ///         ports.push(text.parse::<u16>()?);
    ///     }
    ///     Ok::<_, std::num::ParseIntError>(())
    /// });
    /// assert!(added.is_err());
    /// assert_eq!(*ports.load(), [80]);
    /// ```
    pub fn try_modify<F: FnOnce(&mut T) -> Result<R, E>, R, E>(&self, change: F) -> Result<R, E>
    where
        T: Clone,
    {
        let mut write = self.write();
        let result = change(write.current())?;
        write.publish();
        Ok(result)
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
        let older = mem::replace(write.both().0, value);
        write.publish();
        older
    }

    /// Takes out the older value, once its readers have finished, and leaves `value` in its place.
    /// It publishes nothing. Use it to close a file or a socket that only the older value holds.
    ///
    /// ```
    /// let log = pairlock::PairLock::with_default(Some("old.log"));
    /// log.set(Some("new.log"));
    /// assert_eq!(log.set_inactive(None), Some("old.log"));
    /// assert_eq!(log.read(), Some("new.log"));
    /// ```
    pub fn set_inactive(&self, value: T) -> T {
        mem::replace(self.write().both().0, value)
    }

    /// Gives access to the inactive copy, and publishes it when the guard is dropped.
    ///
    /// That copy holds an **older** value, or whatever a cancelled or panicking write left there, and
    /// it is published even if it was not touched. To start from the current value, use
    /// [`modify`](Self::modify).
    ///
    /// A guard made while its thread is already unwinding cannot notice a second panic, and publishes
    /// regardless. The writes that take a closure have no such gap.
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

    /// Like [`update`](Self::update), so it starts from the **older** value, but waits for no reader or
    /// writer.
    ///
    /// # Errors
    ///
    /// Tells which of the two is in the way.
    pub fn try_update(&self) -> Result<UpdateGuard<'_, T>, TryUpdateError> {
        self.try_write(|| false).map(UpdateGuard::new)
    }

    #[inline]
    pub(super) fn write(&self) -> Write<'_, T> {
        self.raw.prepare();
        let mut writer = self.writer.lock();
        self.raw.drain(&mut writer.retired);
        // SAFETY: all three are parts of `self`, and the copy has just been drained.
        unsafe { Write::new(&self.raw, &self.copies, writer) }
    }

    /// Calls `pause` whenever something is in the way, and gives up if that returns false.
    pub(super) fn try_write(
        &self,
        mut pause: impl FnMut() -> bool,
    ) -> Result<Write<'_, T>, TryUpdateError> {
        self.raw.prepare();
        let mut writer = loop {
            match self.writer.try_lock() {
                Some(writer) => break writer,
                None if pause() => {}
                None => return Err(TryUpdateError::OtherUpdate),
            }
        };
        while !self.raw.is_drained(&mut writer.retired) {
            if !pause() {
                return Err(TryUpdateError::InactiveReads);
            }
        }
        // SAFETY: all three are parts of `self`, and the loop has found the copy drained.
        Ok(unsafe { Write::new(&self.raw, &self.copies, writer) })
    }
}
