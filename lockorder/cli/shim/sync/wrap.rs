//! What the two poisoning locks and their guards have in common.

use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

/// Wraps the guard, whether or not its lock is poisoned.
#[inline(always)]
pub fn map<G, W>(result: LockResult<G>, wrap: impl FnOnce(G) -> W) -> LockResult<W> {
    match result {
        Ok(guard) => Ok(wrap(guard)),
        Err(poison) => Err(PoisonError::new(wrap(poison.into_inner()))),
    }
}

/// The guard, if the try took the lock.
#[inline(always)]
pub fn taken<G>(result: TryLockResult<G>) -> Option<LockResult<G>> {
    match result {
        Ok(guard) => Some(Ok(guard)),
        Err(TryLockError::Poisoned(poison)) => Some(Err(poison)),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// Defines a guard around the `std` guard of the same name.
macro_rules! guard {
    ($name:ident $(, $deref_mut:ident)?) => {
        #[must_use = "if unused the lock will immediately unlock"]
        pub struct $name<'a, T: ?Sized + 'a> {
            #[allow(dead_code, reason = "a read guard only drops it")]
            pub(super) hold: $crate::lockorder::Hold,
            pub(super) real: std::sync::$name<'a, T>,
        }

        impl<'a, T: ?Sized> $name<'a, T> {
            #[inline(always)]
            fn wrap(
                lock: $crate::lockorder::Lock,
                result: std::sync::LockResult<std::sync::$name<'a, T>>,
            ) -> std::sync::LockResult<Self> {
                let hold = $crate::lockorder::Hold(lock);
                super::wrap::map(result, |real| Self { hold, real })
            }
        }

        impl<T: ?Sized> std::ops::Deref for $name<'_, T> {
            type Target = T;

            #[inline(always)]
            fn deref(&self) -> &T {
                &self.real
            }
        }

        $(impl<T: ?Sized> std::ops::$deref_mut for $name<'_, T> {
            #[inline(always)]
            fn deref_mut(&mut self) -> &mut T {
                &mut self.real
            }
        })?

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $name<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                self.real.fmt(f)
            }
        }

        impl<T: ?Sized + std::fmt::Display> std::fmt::Display for $name<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                self.real.fmt(f)
            }
        }
    };
}

/// Defines a lock around the `std` lock of the same name, but for the methods that take it.
macro_rules! lock {
    ($name:ident, $family:ident) => {
        pub struct $name<T: ?Sized> {
            tag: $crate::lockorder::Tag,
            real: std::sync::$name<T>,
        }

        impl<T> $name<T> {
            #[inline]
            #[track_caller]
            pub const fn new(value: T) -> Self {
                Self {
                    tag: $crate::lockorder::Tag::of::<T>(),
                    real: std::sync::$name::new(value),
                }
            }
        }

        impl<T: ?Sized> $name<T> {
            pub fn is_poisoned(&self) -> bool {
                self.real.is_poisoned()
            }

            pub fn clear_poison(&self) {
                self.real.clear_poison();
            }

            pub fn into_inner(self) -> std::sync::LockResult<T>
            where
                T: Sized,
            {
                self.real.into_inner()
            }

            pub fn get_mut(&mut self) -> std::sync::LockResult<&mut T> {
                self.real.get_mut()
            }

            #[inline(always)]
            fn watched(&self) -> $crate::lockorder::Lock {
                $crate::lockorder::Lock::of(&self.tag, sort)
            }
        }

        fn sort() -> $crate::lockorder::Sort<'static> {
            $crate::lockorder::Sort::new(stringify!($name), $crate::lockorder::Family::$family)
        }

        impl<T> From<T> for $name<T> {
            #[track_caller]
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: Default> Default for $name<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                self.real.fmt(f)
            }
        }
    };
}

pub(super) use {guard, lock};
