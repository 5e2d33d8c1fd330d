//! A change that one copy has had and the other is still owed.

use std::any::Any;

/// In effect a `Box<dyn Fn(&mut T) + Send>`. That type would make the drop check demand that whatever
/// `T` borrows outlive the lock, which `std`'s locks do not.
pub(crate) struct Replay<T> {
    change: Box<dyn Any + Send>,
    call: fn(&dyn Any, &mut T),
}

impl<T> Replay<T> {
    pub(crate) fn new<F: Fn(&mut T) + Send + 'static>(change: F) -> Self {
        Self {
            change: Box::new(change),
            call: |change, value| change.downcast_ref::<F>().expect("boxed as an F")(value),
        }
    }

    /// What a copy is owed when it already equals the other.
    pub(crate) fn nothing() -> Self {
        Self {
            change: Box::new(()),
            call: |_, _| {},
        }
    }

    pub(crate) fn run(self, value: &mut T) {
        (self.call)(&*self.change, value);
    }
}
