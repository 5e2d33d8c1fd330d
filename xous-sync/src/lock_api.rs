//! The `lock_api` traits.

use core::fmt;

use lock_api::GuardNoSend;

use crate::platform::Global;
use crate::raw;

/// The Xous mutex without its data, on the process's platform, for use with `lock_api`.
///
/// ```
/// let mutex = lock_api::Mutex::<xous_sync::RawMutex, _>::new(1);
/// *mutex.lock() += 1;
/// assert_eq!(mutex.into_inner(), 2);
/// ```
#[repr(transparent)]
pub struct RawMutex(raw::RawMutex<Global>);

// SAFETY: `RawMutex` is exclusive, with acquire and release semantics. The server holds nothing for
// a mutex that has no waiter, so one whose guard was leaked may move or be dropped. A lock can
// unwind only from a yield, before it has changed anything.
unsafe impl lock_api::RawMutex for RawMutex {
    const INIT: Self = Self(raw::RawMutex::new(Global));

    type Guard = GuardNoSend;

    #[inline]
    fn lock(&self) -> GuardNoSend {
        self.0.acquire();
        GuardNoSend::new()
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardNoSend> {
        self.0.try_acquire().then(GuardNoSend::new)
    }

    #[inline]
    unsafe fn unlock(&self, _: GuardNoSend) {
        // SAFETY: The trait requires the caller to hold the mutex.
        unsafe { self.0.release() };
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.0.is_held()
    }
}

// SAFETY: As above. Every unlock hands the mutex to the first queued thread, if there is one.
unsafe impl lock_api::RawMutexFair for RawMutex {
    #[inline]
    unsafe fn unlock_fair(&self, _: GuardNoSend) {
        // SAFETY: The trait requires the caller to hold the mutex.
        unsafe { self.0.release() };
    }
}

impl fmt::Debug for RawMutex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawMutex")
            .field("locked", &self.0.is_held())
            .finish()
    }
}
