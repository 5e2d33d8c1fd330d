//! The order checkers, as kinds of mutex.

use std::sync::Once;

use crate::mutex::{Mutex, like_std};

like_std!(Lockorder, lockorder::Mutex);
// The `tracing` module checks in release builds too.
like_std!(TracingMutex, tracing_mutex::stdsync::tracing::Mutex);

/// `deloxide`, with its order checks on.
pub struct Deloxide;

impl Mutex for Deloxide {
    type Lock<T: Send> = deloxide::Mutex<T>;

    fn new<T: Send>(value: T) -> Self::Lock<T> {
        static STARTED: Once = Once::new();
        STARTED.call_once(|| {
            let detector = deloxide::Deloxide::new().with_lock_order_checking();
            without_output(|| detector.start()).expect("deloxide starts");
        });
        deloxide::Mutex::new(value)
    }

    #[inline]
    fn with<T: Send, R>(lock: &Self::Lock<T>, _: usize, section: impl FnOnce(&mut T) -> R) -> R {
        section(&mut lock.lock())
    }
}

/// Keeps the banner that `deloxide` prints out of our tables.
#[cfg(unix)]
fn without_output<R>(body: impl FnOnce() -> R) -> R {
    use std::io::Write;
    use std::os::fd::{AsFd, AsRawFd};

    let mut stdout = std::io::stdout().lock();
    let saved = stdout.as_fd().try_clone_to_owned();
    let (Ok(saved), Ok(null)) = (saved, std::fs::File::create("/dev/null")) else {
        return body();
    };
    let mut redirect = |to: &dyn AsRawFd| {
        // Text still in the buffer belongs to the old destination.
        let _ = stdout.flush();
        // SAFETY: both descriptors are open, and standard output is locked until it is put back.
        let status = unsafe { libc::dup2(to.as_raw_fd(), stdout.as_raw_fd()) };
        assert!(status >= 0, "dup2: {}", std::io::Error::last_os_error());
    };
    redirect(&null);
    let result = body();
    redirect(&saved);
    result
}

#[cfg(not(unix))]
fn without_output<R>(body: impl FnOnce() -> R) -> R {
    body()
}
