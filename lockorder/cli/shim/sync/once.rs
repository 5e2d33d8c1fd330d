use std::cell::UnsafeCell;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{self as real, OnceState};

use crate::lockorder::{Family, Lock, Sort, Tag};

pub struct Once {
    tag: Tag,
    real: real::Once,
}

#[allow(clippy::declare_interior_mutable_const, reason = "so is `std`'s")]
#[deprecated = "use `Once::new()`"]
pub const ONCE_INIT: Once = Once::new();

impl Once {
    #[must_use]
    #[track_caller]
    #[allow(clippy::new_without_default, reason = "so is `std`'s")]
    pub const fn new() -> Once {
        Once {
            tag: Tag::plain(),
            real: real::Once::new(),
        }
    }

    #[track_caller]
    pub fn call_once<F: FnOnce()>(&self, f: F) {
        let _using = Lock::use_once(&self.tag, Once::sort, self.is_completed());
        self.real.call_once(|| Lock::initialise(&self.tag).run(f));
    }

    pub fn call_once_force<F: FnOnce(&OnceState)>(&self, f: F) {
        let _using = Lock::use_once(&self.tag, Once::sort, self.is_completed());
        self.real
            .call_once_force(|state| Lock::initialise(&self.tag).run(|| f(state)));
    }

    #[inline]
    pub fn is_completed(&self) -> bool {
        self.real.is_completed()
    }

    pub fn wait(&self) {
        self.real.wait();
    }

    pub fn wait_force(&self) {
        self.real.wait_force();
    }

    fn sort() -> Sort<'static> {
        Sort::new("Once", Family::Once)
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.real.fmt(f)
    }
}

pub struct OnceLock<T> {
    tag: Tag,
    real: real::OnceLock<T>,
}

impl<T> OnceLock<T> {
    #[must_use]
    #[track_caller]
    pub const fn new() -> Self {
        Self::around(real::OnceLock::new())
    }

    #[inline]
    pub fn get(&self) -> Option<&T> {
        self.real.get()
    }

    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.real.get_mut()
    }

    pub fn wait(&self) -> &T {
        self.real.wait()
    }

    pub fn set(&self, value: T) -> Result<(), T> {
        let mut value = Some(value);
        self.get_or_init(|| value.take().expect("it runs once"));
        value.map_or(Ok(()), Err)
    }

    pub fn get_or_init<F: FnOnce() -> T>(&self, f: F) -> &T {
        self.force(|| Sort::new("OnceLock", Family::Once), f)
    }

    pub fn into_inner(self) -> Option<T> {
        self.real.into_inner()
    }

    pub fn take(&mut self) -> Option<T> {
        self.tag.reset();
        self.real.take()
    }

    #[track_caller]
    const fn around(real: real::OnceLock<T>) -> Self {
        let tag = Tag::of::<T>();
        Self { tag, real }
    }

    #[inline(always)]
    fn force(&self, sort: fn() -> Sort<'static>, f: impl FnOnce() -> T) -> &T {
        let value = self.real.get();
        let _using = Lock::use_once(&self.tag, sort, value.is_some());
        match value {
            Some(value) => value,
            None => self.real.get_or_init(|| Lock::initialise(&self.tag).run(f)),
        }
    }
}

impl<T> Default for OnceLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T: fmt::Debug> fmt::Debug for OnceLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.real.fmt(f)
    }
}

impl<T: Clone> Clone for OnceLock<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::around(self.real.clone())
    }
}

impl<T> From<T> for OnceLock<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::around(value.into())
    }
}

impl<T: PartialEq> PartialEq for OnceLock<T> {
    fn eq(&self, other: &Self) -> bool {
        self.real == other.real
    }
}

impl<T: Eq> Eq for OnceLock<T> {}

/// The real one has no way to see its initialiser begin, since it fixes that function's type.
pub struct LazyLock<T, F = fn() -> T> {
    value: OnceLock<T>,
    initialiser: UnsafeCell<Option<F>>,
}

// SAFETY: only the thread that initialises `value` touches `initialiser`, and takes it for itself.
unsafe impl<T: Sync + Send, F: Send> Sync for LazyLock<T, F> {}
impl<T: RefUnwindSafe + UnwindSafe, F: UnwindSafe> RefUnwindSafe for LazyLock<T, F> {}
impl<T: UnwindSafe, F: UnwindSafe> UnwindSafe for LazyLock<T, F> {}

impl<T, F: FnOnce() -> T> LazyLock<T, F> {
    #[track_caller]
    pub const fn new(f: F) -> Self {
        Self {
            value: OnceLock::new(),
            initialiser: UnsafeCell::new(Some(f)),
        }
    }

    pub fn force(this: &Self) -> &T {
        let initialise = || {
            // SAFETY: `value` runs one initialiser at a time.
            let f = unsafe { (*this.initialiser.get()).take() };
            f.unwrap_or_else(|| panic!("LazyLock instance has previously been poisoned"))()
        };
        (this.value).force(|| Sort::new("LazyLock", Family::Once), initialise)
    }

    pub fn force_mut(this: &mut Self) -> &mut T {
        Self::force(this);
        this.value.get_mut().expect("it was just forced")
    }
}

impl<T, F> LazyLock<T, F> {
    pub fn get(this: &Self) -> Option<&T> {
        this.value.get()
    }

    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        this.value.get_mut()
    }
}

impl<T, F: FnOnce() -> T> Deref for LazyLock<T, F> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        Self::force(self)
    }
}

impl<T, F: FnOnce() -> T> DerefMut for LazyLock<T, F> {
    fn deref_mut(&mut self) -> &mut T {
        Self::force_mut(self)
    }
}

impl<T: Default> Default for LazyLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default)
    }
}

impl<T: fmt::Debug, F> fmt::Debug for LazyLock<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut tuple = f.debug_tuple("LazyLock");
        match self.value.get() {
            Some(value) => tuple.field(value).finish(),
            None => tuple.field(&format_args!("<uninit>")).finish(),
        }
    }
}
