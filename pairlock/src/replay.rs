//! What the inactive copy lacks, such as a change that only the active one has had.

use std::any::Any;

/// What would make the inactive copy equal the active one.
#[derive(Default)]
pub(crate) enum Owed<T> {
    /// A clone, since it could hold anything.
    #[default]
    Everything,
    Change(Replay<T>),
    Nothing,
}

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

    pub(crate) fn run(self, value: &mut T) {
        (self.call)(&*self.change, value);
    }
}
