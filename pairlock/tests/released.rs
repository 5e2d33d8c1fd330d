//! The released API, one promise a line. It passes by compiling.
//!
//! A line stands for programs that people have written, so it is never changed or removed.

#![cfg(not(loom))]
#![cfg_attr(rustfmt, rustfmt::skip)]
#![allow(unused, clippy::all, clippy::undocumented_unsafe_blocks, reason = "only signatures matter")]

use std::fmt::{Debug, Display};
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use pairlock::*;

mod try_update_error {
    use super::*;
    fn variants(it: TryUpdateError) { match it { TryUpdateError::OtherUpdate | TryUpdateError::InactiveReads => {} } }
    const _: () = assert!(TryUpdateError::OtherUpdate as u8 == 0 && TryUpdateError::InactiveReads as u8 == 1);
    fn traits(it: TryUpdateError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + PartialEq + Eq + Display + Debug + std::error::Error { it }
}

mod pair_lock {
    use super::*;
    const fn new<T>(active: T, inactive: T) -> PairLock<T> { PairLock::new(active, inactive) }
    const fn new_counted<T>(active: T, inactive: T) -> PairLock<T> { PairLock::new_counted(active, inactive) }
    fn with_default<T: Default>(init: T) -> PairLock<T> { PairLock::with_default(init) }
    fn with_clone<T: Clone>(init: T) -> PairLock<T> { PairLock::with_clone(init) }
    fn load<T>(it: &PairLock<T>) -> ReadGuard<'_, T> { it.load() }
    fn view<T, F: FnOnce(&T) -> R, R>(it: &PairLock<T>, viewer: F) -> R { it.view::<F, R>(viewer) }
    fn get_clone<T: Clone>(it: &PairLock<T>) -> T { it.get_clone() }
    fn read<T: Copy>(it: &PairLock<T>) -> T { it.read() }
    fn modify<T: Clone, F: FnOnce(&mut T) -> R, R>(it: &PairLock<T>, change: F) -> R { it.modify::<F, R>(change) }
    fn apply<T: Clone, F: Fn(&mut T) + Send + 'static>(it: &PairLock<T>, change: F) { it.apply::<F>(change) }
    fn set<T>(it: &PairLock<T>, value: T) -> T { it.set(value) }
    fn update<T>(it: &PairLock<T>) -> UpdateGuard<'_, T> { it.update() }
    fn try_update<T>(it: &PairLock<T>) -> Result<UpdateGuard<'_, T>, TryUpdateError> { it.try_update() }
    fn try_update_for<T>(it: &PairLock<T>, timeout: Duration) -> Result<UpdateGuard<'_, T>, TryUpdateError> { it.try_update_for(timeout) }
    fn into_inner<T>(it: PairLock<T>) -> (T, T) { it.into_inner() }
    fn get_mut_both<T>(it: &mut PairLock<T>) -> (&mut T, &mut T) { it.get_mut_both() }
    fn get_mut_active<T>(it: &mut PairLock<T>) -> &mut T { it.get_mut_active() }
    fn get_mut_inactive<T>(it: &mut PairLock<T>) -> &mut T { it.get_mut_inactive() }
    fn new_arc<T>(value: T) -> PairLock<Arc<T>> { PairLock::new_arc(value) }
    fn get<T: ?Sized>(it: &PairLock<Arc<T>>) -> Arc<T> { it.get() }
    fn send<T: Send>(it: PairLock<T>) -> impl Send { it }
    fn unpin<T: Unpin>(it: PairLock<T>) -> impl Unpin { it }
    fn unwind_safe<T: UnwindSafe>(it: PairLock<T>) -> impl UnwindSafe { it }
    fn sync<T: Send + Sync>(it: PairLock<T>) -> impl Sync { it }
    fn ref_unwind_safe<T: RefUnwindSafe>(it: PairLock<T>) -> impl RefUnwindSafe { it }
    fn default<T: Default>(it: PairLock<T>) -> impl Default { it }
    fn from_and_clone<T: Clone>(it: PairLock<T>) -> impl From<T> + Clone { it }
    fn debug<T: Debug>(it: PairLock<T>) -> impl Debug { it }
}

mod read_guard {
    use super::*;
    fn map<'a, T: ?Sized, U: ?Sized, F: FnOnce(&T) -> &U>(this: ReadGuard<'a, T>, part: F) -> ReadGuard<'a, U> { ReadGuard::map::<U, F>(this, part) }
    fn unpin_and_deref<T: ?Sized>(it: ReadGuard<'_, T>) -> impl Unpin + Deref<Target = T> { it }
    fn unwind_safety<T: ?Sized + RefUnwindSafe>(it: ReadGuard<'_, T>) -> impl UnwindSafe + RefUnwindSafe { it }
    fn sync<T: ?Sized + Sync>(it: ReadGuard<'_, T>) -> impl Sync { it }
    fn debug<T: ?Sized + Debug>(it: ReadGuard<'_, T>) -> impl Debug { it }
    fn display<T: ?Sized + Display>(it: ReadGuard<'_, T>) -> impl Display { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T: ?Sized>(it: ReadGuard<'long, T>) -> ReadGuard<'short, T> { it }
    fn is_covariant_in_t<'long: 'short, 'short, 'a>(it: ReadGuard<'a, &'long ()>) -> ReadGuard<'a, &'short ()> { it }
}

mod update_guard {
    use super::*;
    fn active<'g, T>(this: &'g UpdateGuard<'_, T>) -> &'g T { UpdateGuard::active(this) }
    fn both<'g, T>(this: &'g mut UpdateGuard<'_, T>) -> (&'g mut T, &'g T) { UpdateGuard::both(this) }
    fn cancel<'a, T>(this: UpdateGuard<'a, T>) { UpdateGuard::cancel(this) }
    fn sync<T: Sync>(it: UpdateGuard<'_, T>) -> impl Sync { it }
    fn traits<T>(it: UpdateGuard<'_, T>) -> impl Unpin + Deref<Target = T> + DerefMut + PartialEq { it }
    fn debug<T: Debug>(it: UpdateGuard<'_, T>) -> impl Debug { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T>(it: UpdateGuard<'long, T>) -> UpdateGuard<'short, T> { it }
}
