//! What the mutex, the condvar and the clock share in talking to the server.

use core::sync::atomic::Ordering::Relaxed;

use crate::abort::or_abort;
use crate::platform::Platform;
use crate::protocol::{Message, Reply};
use crate::sys::{AtomicUsize, const_fn};

/// Sends a message, and aborts if the platform unwinds.
///
/// # Safety
///
/// As for [`Platform::send`].
pub(crate) unsafe fn send(platform: &(impl Platform + ?Sized), message: Message) -> Reply {
    // SAFETY: The caller's promise.
    or_abort(|| unsafe { platform.send(message) })
}

/// Checks the reply to an `UNLOCK` or a `NOTIFY`, which can have woken no more than `most` threads.
///
/// An older server answers both with their own id, and would leave the waiters asleep in silence.
pub(crate) fn check_woken(woken: usize, most: usize) {
    or_abort(|| {
        assert!(
            woken <= most,
            "the ticktimer claims to have woken {woken} threads of at most {most}: it must speak \
             the protocol of February 2026, which `xous-ticktimer` 0.1.31 does not"
        );
    });
}

/// The key under which the server last heard of a lock, or 0.
///
/// xous-core's server keeps a record for each key until it is freed. A lock that has moved since
/// must leave its old key alone, because another lock may live at that address now.
pub(crate) struct KnownKey(AtomicUsize);

impl KnownKey {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self(AtomicUsize::new(0))
        }
    }

    pub(crate) fn set(&self, key: usize) {
        self.0.store(key, Relaxed);
    }

    /// For the lock's destructor, whose exclusive borrow orders it after every `set`.
    #[inline]
    pub(crate) fn is(&mut self, key: usize) -> bool {
        self.0.load(Relaxed) == key
    }
}
