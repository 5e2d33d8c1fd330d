//! The writes that need a clock or an allocator.

use std::time::Duration;

use super::PairLock;
use crate::error::TryUpdateError;
use crate::sys::Backoff;
use crate::update_guard::UpdateGuard;
use crate::write::Write;

/// # Writing with a clock or an allocator
///
/// Bare metal lacks these. They wait and panic as [the other writes](#writing) do.
impl<T> PairLock<T> {
    /// Like [`modify`](Self::modify), but waits at most `timeout` for readers and other writers. A
    /// timeout of zero tries once.
    ///
    /// # Errors
    ///
    /// Tells what was in the way when the time ran out. `change` has then not been called.
    ///
    /// ```
    /// use pairlock::{PairLock, TryUpdateError};
    /// use std::time::Duration;
    ///
    /// let visits = PairLock::with_clone(0);
    /// let count = || visits.modify_timeout(Duration::from_millis(5), |visits| *visits += 1);
    /// let slow_reader = visits.load();
    /// assert_eq!([count(), count()], [Ok(()), Err(TryUpdateError::InactiveReads)]);
    /// drop(slow_reader);
    /// assert_eq!((count(), visits.read()), (Ok(()), 2));
    /// ```
    pub fn modify_timeout<F: FnOnce(&mut T) -> R, R>(
        &self,
        timeout: Duration,
        change: F,
    ) -> Result<R, TryUpdateError>
    where
        T: Clone,
    {
        Ok(self.write_within(timeout)?.modify(change))
    }

    /// Like [`modify`](Self::modify), but runs `change` on both copies in place of cloning.
    ///
    /// The change is published now. It is kept, and runs on the other copy at the start of the next
    /// `apply`, on that caller's thread. Any other kind of write drops it, and the `apply` after that
    /// has to clone once.
    ///
    /// **`change` must do exactly the same both times.** It must not depend on a clock, a counter, a
    /// random number or the order of a `HashMap`: work such things out first, and move them in. Nor
    /// may anything change the value through a shared reference. Otherwise the next `apply` starts
    /// from a value that readers never saw. `modify` always starts from the one that they did.
    ///
    /// Since a write runs it and drops it, neither `change` nor the destructor of anything that it
    /// captures may write to this lock.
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
        let (inactive, active, owed) = write.parts();
        owed.settle(inactive, active);
        change(inactive);
        owed.store(change);
        write.publish();
    }

    /// Like [`update`](Self::update), but gives up after `timeout`. A timeout of zero tries once.
    ///
    /// The guard holds the **older** value. To change the current one, use
    /// [`modify_timeout`](Self::modify_timeout).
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
        self.write_within(timeout).map(UpdateGuard::new)
    }

    fn write_within(&self, timeout: Duration) -> Result<Write<'_, T>, TryUpdateError> {
        let mut backoff = Backoff::new(timeout);
        self.try_write(|| backoff.pause())
    }
}
