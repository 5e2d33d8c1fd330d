//! The released API, one promise a line. It passes by compiling.
//!
//! A line stands for programs that people have written, so it is never changed or removed.

#![cfg(not(loom))]
#![cfg_attr(rustfmt, rustfmt::skip)]
#![allow(unused, clippy::all, clippy::undocumented_unsafe_blocks, reason = "only signatures matter")]

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::time::Duration;

use lockorder::*;

const _: bool = cfg!(feature = "check");

mod re_exports {
    use lockorder::{Arc, Barrier, BarrierWaitResult, LazyLock, LockResult, Once, OnceLock, OnceState, PoisonError, TryLockError, TryLockResult, WaitTimeoutResult, Weak, atomic, mpsc};
}

mod condvar {
    use super::*;
    const fn new() -> Condvar { Condvar::new() }
    fn wait<'a, T>(it: &Condvar, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> { it.wait::<T>(guard) }
    fn wait_while<'a, T, F: FnMut(&mut T) -> bool>(it: &Condvar, guard: MutexGuard<'a, T>, condition: F) -> LockResult<MutexGuard<'a, T>> { it.wait_while::<T, F>(guard, condition) }
    fn wait_timeout<'a, T>(it: &Condvar, guard: MutexGuard<'a, T>, timeout: Duration) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> { it.wait_timeout::<T>(guard, timeout) }
    fn wait_timeout_while<'a, T, F: FnMut(&mut T) -> bool>(it: &Condvar, guard: MutexGuard<'a, T>, timeout: Duration, condition: F) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> { it.wait_timeout_while::<T, F>(guard, timeout, condition) }
    fn notify_one(it: &Condvar) { it.notify_one() }
    fn notify_all(it: &Condvar) { it.notify_all() }
    fn traits(it: Condvar) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Default + Debug { it }
}

mod kind {
    use super::*;
    fn variants(it: Kind) -> bool { matches!(it, Kind::Inversion | Kind::Deadlock | Kind::Misuse | Kind::Note) }
    const _: () = assert!(Kind::Inversion as u8 == 0 && Kind::Deadlock as u8 == 1 && Kind::Misuse as u8 == 2 && Kind::Note as u8 == 3);
    fn traits(it: Kind) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Hash + Display { it }
}

mod mode {
    use super::*;
    fn variants(it: Mode) -> bool { matches!(it, Mode::Exclusive | Mode::Shared) }
    const _: () = assert!(Mode::Exclusive as u8 == 0 && Mode::Shared as u8 == 1);
    fn traits(it: Mode) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Hash { it }
}

mod mutex {
    use super::*;
    const fn new<T>(value: T) -> Mutex<T> { Mutex::new(value) }
    const fn named<T>(name: &'static str, value: T) -> Mutex<T> { Mutex::named(name, value) }
    fn into_inner<T>(it: Mutex<T>) -> LockResult<T> { it.into_inner() }
    fn get_mut<T: ?Sized>(it: &mut Mutex<T>) -> LockResult<&mut T> { it.get_mut() }
    fn is_poisoned<T: ?Sized>(it: &Mutex<T>) -> bool { it.is_poisoned() }
    fn clear_poison<T: ?Sized>(it: &Mutex<T>) { it.clear_poison() }
    fn forget_orders<T: ?Sized>(it: &Mutex<T>) { it.forget_orders() }
    fn lock<T: ?Sized>(it: &Mutex<T>) -> LockResult<MutexGuard<'_, T>> { it.lock() }
    fn try_lock<T: ?Sized>(it: &Mutex<T>) -> TryLockResult<MutexGuard<'_, T>> { it.try_lock() }
    fn send_and_sync<T: ?Sized + Send>(it: &Mutex<T>) -> &(impl ?Sized + Send + Sync) { it }
    fn unpin<T: ?Sized + Unpin>(it: &Mutex<T>) -> &(impl ?Sized + Unpin) { it }
    fn unwind_safety<T: ?Sized>(it: &Mutex<T>) -> &(impl ?Sized + UnwindSafe + RefUnwindSafe) { it }
    fn default<T: Default>(it: Mutex<T>) -> impl Default { it }
    fn from<T>(it: Mutex<T>) -> impl From<T> { it }
    fn debug<T: ?Sized + Debug>(it: &Mutex<T>) -> &(impl ?Sized + Debug) { it }
}

mod mutex_guard {
    use super::*;
    fn sync<T: ?Sized + Sync>(it: MutexGuard<'_, T>) -> impl Sync { it }
    fn traits<T: ?Sized>(it: MutexGuard<'_, T>) -> impl Unpin + UnwindSafe + RefUnwindSafe + Deref<Target = T> + DerefMut { it }
    fn debug<T: ?Sized + Debug>(it: MutexGuard<'_, T>) -> impl Debug { it }
    fn display<T: ?Sized + Display>(it: MutexGuard<'_, T>) -> impl Display { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T: ?Sized>(it: MutexGuard<'long, T>) -> MutexGuard<'short, T> { it }
}

mod lock_use {
    use super::*;
    fn fields(it: LockUse) -> (u32, Option<&'static str>, Option<&'static Location<'static>>, Mode, Option<&'static Location<'static>>) { (it.number, it.name, it.created_at, it.mode, it.location) }
    fn traits(it: LockUse) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Display { it }
}

mod report {
    use super::*;
    fn kind(it: &Report) -> Kind { it.kind() }
    fn uses(it: &Report) -> &[LockUse] { it.uses() }
    fn traits(it: Report) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Display { it }
}

mod items {
    use super::*;
    fn reports() -> Vec<Report> { lockorder::reports() }
    fn set_handler(handler: impl Fn(&Report) + Send + Sync + 'static) { lockorder::set_handler(handler) }
    fn snapshot() -> Snapshot { lockorder::snapshot() }
}

mod rwlock {
    use super::*;
    const fn new<T>(value: T) -> RwLock<T> { RwLock::new(value) }
    const fn named<T>(name: &'static str, value: T) -> RwLock<T> { RwLock::named(name, value) }
    fn into_inner<T>(it: RwLock<T>) -> LockResult<T> { it.into_inner() }
    fn get_mut<T: ?Sized>(it: &mut RwLock<T>) -> LockResult<&mut T> { it.get_mut() }
    fn is_poisoned<T: ?Sized>(it: &RwLock<T>) -> bool { it.is_poisoned() }
    fn clear_poison<T: ?Sized>(it: &RwLock<T>) { it.clear_poison() }
    fn forget_orders<T: ?Sized>(it: &RwLock<T>) { it.forget_orders() }
    fn read<T: ?Sized>(it: &RwLock<T>) -> LockResult<RwLockReadGuard<'_, T>> { it.read() }
    fn write<T: ?Sized>(it: &RwLock<T>) -> LockResult<RwLockWriteGuard<'_, T>> { it.write() }
    fn try_read<T: ?Sized>(it: &RwLock<T>) -> TryLockResult<RwLockReadGuard<'_, T>> { it.try_read() }
    fn try_write<T: ?Sized>(it: &RwLock<T>) -> TryLockResult<RwLockWriteGuard<'_, T>> { it.try_write() }
    fn send<T: ?Sized + Send>(it: &RwLock<T>) -> &(impl ?Sized + Send) { it }
    fn sync<T: ?Sized + Send + Sync>(it: &RwLock<T>) -> &(impl ?Sized + Sync) { it }
    fn unpin<T: ?Sized + Unpin>(it: &RwLock<T>) -> &(impl ?Sized + Unpin) { it }
    fn unwind_safety<T: ?Sized>(it: &RwLock<T>) -> &(impl ?Sized + UnwindSafe + RefUnwindSafe) { it }
    fn default<T: Default>(it: RwLock<T>) -> impl Default { it }
    fn from<T>(it: RwLock<T>) -> impl From<T> { it }
    fn debug<T: ?Sized + Debug>(it: &RwLock<T>) -> &(impl ?Sized + Debug) { it }
}

mod rwlock_read_guard {
    use super::*;
    fn sync<T: ?Sized + Sync>(it: RwLockReadGuard<'_, T>) -> impl Sync { it }
    fn unpin_and_deref<T: ?Sized>(it: RwLockReadGuard<'_, T>) -> impl Unpin + Deref<Target = T> { it }
    fn unwind_safety<T: ?Sized + RefUnwindSafe>(it: RwLockReadGuard<'_, T>) -> impl UnwindSafe + RefUnwindSafe { it }
    fn debug<T: ?Sized + Debug>(it: RwLockReadGuard<'_, T>) -> impl Debug { it }
    fn display<T: ?Sized + Display>(it: RwLockReadGuard<'_, T>) -> impl Display { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T: ?Sized>(it: RwLockReadGuard<'long, T>) -> RwLockReadGuard<'short, T> { it }
    fn is_covariant_in_t<'long: 'short, 'short, 'a>(it: RwLockReadGuard<'a, &'long ()>) -> RwLockReadGuard<'a, &'short ()> { it }
}

mod rwlock_write_guard {
    use super::*;
    fn downgrade<'a, T: ?Sized>(guard: RwLockWriteGuard<'a, T>) -> RwLockReadGuard<'a, T> { RwLockWriteGuard::downgrade(guard) }
    fn traits<T: ?Sized>(it: RwLockWriteGuard<'_, T>) -> impl Unpin + UnwindSafe + RefUnwindSafe + Deref<Target = T> + DerefMut { it }
    fn sync<T: ?Sized + Sync>(it: RwLockWriteGuard<'_, T>) -> impl Sync { it }
    fn debug<T: ?Sized + Debug>(it: RwLockWriteGuard<'_, T>) -> impl Debug { it }
    fn display<T: ?Sized + Display>(it: RwLockWriteGuard<'_, T>) -> impl Display { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T: ?Sized>(it: RwLockWriteGuard<'long, T>) -> RwLockWriteGuard<'short, T> { it }
}

mod snapshot {
    use super::*;
    fn fields(it: Snapshot) -> Vec<ThreadState> { it.threads }
    fn traits(it: Snapshot) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Display { it }
}

mod thread_state {
    use super::*;
    fn fields(it: ThreadState) -> (u64, Option<String>, Vec<LockUse>, Option<LockUse>, bool) { (it.number, it.name, it.held, it.waiting_for, it.on_condvar) }
    fn traits(it: ThreadState) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug { it }
}

mod hooks_tracker {
    use super::*;
    const fn new(kind: hooks::LockKind) -> hooks::Tracker { hooks::Tracker::new(kind) }
    const fn named(name: &'static str, kind: hooks::LockKind) -> hooks::Tracker { hooks::Tracker::named(name, kind) }
    fn acquire<G>(it: &hooks::Tracker, mode: Mode, try_lock: impl FnMut() -> Option<G>, lock: impl FnOnce() -> G) -> G { it.acquire::<G>(mode, try_lock, lock) }
    fn acquired(it: &hooks::Tracker, mode: Mode) { it.acquired(mode) }
    fn release(it: &hooks::Tracker) { it.release() }
    fn wait<R>(it: &hooks::Tracker, wait: impl FnOnce() -> R) -> R { it.wait::<R>(wait) }
    fn forget_orders(it: &hooks::Tracker) { it.forget_orders() }
    fn traits(it: hooks::Tracker) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug { it }
}

mod hooks_lock_kind {
    use super::*;
    fn variants(it: hooks::LockKind) -> bool { matches!(it, hooks::LockKind::Mutex | hooks::LockKind::Recursive | hooks::LockKind::PrefersReaders | hooks::LockKind::PrefersWriters) }
    const _: () = assert!(hooks::LockKind::Mutex as u8 == 0 && hooks::LockKind::Recursive as u8 == 1 && hooks::LockKind::PrefersReaders as u8 == 2 && hooks::LockKind::PrefersWriters as u8 == 3);
    fn traits(it: hooks::LockKind) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Hash { it }
}

#[cfg(feature = "lock_api")]
mod hooks_checked {
    use super::*;
    const fn named<R, const W: bool>(name: &'static str, raw: R) -> hooks::Checked<R, W> { hooks::Checked::named(name, raw) }
    fn forget_orders<R, const W: bool>(it: &hooks::Checked<R, W>) { it.forget_orders() }
    fn send<R: Send, const W: bool>(it: hooks::Checked<R, W>) -> impl Send { it }
    fn sync<R: Sync, const W: bool>(it: hooks::Checked<R, W>) -> impl Sync { it }
    fn unpin<R: Unpin, const W: bool>(it: hooks::Checked<R, W>) -> impl Unpin { it }
    fn unwind_safe<R: UnwindSafe, const W: bool>(it: hooks::Checked<R, W>) -> impl UnwindSafe { it }
    fn ref_unwind_safe<R: RefUnwindSafe, const W: bool>(it: hooks::Checked<R, W>) -> impl RefUnwindSafe { it }
    fn defaults<R>(it: hooks::Checked<R>) -> hooks::Checked<R, true> { it }
    fn debug<R, const W: bool>(it: hooks::Checked<R, W>) -> impl Debug { it }
    fn raw_mutex<R: lock_api::RawMutex>(it: hooks::Checked<R>) -> impl lock_api::RawMutex<Guard = (<R as lock_api::RawMutex>::Guard, lock_api::GuardNoSend)> { it }
    fn raw_mutex_fair<R: lock_api::RawMutexFair>(it: hooks::Checked<R>) -> impl lock_api::RawMutexFair { it }
    fn raw_mutex_timed<R: lock_api::RawMutexTimed>(it: hooks::Checked<R>) -> impl lock_api::RawMutexTimed<Duration = <R as lock_api::RawMutexTimed>::Duration, Instant = <R as lock_api::RawMutexTimed>::Instant> { it }
    fn raw_rw_lock<R: lock_api::RawRwLock, const W: bool>(it: hooks::Checked<R, W>) -> impl lock_api::RawRwLock<SharedGuard = (<R as lock_api::RawRwLock>::SharedGuard, lock_api::GuardNoSend), ExclusiveGuard = (<R as lock_api::RawRwLock>::ExclusiveGuard, lock_api::GuardNoSend)> { it }
    fn raw_rw_lock_fair<R: lock_api::RawRwLockFair, const W: bool>(it: hooks::Checked<R, W>) -> impl lock_api::RawRwLockFair { it }
    fn raw_rw_lock_downgrade<R: lock_api::RawRwLockDowngrade, const W: bool>(it: hooks::Checked<R, W>) -> impl lock_api::RawRwLockDowngrade { it }
    fn raw_rw_lock_timed<R: lock_api::RawRwLockTimed, const W: bool>(it: hooks::Checked<R, W>) -> impl lock_api::RawRwLockTimed<Duration = <R as lock_api::RawRwLockTimed>::Duration, Instant = <R as lock_api::RawRwLockTimed>::Instant> { it }
    fn raw_rw_lock_upgrade<R: lock_api::RawRwLockUpgrade, const W: bool>(it: hooks::Checked<R, W>) -> impl lock_api::RawRwLockUpgrade<UpgradableGuard = (<R as lock_api::RawRwLockUpgrade>::UpgradableGuard, lock_api::GuardNoSend)> { it }
    fn raw_rw_lock_upgrade_fair<R: lock_api::RawRwLockUpgradeFair, const W: bool>(it: hooks::Checked<R, W>) -> impl lock_api::RawRwLockUpgradeFair { it }
    fn raw_rw_lock_upgrade_downgrade<R: lock_api::RawRwLockUpgradeDowngrade, const W: bool>(it: hooks::Checked<R, W>) -> impl lock_api::RawRwLockUpgradeDowngrade { it }
    fn raw_rw_lock_upgrade_timed<R: lock_api::RawRwLockUpgradeTimed, const W: bool>(it: hooks::Checked<R, W>) -> impl lock_api::RawRwLockUpgradeTimed { it }
    fn is_covariant_in_r<'long: 'short, 'short, const W: bool>(it: hooks::Checked<&'long (), W>) -> hooks::Checked<&'short (), W> { it }
}

#[cfg(feature = "lock_api")]
mod hooks_checked_condvar {
    use super::*;
    fn send<C: Send>(it: hooks::CheckedCondvar<C>) -> impl Send { it }
    fn sync<C: Sync>(it: hooks::CheckedCondvar<C>) -> impl Sync { it }
    fn unpin<C: Unpin>(it: hooks::CheckedCondvar<C>) -> impl Unpin { it }
    fn unwind_safe<C: UnwindSafe>(it: hooks::CheckedCondvar<C>) -> impl UnwindSafe { it }
    fn ref_unwind_safe<C: RefUnwindSafe>(it: hooks::CheckedCondvar<C>) -> impl RefUnwindSafe { it }
    fn debug<C>(it: hooks::CheckedCondvar<C>) -> impl Debug { it }
    fn raw_condvar<C: lock_api::RawCondvar>(it: hooks::CheckedCondvar<C>) -> impl lock_api::RawCondvar<RawMutex = hooks::Checked<<C as lock_api::RawCondvar>::RawMutex>> { it }
    fn raw_condvar_timed<C: lock_api::RawCondvarTimed<RawMutex: lock_api::RawMutexTimed>>(it: hooks::CheckedCondvar<C>) -> impl lock_api::RawCondvarTimed { it }
    fn is_covariant_in_c<'long: 'short, 'short>(it: hooks::CheckedCondvar<&'long ()>) -> hooks::CheckedCondvar<&'short ()> { it }
}
