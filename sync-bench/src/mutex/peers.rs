//! The mutexes that every suite competes with.

use super::{Monitor, Mutex};

pub const STD: &str = "std";
pub const PARKING_LOT_012: &str = "parking_lot 0.12";
pub const PARKING_LOT_012_FAIR: &str = "parking_lot 0.12, fair";
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub const GLIBC: &str = "glibc";

/// Implements [`Mutex`] for a lock with `std`'s API.
macro_rules! like_std {
    ($(#[$doc:meta])* $name:ident, $($lock:ident)::+) => {
        $(#[$doc])*
        pub struct $name;

        impl Mutex for $name {
            type Lock<T: Send> = $($lock)::+<T>;

            fn new<T: Send>(value: T) -> Self::Lock<T> {
                $($lock)::+::new(value)
            }

            #[inline]
            fn with<T: Send, R>(
                lock: &Self::Lock<T>,
                _: usize,
                section: impl FnOnce(&mut T) -> R,
            ) -> R {
                section(&mut lock.lock().unwrap())
            }
        }
    };
}
#[cfg(feature = "lockorder")]
pub(crate) use like_std;

like_std! {
    /// `std::sync::Mutex`.
    Std, std::sync::Mutex
}

impl Monitor for Std {
    type Guard<'a, T: Send + 'a> = std::sync::MutexGuard<'a, T>;
    type Condvar = std::sync::Condvar;

    #[inline]
    fn lock<T: Send>(lock: &Self::Lock<T>) -> Self::Guard<'_, T> {
        lock.lock().unwrap()
    }

    fn wait<'a, T: Send + 'a>(
        condvar: &Self::Condvar,
        guard: Self::Guard<'a, T>,
    ) -> Self::Guard<'a, T> {
        condvar.wait(guard).unwrap()
    }

    fn notify_one(condvar: &Self::Condvar) {
        condvar.notify_one();
    }

    fn notify_all(condvar: &Self::Condvar) {
        condvar.notify_all();
    }
}

macro_rules! parking_lot_peer {
    ($(#[$doc:meta])* $name:ident, $krate:ident, $unlock:path) => {
        $(#[$doc])*
        pub struct $name;

        impl Mutex for $name {
            type Lock<T: Send> = $krate::Mutex<T>;

            fn new<T: Send>(value: T) -> Self::Lock<T> {
                $krate::Mutex::new(value)
            }

            #[inline]
            fn with<T: Send, R>(
                lock: &Self::Lock<T>,
                _: usize,
                section: impl FnOnce(&mut T) -> R,
            ) -> R {
                let mut guard = lock.lock();
                let result = section(&mut guard);
                $unlock(guard);
                result
            }
        }

        impl Monitor for $name {
            type Guard<'a, T: Send + 'a> = $krate::MutexGuard<'a, T>;
            type Condvar = $krate::Condvar;

            #[inline]
            fn lock<T: Send>(lock: &Self::Lock<T>) -> Self::Guard<'_, T> {
                lock.lock()
            }

            #[inline]
            fn unlock<'a, T: Send + 'a>(guard: Self::Guard<'a, T>) {
                $unlock(guard);
            }

            fn wait<'a, T: Send + 'a>(
                condvar: &Self::Condvar,
                mut guard: Self::Guard<'a, T>,
            ) -> Self::Guard<'a, T> {
                condvar.wait(&mut guard);
                guard
            }

            fn notify_one(condvar: &Self::Condvar) {
                condvar.notify_one();
            }

            fn notify_all(condvar: &Self::Condvar) {
                condvar.notify_all();
            }
        }
    };
}

parking_lot_peer! {
    /// `parking_lot` 0.13.
    ParkingLot, parking_lot, drop
}
parking_lot_peer! {
    /// `parking_lot` 0.13, handing the lock over at every unlock.
    ParkingLotFair, parking_lot, parking_lot::MutexGuard::unlock_fair
}
parking_lot_peer! {
    /// `parking_lot` 0.12, which hands the lock over about twice a millisecond.
    ParkingLot012, parking_lot_012, drop
}
parking_lot_peer! {
    /// `parking_lot` 0.12, handing the lock over at every unlock.
    ParkingLot012Fair, parking_lot_012, parking_lot_012::MutexGuard::unlock_fair
}
