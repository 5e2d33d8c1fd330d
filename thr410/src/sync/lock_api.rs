//! The `lock_api` traits. The guards are `()`, since any thread may unlock a raw lock.

use super::{RawMutex, RawRwLock};

// SAFETY: the mutex has one holder at a time.
unsafe impl lock_api::RawMutex for RawMutex {
    const INIT: Self = Self::new();

    type Guard = ();

    #[inline]
    fn lock(&self) {
        self.lock();
    }

    #[inline]
    fn try_lock(&self) -> Option<()> {
        self.try_lock().then_some(())
    }

    #[inline]
    unsafe fn unlock(&self, (): ()) {
        // SAFETY: the trait's caller holds the mutex.
        unsafe { self.unlock() };
    }

    fn is_locked(&self) -> bool {
        self.is_locked()
    }
}

// SAFETY: the lock has one writer at a time, or else only readers.
unsafe impl lock_api::RawRwLock for RawRwLock {
    const INIT: Self = Self::new();

    type SharedGuard = ();
    type ExclusiveGuard = ();

    #[inline]
    fn lock_shared(&self) {
        self.read();
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<()> {
        self.try_read().then_some(())
    }

    #[inline]
    unsafe fn unlock_shared(&self, (): ()) {
        // SAFETY: the trait's caller holds a read lock.
        unsafe { self.unlock_read() };
    }

    #[inline]
    fn lock_exclusive(&self) {
        self.write();
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<()> {
        self.try_write().then_some(())
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, (): ()) {
        // SAFETY: the trait's caller holds the write lock.
        unsafe { self.unlock_write() };
    }

    fn is_locked(&self) -> bool {
        self.is_locked()
    }

    fn is_locked_exclusive(&self) -> bool {
        self.is_write_locked()
    }
}

// SAFETY: no writer enters during a downgrade.
unsafe impl lock_api::RawRwLockDowngrade for RawRwLock {
    #[inline]
    unsafe fn downgrade(&self, (): ()) {
        // SAFETY: the trait's caller holds the write lock.
        unsafe { self.downgrade() };
    }
}
