//! The methods and traits that are the same for every typed lock and guard.

/// Gives a public guard the `Deref`, `Debug` and `Display` of the `std` guard inside it.
macro_rules! guard_traits {
    ($guard:ident) => {
        impl<T: ?Sized> std::ops::Deref for $guard<'_, T> {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                &self.0.inner
            }
        }

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $guard<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.inner.fmt(f)
            }
        }

        impl<T: ?Sized + std::fmt::Display> std::fmt::Display for $guard<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.inner.fmt(f)
            }
        }
    };
    (mut $guard:ident) => {
        guard_traits!($guard);

        impl<T: ?Sized> std::ops::DerefMut for $guard<'_, T> {
            #[inline]
            fn deref_mut(&mut self) -> &mut T {
                &mut self.0.inner
            }
        }
    };
}

/// Gives a typed lock everything that does not take it.
macro_rules! lock_basics {
    ($lock:ident) => {
        impl<T> $lock<T> {
            /// Creates an unlocked lock, which reports know by the place of this call.
            #[track_caller]
            pub const fn new(value: T) -> Self {
                Self {
                    watch: Watch::new(),
                    inner: std::sync::$lock::new(value),
                }
            }

            /// Creates an unlocked lock, which reports know by `name`. Locks that share a name are
            /// still distinct.
            pub const fn named(name: &'static str, value: T) -> Self {
                Self {
                    watch: Watch::named(name),
                    inner: std::sync::$lock::new(value),
                }
            }

            /// Consumes the lock and returns its data.
            ///
            /// # Errors
            ///
            /// If the lock is poisoned; the error holds the data.
            pub fn into_inner(self) -> LockResult<T> {
                self.inner.into_inner()
            }
        }

        impl<T: ?Sized> $lock<T> {
            /// Returns the data without locking, since nobody else can reach it.
            ///
            /// # Errors
            ///
            /// If the lock is poisoned; the error holds the data.
            #[inline]
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.inner.get_mut()
            }

            /// Whether a thread has panicked while holding the lock exclusively.
            #[inline]
            pub fn is_poisoned(&self) -> bool {
                self.inner.is_poisoned()
            }

            /// Declares the data sound again after a panic.
            #[inline]
            pub fn clear_poison(&self) {
                self.inner.clear_poison();
            }

            /// Forgets every order that this lock has been seen in so far.
            ///
            /// Call it when an object that was set up in private is about to be shared, and will
            /// be locked in a different order from then on. The lock may be held.
            pub fn forget_orders(&self) {
                self.watch.forget_orders();
            }
        }

        impl<T: Default> Default for $lock<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $lock<T> {
            #[track_caller]
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $lock<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.inner.fmt(f)
            }
        }
    };
}

/// Names one way to take the `std` lock inside a typed lock.
macro_rules! access {
    ($lock:ident, $kind:expr, $guard:ident, $take:ident, $try_take:ident) => {
        impl<'a, T: ?Sized> $crate::hold::Access<'a, std::sync::$guard<'a, T>> for &'a $lock<T> {
            const KIND: LockKind = $kind;

            #[inline(always)]
            fn watch(self) -> &'a Watch {
                &self.watch
            }

            #[inline(always)]
            fn try_lock(self) -> TryLockResult<std::sync::$guard<'a, T>> {
                self.inner.$try_take()
            }

            #[inline(always)]
            fn lock(self) -> LockResult<std::sync::$guard<'a, T>> {
                self.inner.$take()
            }

            #[inline(always)]
            fn is_poisoned(self) -> bool {
                self.inner.is_poisoned()
            }
        }
    };
}

pub(crate) use {access, guard_traits, lock_basics};
