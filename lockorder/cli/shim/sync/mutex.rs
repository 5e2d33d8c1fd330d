use std::sync::{LockResult, TryLockError, TryLockResult};

use super::wrap::{self, taken};
use crate::lockorder::Access::Exclusive;

wrap::lock!(Mutex, Mutex);
wrap::guard!(MutexGuard, DerefMut);

impl<T: ?Sized> Mutex<T> {
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let (lock, real) = (self.watched(), &self.real);
        let result = lock.take(Exclusive, || taken(real.try_lock()), || real.lock());
        MutexGuard::wrap(lock, result)
    }

    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let lock = self.watched();
        let result = lock.tried(Exclusive, taken(self.real.try_lock()));
        Ok(MutexGuard::wrap(
            lock,
            result.ok_or(TryLockError::WouldBlock)?,
        )?)
    }
}
