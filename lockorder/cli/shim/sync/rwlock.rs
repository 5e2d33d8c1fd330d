use std::sync::{LockResult, TryLockError, TryLockResult};

use super::wrap::{self, taken};
use crate::lockorder::Access::{Exclusive, Read};

wrap::lock!(RwLock, FairRwLock);
wrap::guard!(RwLockReadGuard);
wrap::guard!(RwLockWriteGuard, DerefMut);

impl<T: ?Sized> RwLock<T> {
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let (lock, real) = (self.watched(), &self.real);
        let result = lock.take(Read, || taken(real.try_read()), || real.read());
        RwLockReadGuard::wrap(lock, result)
    }

    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let lock = self.watched();
        let result = lock.tried(Read, taken(self.real.try_read()));
        Ok(RwLockReadGuard::wrap(
            lock,
            result.ok_or(TryLockError::WouldBlock)?,
        )?)
    }

    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let (lock, real) = (self.watched(), &self.real);
        let result = lock.take(Exclusive, || taken(real.try_write()), || real.write());
        RwLockWriteGuard::wrap(lock, result)
    }

    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let lock = self.watched();
        let result = lock.tried(Exclusive, taken(self.real.try_write()));
        Ok(RwLockWriteGuard::wrap(
            lock,
            result.ok_or(TryLockError::WouldBlock)?,
        )?)
    }
}

#[cfg(not(before_1_92))]
impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    pub fn downgrade(Self { hold, real }: Self) -> RwLockReadGuard<'a, T> {
        hold.0.downgrade(Exclusive, Read);
        let real = std::sync::RwLockWriteGuard::downgrade(real);
        RwLockReadGuard { hold, real }
    }
}
