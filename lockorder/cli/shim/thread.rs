//! The preloaded library sees threads begin and be joined. This adds the end of a scope, and the
//! guards that may go to a new thread.

use std::thread as real;
use std::{fmt, io, ptr};

pub use std::thread::*;

use crate::lockorder::{Event, Family, Limit, Sort, Tag, hand_over};

#[track_caller]
pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    hand_over::<F>();
    real::spawn(f)
}

#[track_caller]
pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    // The threads borrow the wrapper, so it lives out here, where it outlasts them.
    let mut wrapper = Wrapper {
        real: ptr::null(),
        tag: Tag::plain(),
    };
    let (result, _waiting) = real::scope(|real| {
        wrapper.real = ptr::from_ref(real).cast();
        let scope = &raw const wrapper;
        // SAFETY: `Scope` is a transparent `Wrapper`, and `real` has the lifetimes that it claims.
        let result = f(unsafe { &*scope.cast() });
        (result, wrapper.end().wait(Limit::Forever))
    });
    result
}

/// A `Scope` without its lifetimes, which cannot be named outside the scope.
struct Wrapper {
    real: *const (),
    tag: Tag,
}

impl Wrapper {
    fn end(&self) -> Event<'_> {
        Event::of(&self.tag, || Sort::new("Scope", Family::Scope))
    }
}

#[repr(transparent)]
pub struct Scope<'scope, 'env: 'scope>(
    Wrapper,
    std::marker::PhantomData<real::Scope<'scope, 'env>>,
);

// SAFETY: it stands for a shared reference to a real scope, which is `Sync`.
unsafe impl Sync for Scope<'_, '_> {}
// SAFETY: as for `Sync`.
unsafe impl Send for Scope<'_, '_> {}

impl<'scope, 'env> Scope<'scope, 'env> {
    pub fn spawn<F, T>(&'scope self, f: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        (Builder::new().spawn_scoped(self, f)).expect("failed to spawn thread")
    }

    fn real(&self) -> &'scope real::Scope<'scope, 'env> {
        // SAFETY: `scope` made the pointer from such a reference.
        unsafe { &*self.0.real.cast() }
    }
}

impl fmt::Debug for Scope<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.real().fmt(f)
    }
}

#[must_use = "must eventually spawn the thread"]
pub struct Builder(real::Builder);

impl Builder {
    #[allow(clippy::new_without_default, reason = "so is `std`'s")]
    pub fn new() -> Builder {
        Builder(real::Builder::new())
    }

    pub fn name(self, name: String) -> Builder {
        Builder(self.0.name(name))
    }

    pub fn stack_size(self, size: usize) -> Builder {
        Builder(self.0.stack_size(size))
    }

    pub fn spawn<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        hand_over::<F>();
        self.0.spawn(f)
    }

    /// # Safety
    ///
    /// As for `std`'s: the thread must not outlive what `f` borrows.
    pub unsafe fn spawn_unchecked<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send,
        T: Send,
    {
        hand_over::<F>();
        // SAFETY: the caller makes the same promise.
        unsafe { self.0.spawn_unchecked(f) }
    }

    pub fn spawn_scoped<'scope, F, T>(
        self,
        scope: &'scope Scope<'scope, '_>,
        f: F,
    ) -> io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        hand_over::<F>();
        let end = scope.0.end();
        self.0.spawn_scoped(scope.real(), move || {
            let _debt = end.owe();
            f()
        })
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}
