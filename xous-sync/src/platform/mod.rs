//! How messages reach a ticktimer.
//!
//! | Platform | Its server | Available |
//! |---|---|---|
//! | [`Global`] | That of the platform [installed](install), or else the target's default | Always |
//! | The default away from Xous | Inside this process | With `std` |
//! | `Kernel`, the default on Xous | The system's, through IPC | On Xous, or with `hosted` |
//! | `Simulator` | Its own, with a virtual clock and a log | With `std` |
//!
//! `Mutex::new`, `Condvar::new`, `sleep` and `elapsed` use [`Global`]. `with_platform`, `sleep_on`
//! and `elapsed_on` take any other, by value, by reference or in an `Arc`.

mod global;
#[cfg(all(feature = "std", not(target_os = "xous")))]
mod host;
#[cfg(any(feature = "hosted", target_os = "xous"))]
mod kernel;
#[cfg(feature = "std")]
mod simulator;

use alloc::sync::Arc;

pub use global::{Global, InstallError, install};
#[cfg(any(feature = "hosted", target_os = "xous"))]
pub use kernel::{ConnectError, Kernel};
#[cfg(feature = "std")]
pub use simulator::Simulator;

use crate::abort::or_abort;
use crate::protocol::{Message, Reply, SLEEP};

/// How often a thread yields before it turns to the server.
pub(crate) const YIELDS: usize = 3;

/// What the locks need from a kernel.
///
/// # Safety
///
/// The locks keep their guarantees only if the server is right. So:
///
/// - Every `send` on one value reaches the same server, as the same process.
/// - That server follows the [protocol](crate::protocol), as [`Ticktimer`](crate::server::Ticktimer)
///   does, and keeps the keys of different processes apart.
/// - What a thread did before it sent a message happens before the return of every `send` that is
///   answered because of that message.
pub unsafe trait Platform: Sync {
    /// Sends a blocking scalar, and returns the reply. If this panics, the locks abort the process.
    ///
    /// # Safety
    ///
    /// A key in `message` must be the caller's own, such as the address of something it owns. A
    /// message with another's key can wake that lock's waiters, or strand them.
    unsafe fn send(&self, message: Message) -> Reply;

    /// Lets other threads run.
    ///
    /// The arguments are hints for a platform that can choose how long to stay away. `round` counts
    /// the yields that this operation has already made. `queued` counts the threads that will get
    /// the mutex before this one can, besides its holder.
    fn yield_slice(&self, round: usize, queued: usize);

    /// Waits briefly for a thread that yielding has not brought along. The default sleeps for one
    /// millisecond at the server.
    fn back_off(&self) {
        // SAFETY: The message names no key.
        or_abort(|| unsafe { self.send(Message::new(SLEEP, 1, 0)) });
    }

    /// Whether the server starts a timer from a clock cut to whole milliseconds, so that it can end
    /// up to one early. The locks then ask for one more.
    fn has_coarse_timers(&self) -> bool {
        false
    }
}

/// Implements `Platform` for a type that stands for another platform.
macro_rules! forward {
    ([$($generics:tt)*] $type:ty, |$this:ident| $target:expr) => {
        // SAFETY: Every call goes to the same platform, which keeps the promises.
        unsafe impl<$($generics)*> Platform for $type {
            unsafe fn send(&$this, message: Message) -> Reply {
                // SAFETY: The caller's promise.
                unsafe { $target.send(message) }
            }

            fn yield_slice(&$this, round: usize, queued: usize) {
                $target.yield_slice(round, queued);
            }

            fn back_off(&$this) {
                $target.back_off();
            }

            fn has_coarse_timers(&$this) -> bool {
                $target.has_coarse_timers()
            }
        }
    };
}

forward!([P: Platform + ?Sized] &P, |self| **self);
forward!([P: Platform + Send + ?Sized] Arc<P>, |self| **self);
forward!([] Global, |self| global::current());
