//! A write that is in the caller's hands, and publishes when it is dropped.

use core::ops::{Deref, DerefMut};
use core::{fmt, ptr};

use crate::sys;
use crate::write::Write;

#[derive(Clone, Copy)]
enum OnDrop {
    Publish,
    PublishUnlessPanicking,
    Discard,
}

/// A write in progress, from [`PairLock::update`](crate::PairLock::update).
///
/// It dereferences to the inactive copy, which holds an **older** value than the one readers see.
/// Dropping it makes that copy active, unless a panic that began after the guard was made is the cause.
///
/// It stays on its thread:
///
/// ```compile_fail,E0277
/// fn send(_: impl Send) {}
/// send(pairlock::PairLock::new(0, 0).update());
/// ```
///
/// and other threads can borrow it only if `T` is `Sync`:
///
/// ```compile_fail,E0277
/// fn share(_: &impl Sync) {}
/// share(&pairlock::PairLock::<std::cell::Cell<u8>>::default().update());
/// ```
///
/// Like `&mut T`, it is invariant in `T`:
///
/// ```compile_fail
/// use pairlock::UpdateGuard;
/// fn shorten<'a>(guard: UpdateGuard<'a, &'static str>) -> UpdateGuard<'a, &'a str> { guard }
/// ```
#[must_use = "dropping the guard publishes the older copy; `modify` starts from the current one"]
pub struct UpdateGuard<'a, T> {
    write: Write<'a, T>,
    on_drop: OnDrop,
}

impl<'a, T> UpdateGuard<'a, T> {
    #[inline]
    pub(crate) fn new(mut write: Write<'a, T>) -> Self {
        write.parts().2.forget();
        // A destructor that writes during unwinding means to publish.
        let on_drop = if sys::panicking() {
            OnDrop::Publish
        } else {
            OnDrop::PublishUnlessPanicking
        };
        Self { write, on_drop }
    }

    /// The value that readers see.
    #[inline]
    pub fn active(this: &Self) -> &T {
        this.write.active()
    }

    /// The inactive copy and the active one, for building the first from the second.
    ///
    /// ```
    /// use pairlock::{PairLock, UpdateGuard};
    ///
    /// let samples = PairLock::with_default(vec![3, -1, 4]);
    /// let mut guard = samples.update();
    /// let (next, current) = UpdateGuard::both(&mut guard);
    /// next.clear();
    /// next.extend(current.iter().filter(|&&sample| sample > 0));
    /// drop(guard);
    /// assert_eq!(*samples.load(), [3, 4]);
    /// ```
    #[inline]
    pub fn both(this: &mut Self) -> (&mut T, &T) {
        let (inactive, active, _) = this.write.parts();
        (inactive, active)
    }

    /// Ends the write without publishing. Changes made so far stay in the inactive copy, where the
    /// next [`update`](crate::PairLock::update) finds them.
    #[inline]
    pub fn cancel(mut this: Self) {
        this.on_drop = OnDrop::Discard;
    }
}

impl<T> Drop for UpdateGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        let publish = match self.on_drop {
            OnDrop::Publish => true,
            OnDrop::PublishUnlessPanicking => !sys::panicking(),
            OnDrop::Discard => false,
        };
        if publish {
            // SAFETY: the write is dropped next.
            unsafe { self.write.publish_in_place() }
        }
    }
}

impl<T> Deref for UpdateGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.write.inactive()
    }
}

impl<T> DerefMut for UpdateGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        Self::both(self).0
    }
}

impl<T: fmt::Debug> fmt::Debug for UpdateGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UpdateGuard")
            .field("mutable", &**self)
            .field("active", Self::active(self))
            .finish()
    }
}

/// A guard equals only itself. This lets `assert_eq!` take the result of `try_update`.
impl<T> PartialEq for UpdateGuard<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self, other)
    }
}
