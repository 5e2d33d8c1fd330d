//! A module of tokio's `sync::batch_semaphore`.

use ::std::lockorder::{Acquiring, Permits, Role};
use ::std::mem;

use super::{Acquire, Semaphore, TryAcquireError};

impl Semaphore {
    #[track_caller]
    pub(crate) fn watched<T: ?Sized>(role: Role, permits: usize) -> Self {
        Self::new(permits).with(Permits::of::<T>(role, permits))
    }

    #[track_caller]
    pub(crate) const fn const_watched<T: ?Sized>(role: Role, permits: usize) -> Self {
        Self::const_new(permits).with(Permits::of::<T>(role, permits))
    }

    const fn with(mut self, permits: Permits) -> Self {
        // A constant function cannot drop, and the old value owns nothing.
        mem::forget(mem::replace(&mut self.lockorder, permits));
        self
    }

    pub(crate) fn permits(&self) -> &Permits {
        &self.lockorder
    }

    pub(crate) fn acquire(&self, count: usize) -> Acquiring<'_, Acquire<'_>> {
        (self.lockorder).acquire(count, self.acquire_unwatched(count))
    }

    pub(crate) fn try_acquire(&self, count: usize) -> Result<(), TryAcquireError> {
        (self.try_acquire_unwatched(count)).map(|()| self.lockorder.tried(count))
    }
}
