//! The scenarios that every mutex runs.
//!
//! A suite implements [`Mutex`] for its lock, lists its [`Entrant`]s, and passes that line-up to
//! each function here.

mod adapt;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod glibc;
pub mod ordinary;
mod peers;
mod scenarios;
mod sharded;
mod workloads;

pub(crate) use adapt::{like_std, monitor_items};
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub use glibc::{Glibc, GlibcInherit};
pub use peers::{ParkingLot, ParkingLot012, ParkingLot012Fair, ParkingLotFair, Std};
pub use scenarios::{
    idle_wait, sharded_map, size, throughput, uncontended, urgent_wait, urgent_waits, word_count,
};
pub use workloads::Load;

use std::ops::DerefMut;

use anyhow::Result;

use crate::{Config, Role, Sample};
use workloads::Workload;

/// A kind of mutex, over any data.
pub trait Mutex {
    /// The mutex that guards a `T`.
    type Lock<T: Send>: Sync;

    /// Makes an unlocked mutex.
    fn new<T: Send>(value: T) -> Self::Lock<T>;

    /// Runs `section` under the lock. 0 is the most urgent priority; most mutexes ignore it.
    fn with<T: Send, R>(
        lock: &Self::Lock<T>,
        priority: usize,
        section: impl FnOnce(&mut T) -> R,
    ) -> R;
}

/// A kind of mutex with its condvar. Every thread has the same priority.
pub trait Monitor: Mutex {
    /// Proof that the lock is held.
    type Guard<'a, T: Send + 'a>: DerefMut<Target = T>;
    /// The condvar.
    type Condvar: Default + Sync;

    /// Takes the lock.
    fn lock<T: Send>(lock: &Self::Lock<T>) -> Self::Guard<'_, T>;

    /// Releases the lock.
    #[inline]
    fn unlock<'a, T: Send + 'a>(guard: Self::Guard<'a, T>) {
        drop(guard);
    }

    /// Releases the lock, waits for a notification, and takes the lock again.
    fn wait<'a, T: Send + 'a>(
        condvar: &Self::Condvar,
        guard: Self::Guard<'a, T>,
    ) -> Self::Guard<'a, T>;

    /// Wakes one waiter.
    fn notify_one(condvar: &Self::Condvar);

    /// Wakes every waiter.
    fn notify_all(condvar: &Self::Condvar);
}

/// A [`Mutex`] with its name in the tables.
#[derive(Clone, Copy)]
pub struct Entrant {
    name: &'static str,
    role: Role,
    run: fn(Workload, &Config) -> Result<Sample>,
}

impl Entrant {
    /// Enters `M`. Each workload is compiled for it, so no measured call is indirect.
    pub fn new<M: Mutex>(name: &'static str, role: Role) -> Self {
        Self {
            name,
            role,
            run: Workload::run::<M>,
        }
    }
}
