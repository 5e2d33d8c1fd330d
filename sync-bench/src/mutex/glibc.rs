//! glibc's mutex and condvar.
//!
//! glibc's keep no pointer to themselves and own nothing, so they may move while nobody borrows
//! them, and need no destroying.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};

use super::{Monitor, Mutex};

/// `pthread_mutex_t` and `pthread_cond_t`, with their default attributes.
pub struct Glibc;

/// A `pthread_mutex_t` with `PTHREAD_PRIO_INHERIT`.
pub struct GlibcInherit;

pub struct Lock<T> {
    raw: UnsafeCell<libc::pthread_mutex_t>,
    value: UnsafeCell<T>,
}

// SAFETY: only the holder of `raw` reaches `value`.
unsafe impl<T: Send> Sync for Lock<T> {}

pub struct Guard<'a, T>(&'a Lock<T>, PhantomData<*mut T>);

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: this guard holds the lock.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this guard holds the lock.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    fn drop(&mut self) {
        // SAFETY: the guard is not `Send`, so this is the thread that locked.
        unsafe { libc::pthread_mutex_unlock(self.0.raw.get()) };
    }
}

pub struct Condvar(UnsafeCell<libc::pthread_cond_t>);

// SAFETY: a `pthread_cond_t` is for sharing between threads.
unsafe impl Sync for Condvar {}

impl Default for Condvar {
    fn default() -> Self {
        Self(UnsafeCell::new(libc::PTHREAD_COND_INITIALIZER))
    }
}

impl Mutex for Glibc {
    type Lock<T: Send> = Lock<T>;

    fn new<T: Send>(value: T) -> Lock<T> {
        Lock {
            raw: UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER),
            value: UnsafeCell::new(value),
        }
    }

    #[inline]
    fn with<T: Send, R>(lock: &Lock<T>, _: usize, section: impl FnOnce(&mut T) -> R) -> R {
        section(&mut Self::lock(lock))
    }
}

impl Mutex for GlibcInherit {
    type Lock<T: Send> = Lock<T>;

    fn new<T: Send>(value: T) -> Lock<T> {
        let lock = Glibc::new(value);
        let mut attributes = MaybeUninit::uninit();
        let attributes = attributes.as_mut_ptr();
        // SAFETY: the first call initialises `attributes`, and nobody uses the mutex yet.
        let error = unsafe {
            libc::pthread_mutexattr_init(attributes);
            libc::pthread_mutexattr_setprotocol(attributes, libc::PTHREAD_PRIO_INHERIT);
            libc::pthread_mutex_init(lock.raw.get(), attributes)
        };
        assert_eq!(error, 0, "this system has no priority inheritance");
        lock
    }

    #[inline]
    fn with<T: Send, R>(lock: &Lock<T>, _: usize, section: impl FnOnce(&mut T) -> R) -> R {
        Glibc::with(lock, 0, section)
    }
}

impl Monitor for Glibc {
    type Guard<'a, T: Send + 'a> = Guard<'a, T>;
    type Condvar = Condvar;

    #[inline]
    fn lock<T: Send>(lock: &Lock<T>) -> Guard<'_, T> {
        // SAFETY: the mutex is initialised.
        let error = unsafe { libc::pthread_mutex_lock(lock.raw.get()) };
        assert_eq!(error, 0, "pthread_mutex_lock failed");
        Guard(lock, PhantomData)
    }

    fn wait<'a, T: Send + 'a>(condvar: &Condvar, guard: Guard<'a, T>) -> Guard<'a, T> {
        // SAFETY: both are initialised, and this thread holds the mutex.
        unsafe { libc::pthread_cond_wait(condvar.0.get(), guard.0.raw.get()) };
        guard
    }

    fn notify_one(condvar: &Condvar) {
        // SAFETY: it is initialised.
        unsafe { libc::pthread_cond_signal(condvar.0.get()) };
    }

    fn notify_all(condvar: &Condvar) {
        // SAFETY: it is initialised.
        unsafe { libc::pthread_cond_broadcast(condvar.0.get()) };
    }
}
