//! What a program written for 0.1.0 can rely on: signatures, bounds, traits and text.

use std::cell::Cell;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::Arc;

use pairlock::{PairLock, ReadGuard, TryUpdateError, UpdateGuard};

/// Implements nothing, so it shows that a method has no bound.
struct Bare(u8);

#[test]
fn the_core_asks_nothing_of_the_value() {
    let mut lock = PairLock::new(Bare(1), Bare(2));
    assert_eq!(lock.view::<fn(&Bare) -> u8, u8>(|bare| bare.0), 1);
    assert_eq!(lock.set(Bare(3)).0, 2);

    let attempt: Result<UpdateGuard<Bare>, TryUpdateError> = lock.try_update();
    assert!(attempt != Err(TryUpdateError::OtherUpdate));
    drop(attempt);

    let mut guard: UpdateGuard<Bare> = lock.update();
    let (inactive, active): (&mut Bare, &Bare) = UpdateGuard::both(&mut guard);
    assert_eq!((inactive.0, active.0), (3, 1));
    assert_eq!(UpdateGuard::active(&guard).0, 1);
    UpdateGuard::cancel(guard);

    assert_eq!((lock.get_mut_active().0, lock.get_mut_inactive().0), (1, 3));
    let (active, inactive) = lock.into_inner();
    assert_eq!((active.0, inactive.0), (1, 3));
}

#[test]
fn an_arc_needs_no_clone_or_size_of_its_contents() {
    let sized = PairLock::new_arc(Bare(4));
    assert_eq!(Arc::strong_count(&sized.get()), 3);
    let text: PairLock<Arc<str>> = PairLock::with_default("north".into());
    assert_eq!(&*text.get(), "north");
    assert_eq!(&*text.set("south".into()), "");
}

#[test]
#[expect(clippy::needless_late_init, reason = "the order of drops is the point")]
fn a_lock_may_be_declared_before_what_it_borrows() {
    let lock;
    let text = String::from("borrowed");
    lock = PairLock::with_clone(text.as_str());
    lock.apply(|text| *text = &text[..6]);
    assert_eq!(lock.read(), "borrow");
}

#[test]
fn a_value_need_not_be_send() {
    let lock = PairLock::with_clone(Rc::new(1));
    lock.apply(|number| *Rc::make_mut(number) += 1);
    assert_eq!(*lock.get_clone(), 2);
}

/// The bounds that must not hold are `compile_fail` examples in the documentation.
const _: () = {
    const fn shared<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    const fn send<T: Send>() {}
    const fn sync<T: Sync>() {}
    const fn error<E: Error + Copy + Eq + Debug + Display + Send + Sync + 'static>() {}
    shared::<PairLock<String>>();
    send::<PairLock<Cell<u8>>>();
    sync::<UpdateGuard<String>>();
    sync::<ReadGuard<str>>();
    error::<TryUpdateError>();
};

/// Guards are covariant in their lifetime.
fn _shorten<'short, 'long: 'short>(
    guards: (UpdateGuard<'long, u8>, ReadGuard<'long, u8>),
) -> (UpdateGuard<'short, u8>, ReadGuard<'short, u8>) {
    guards
}

#[test]
fn the_error_has_two_cases_and_one_text_for_each() {
    for error in [TryUpdateError::OtherUpdate, TryUpdateError::InactiveReads] {
        let text = match error {
            TryUpdateError::OtherUpdate => "locked by another update",
            TryUpdateError::InactiveReads => "unfinished reads of the inactive value",
        };
        #[allow(deprecated)]
        let description = error.description();
        assert_eq!(
            [&format!("{error}"), &format!("{error:?}"), description],
            [text; 3]
        );
    }
}

#[test]
fn debug_neither_blocks_nor_recurses_during_a_write() {
    let lock = PairLock::new(10, 11);
    let guard = lock.update();
    assert_eq!(format!("{lock:?}"), "PairLock(10, _)");
    assert_eq!(format!("{lock:#x?}"), "PairLock(\n    0xa,\n    _,\n)");
    assert_eq!(
        format!("{guard:?}"),
        "UpdateGuard { mutable: 11, active: 10 }"
    );
}

#[test]
fn an_update_guard_equals_only_itself() {
    let locks = [PairLock::new(0, 0), PairLock::new(0, 0)];
    let [first, second] = locks.each_ref().map(PairLock::update);
    assert!(first.eq(&first) && first != second);
}

#[test]
fn constructors_fill_both_copies() {
    static FIXED: PairLock<u8> = PairLock::new(7, 8);
    static COUNTED: PairLock<u8> = PairLock::new_counted(7, 8);
    assert_eq!(
        [FIXED.read(), FIXED.set(0), COUNTED.read(), COUNTED.set(0)],
        [7, 8, 7, 8]
    );
    assert_eq!(PairLock::with_default(7).into_inner(), (7, 0));
    assert_eq!(PairLock::with_clone(7).into_inner(), (7, 7));
    assert_eq!(PairLock::from(7).into_inner(), (7, 7));
    assert_eq!(PairLock::<u8>::default().into_inner(), (0, 0));
}

#[test]
fn a_clone_has_the_current_value_twice() {
    let source = PairLock::new(1, 2);
    source.set(3);
    assert_eq!(source.clone().into_inner(), (3, 3));
    let mut target = PairLock::new(8, 9);
    target.apply(|number| *number += 10);
    target.clone_from(&source);
    assert_eq!(target.modify(|number| *number), 3);
    assert_eq!(target.into_inner(), (3, 3));
}

#[test]
fn read_leaves_its_name_to_a_trait_if_the_value_is_not_copy() {
    trait Peek {
        fn read(&self) -> u8;
    }
    impl Peek for PairLock<Bare> {
        fn read(&self) -> u8 {
            self.view(|bare| bare.0)
        }
    }
    assert_eq!(PairLock::new(Bare(1), Bare(2)).read(), 1);
}
