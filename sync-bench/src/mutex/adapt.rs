//! Implements the benchmark's traits for locks whose API is close to `std`'s.

/// Declares `$name`, and implements [`Mutex`](super::Mutex) for it.
macro_rules! like_std {
    ($(#[$doc:meta])* $name:ident, $($lock:ident)::+) => {
        $crate::mutex::like_std! { $(#[$doc])* $name, $($lock)::+, |lock| lock.lock().unwrap() }
    };
    ($(#[$doc:meta])* $name:ident, $($lock:ident)::+, |$mutex:ident| $guard:expr) => {
        $(#[$doc])*
        pub struct $name;

        impl $crate::mutex::Mutex for $name {
            type Lock<T: Send> = $($lock)::+<T>;

            fn new<T: Send>(value: T) -> Self::Lock<T> {
                $($lock)::+::new(value)
            }

            #[inline]
            fn with<T: Send, R>(
                $mutex: &Self::Lock<T>,
                _: usize,
                section: impl FnOnce(&mut T) -> R,
            ) -> R {
                section(&mut $guard)
            }
        }
    };
}
pub(crate) use like_std;

/// The body of an `impl` of [`Monitor`](super::Monitor), given the module that has `MutexGuard` and
/// `Condvar`, how to lock and wait, and the names of the two notifications.
macro_rules! monitor_items {
    (
        $($module:ident)::+,
        |$mutex:ident| $lock:expr,
        |$condvar:ident, $guard:ident| $wait:expr,
        $one:ident,
        $all:ident $(,)?
    ) => {
        type Guard<'a, T: Send + 'a> = $($module)::+::MutexGuard<'a, T>;
        type Condvar = $($module)::+::Condvar;

        #[inline]
        fn lock<T: Send>($mutex: &Self::Lock<T>) -> Self::Guard<'_, T> {
            $lock
        }

        fn wait<'a, T: Send + 'a>(
            $condvar: &Self::Condvar,
            $guard: Self::Guard<'a, T>,
        ) -> Self::Guard<'a, T> {
            $wait
        }

        fn notify_one(condvar: &Self::Condvar) {
            condvar.$one();
        }

        fn notify_all(condvar: &Self::Condvar) {
            condvar.$all();
        }
    };
}
pub(crate) use monitor_items;
