//! The released API, one promise a line. It passes by compiling.
//!
//! A line stands for programs that people have written, so it is never changed or removed.

#![cfg(not(loom))]
#![cfg_attr(rustfmt, rustfmt::skip)]
#![allow(unused, clippy::all, clippy::undocumented_unsafe_blocks, reason = "only signatures matter")]

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, LockResult};
use std::time::{Duration, Instant};

use priomutex::*;

mod condvar {
    use super::*;
    const fn new() -> Condvar { Condvar::new() }
    fn wait<'a, T: ?Sized>(it: &Condvar, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> { it.wait::<T>(guard) }
    fn wait_while<'a, T: ?Sized, F: FnMut(&mut T) -> bool>(it: &Condvar, guard: MutexGuard<'a, T>, condition: F) -> MutexGuard<'a, T> { it.wait_while::<T, F>(guard, condition) }
    fn wait_timeout<'a, T: ?Sized>(it: &Condvar, guard: MutexGuard<'a, T>, timeout: Duration) -> (MutexGuard<'a, T>, WaitTimeoutResult) { it.wait_timeout::<T>(guard, timeout) }
    fn wait_timeout_while<'a, T: ?Sized, F: FnMut(&mut T) -> bool>(it: &Condvar, guard: MutexGuard<'a, T>, timeout: Duration, condition: F) -> (MutexGuard<'a, T>, WaitTimeoutResult) { it.wait_timeout_while::<T, F>(guard, timeout, condition) }
    fn notify_one(it: &Condvar) { it.notify_one() }
    fn notify_all(it: &Condvar) { it.notify_all() }
    fn traits(it: Condvar) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Default + Debug { it }
}

mod wait_timeout_result {
    use super::*;
    fn timed_out(it: &WaitTimeoutResult) -> bool { it.timed_out() }
    fn traits(it: WaitTimeoutResult) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq { it }
}

mod mapped_mutex_guard {
    use super::*;
    fn map<'a, T: ?Sized, U: ?Sized, F: FnOnce(&mut T) -> &mut U>(guard: MappedMutexGuard<'a, T>, part: F) -> MappedMutexGuard<'a, U> { MappedMutexGuard::map::<U, F>(guard, part) }
    fn traits<T: ?Sized>(it: MappedMutexGuard<'_, T>) -> impl Unpin + UnwindSafe + RefUnwindSafe + Deref<Target = T> + DerefMut { it }
    fn sync<T: ?Sized + Sync>(it: MappedMutexGuard<'_, T>) -> impl Sync { it }
    fn debug<T: ?Sized + Debug>(it: MappedMutexGuard<'_, T>) -> impl Debug { it }
    fn display<T: ?Sized + Display>(it: MappedMutexGuard<'_, T>) -> impl Display { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T: ?Sized>(it: MappedMutexGuard<'long, T>) -> MappedMutexGuard<'short, T> { it }
}

mod mutex_guard {
    use super::*;
    fn more_urgent_waiting<'a, T: ?Sized>(guard: &MutexGuard<'a, T>) -> bool { MutexGuard::more_urgent_waiting(guard) }
    fn bump<'a, T: ?Sized>(guard: &mut MutexGuard<'a, T>) { MutexGuard::bump(guard) }
    fn map<'a, T: ?Sized, U: ?Sized, F: FnOnce(&mut T) -> &mut U>(guard: MutexGuard<'a, T>, part: F) -> MappedMutexGuard<'a, U> { MutexGuard::map::<U, F>(guard, part) }
    fn sync<T: ?Sized + Sync>(it: MutexGuard<'_, T>) -> impl Sync { it }
    fn traits<T: ?Sized>(it: MutexGuard<'_, T>) -> impl Unpin + UnwindSafe + RefUnwindSafe + Deref<Target = T> + DerefMut { it }
    fn debug<T: ?Sized + Debug>(it: MutexGuard<'_, T>) -> impl Debug { it }
    fn display<T: ?Sized + Display>(it: MutexGuard<'_, T>) -> impl Display { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T: ?Sized>(it: MutexGuard<'long, T>) -> MutexGuard<'short, T> { it }
}

mod inline_mutex {
    use super::*;
    const fn new<T>(data: T) -> InlineMutex<T> { InlineMutex::new(data) }
    const fn with_policy<T>(data: T, policy: Policy) -> InlineMutex<T> { InlineMutex::with_policy(data, policy) }
    fn into_inner<T>(it: InlineMutex<T>) -> T { it.into_inner() }
    fn lock<T: ?Sized>(it: &InlineMutex<T>, priority: usize) -> MutexGuard<'_, T> { it.lock(priority) }
    fn lock_checked<T: ?Sized>(it: &InlineMutex<T>, priority: usize) -> LockResult<MutexGuard<'_, T>> { it.lock_checked(priority) }
    fn try_lock<T: ?Sized>(it: &InlineMutex<T>) -> Option<MutexGuard<'_, T>> { it.try_lock() }
    fn try_lock_for<T: ?Sized>(it: &InlineMutex<T>, priority: usize, timeout: Duration) -> Option<MutexGuard<'_, T>> { it.try_lock_for(priority, timeout) }
    fn try_lock_until<T: ?Sized>(it: &InlineMutex<T>, priority: usize, deadline: Instant) -> Option<MutexGuard<'_, T>> { it.try_lock_until(priority, deadline) }
    fn is_poisoned<T: ?Sized>(it: &InlineMutex<T>) -> bool { it.is_poisoned() }
    fn clear_poison<T: ?Sized>(it: &InlineMutex<T>) { it.clear_poison() }
    fn queue_len<T: ?Sized>(it: &InlineMutex<T>) -> usize { it.queue_len() }
    fn get_mut<T: ?Sized>(it: &mut InlineMutex<T>) -> &mut T { it.get_mut() }
    fn send_and_sync<T: ?Sized + Send>(it: &InlineMutex<T>) -> &(impl ?Sized + Send + Sync) { it }
    fn unpin<T: ?Sized + Unpin>(it: &InlineMutex<T>) -> &(impl ?Sized + Unpin) { it }
    fn unwind_safety<T: ?Sized>(it: &InlineMutex<T>) -> &(impl ?Sized + UnwindSafe + RefUnwindSafe) { it }
    fn debug<T: ?Sized + Debug>(it: &InlineMutex<T>) -> &(impl ?Sized + Debug) { it }
    fn default<T: Default>(it: InlineMutex<T>) -> impl Default { it }
    fn from<T>(it: InlineMutex<T>) -> impl From<T> { it }
}

mod mutex {
    use super::*;
    fn new<T>(data: T) -> Mutex<T> { Mutex::new(data) }
    fn with_policy<T>(data: T, policy: Policy) -> Mutex<T> { Mutex::with_policy(data, policy) }
    fn into_inner<T>(it: Mutex<T>) -> Option<T> { it.into_inner() }
    fn from_arc<T: ?Sized>(mutex: Arc<InlineMutex<T>>) -> Mutex<T> { Mutex::from_arc(mutex) }
    fn lock<T: ?Sized>(it: &Mutex<T>, priority: usize) -> MutexGuard<'_, T> { it.lock(priority) }
    fn lock_checked<T: ?Sized>(it: &Mutex<T>, priority: usize) -> LockResult<MutexGuard<'_, T>> { it.lock_checked(priority) }
    fn try_lock<T: ?Sized>(it: &Mutex<T>) -> Option<MutexGuard<'_, T>> { it.try_lock() }
    fn try_lock_for<T: ?Sized>(it: &Mutex<T>, priority: usize, timeout: Duration) -> Option<MutexGuard<'_, T>> { it.try_lock_for(priority, timeout) }
    fn try_lock_until<T: ?Sized>(it: &Mutex<T>, priority: usize, deadline: Instant) -> Option<MutexGuard<'_, T>> { it.try_lock_until(priority, deadline) }
    fn is_poisoned<T: ?Sized>(it: &Mutex<T>) -> bool { it.is_poisoned() }
    fn clear_poison<T: ?Sized>(it: &Mutex<T>) { it.clear_poison() }
    fn queue_len<T: ?Sized>(it: &Mutex<T>) -> usize { it.queue_len() }
    fn get_mut<T: ?Sized>(it: &mut Mutex<T>) -> Option<&mut T> { it.get_mut() }
    fn send_and_sync<T: ?Sized + Send>(it: &Mutex<T>) -> &(impl ?Sized + Send + Sync) { it }
    fn traits<T: ?Sized>(it: &Mutex<T>) -> &(impl ?Sized + Unpin + UnwindSafe + RefUnwindSafe + Clone) { it }
    fn debug<T: ?Sized + Debug>(it: &Mutex<T>) -> &(impl ?Sized + Debug) { it }
    fn default<T: Default>(it: Mutex<T>) -> impl Default { it }
    fn from<T>(it: Mutex<T>) -> impl From<T> { it }
}

mod policy {
    use super::*;
    fn variants(it: Policy) -> bool { matches!(it, Policy::HandOff | Policy::Overtake) }
    const _: () = assert!(Policy::HandOff as u8 == 0 && Policy::Overtake as u8 == 1);
    fn traits(it: Policy) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default + PartialEq + Eq + Hash { it }
}
