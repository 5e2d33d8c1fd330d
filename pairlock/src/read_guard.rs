//! Access to the active copy.

use core::fmt;
use core::marker::PhantomData;
use core::ops::Deref;
use core::ptr::NonNull;

use crate::ticket::Ticket;

/// A read in progress, from [`PairLock::load`](crate::PairLock::load).
///
/// It goes on showing the same value whatever is published meanwhile. One write can complete while it
/// lives, and the next waits until it is dropped: for ever, if it is leaked.
///
/// It stays on its thread:
///
/// ```compile_fail,E0277
/// fn send(_: impl Send) {}
/// send(pairlock::PairLock::new(0, 0).load());
/// ```
///
/// and other threads can borrow it only if `T` is `Sync`:
///
/// ```compile_fail,E0277
/// fn share(_: &impl Sync) {}
/// share(&pairlock::PairLock::<std::cell::Cell<u8>>::default().load());
/// ```
#[must_use = "the read ends as soon as the guard is dropped"]
pub struct ReadGuard<'a, T: ?Sized> {
    /// Not a reference, which would have to stay valid throughout a function that drops the guard.
    value: NonNull<T>,
    ticket: Ticket<'a>,
    borrow: PhantomData<&'a T>,
}

// SAFETY: a shared guard gives out nothing but `&T`.
unsafe impl<T: ?Sized + Sync> Sync for ReadGuard<'_, T> {}

impl<'a, T: ?Sized> ReadGuard<'a, T> {
    /// # Safety
    ///
    /// `value` must be valid for shared access until `ticket` is dropped or `'a` ends.
    #[inline]
    pub(crate) unsafe fn new(value: NonNull<T>, ticket: Ticket<'a>) -> Self {
        Self {
            value,
            ticket,
            borrow: PhantomData,
        }
    }

    /// Narrows the guard to a part of the value.
    ///
    /// ```
    /// use pairlock::{PairLock, ReadGuard};
    ///
    /// let server = PairLock::with_clone((String::from("mail"), 25));
    /// let name: ReadGuard<str> = ReadGuard::map(server.load(), |(name, _)| name.as_str());
    /// assert_eq!(&*name, "mail");
    /// ```
    #[inline]
    pub fn map<U: ?Sized, F: FnOnce(&T) -> &U>(this: Self, part: F) -> ReadGuard<'a, U> {
        let part = NonNull::from(part(&this));
        // SAFETY: the part is borrowed from the value, which the same read goes on protecting.
        unsafe { ReadGuard::new(part, this.ticket) }
    }
}

impl<T: ?Sized> Deref for ReadGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: `self.ticket` is alive, so by the contract of `new` the value is valid.
        unsafe { self.value.as_ref() }
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for ReadGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for ReadGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
