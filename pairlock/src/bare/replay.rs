//! Bare metal may have no allocator, so it has no `apply`, and nothing is ever replayed.

use core::marker::PhantomData;

pub(crate) struct Owed<T>(PhantomData<fn(&mut T)>);

impl<T> Owed<T> {
    pub(crate) const fn new(_copies_are_equal: bool) -> Self {
        Self(PhantomData)
    }

    pub(crate) fn forget(&mut self) {}
}
