//! The mutexes that every suite competes with.

use super::{Monitor, Mutex, like_std, monitor_items};

pub const STD: &str = "std";
pub const PARKING_LOT_012: &str = "parking_lot 0.12";
pub const PARKING_LOT_012_FAIR: &str = "parking_lot 0.12, fair";
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub const GLIBC: &str = "glibc";

like_std! {
    /// `std::sync::Mutex`.
    Std, std::sync::Mutex
}

impl Monitor for Std {
    monitor_items! {
        std::sync,
        |lock| lock.lock().unwrap(),
        |condvar, guard| condvar.wait(guard).unwrap(),
        notify_one,
        notify_all,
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
            monitor_items! {
                $krate,
                |lock| lock.lock(),
                |condvar, guard| {
                    let mut guard = guard;
                    condvar.wait(&mut guard);
                    guard
                },
                notify_one,
                notify_all,
            }

            #[inline]
            fn unlock<'a, T: Send + 'a>(guard: Self::Guard<'a, T>) {
                $unlock(guard);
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
