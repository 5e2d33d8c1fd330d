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
use std::sync::atomic::AtomicI32;
use std::time::{Duration, Instant};

use thr410::*;

mod error {
    use super::*;
    fn stack_too_large(it: usize) -> Error { Error::StackTooLarge(it) }
    fn closure_too_large(it: usize) -> Error { Error::ClosureTooLarge(it) }
    fn unknown_thread(it: Tid) -> Error { Error::UnknownThread(it) }
    fn descheduled(it: Tid) -> Error { Error::Descheduled(it) }
    fn not_descheduled(it: Tid) -> Error { Error::NotDescheduled(it) }
    fn foreign_thread(it: Tid) -> Error { Error::ForeignThread(it) }
    fn os(it: i32) -> Error { Error::Os(it) }
    fn variants(it: Error) -> bool { matches!(it, Error::AlreadyInitialized | Error::StackTooLarge(..) | Error::ClosureTooLarge(..) | Error::OutOfMemory | Error::OutOfThreads | Error::UnknownThread(..) | Error::Descheduled(..) | Error::NotDescheduled(..) | Error::ForeignThread(..) | Error::Os(..)) }
    fn traits(it: Error) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Display + std::error::Error { it }
    fn from(it: std::io::Error) -> impl From<Error> { it }
}

mod items {
    use super::*;
    fn id() -> Tid { thr410::id() }
    fn yield_now() { thr410::yield_now() }
    const _: () = assert!(DEFAULT_STACK_SIZE == 2_097_152usize);
    fn init(stack_size: usize) -> Result<(), Error> { thr410::init(stack_size) }
    fn scope<'env, F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T, T>(body: F) -> T { thr410::scope::<F, T>(body) }
    fn spawn<F: FnOnce() -> T + Send + 'static, T: Send + 'static>(main: F) -> Result<JoinHandle<T>, Error> { thr410::spawn::<F, T>(main) }
    fn yield_to(id: Tid) -> Result<(), Error> { thr410::yield_to(id) }
}

mod condvar {
    use super::*;
    const fn new() -> Condvar { Condvar::new() }
    fn wait<'a, T: ?Sized>(it: &Condvar, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> { it.wait::<T>(guard) }
    fn wait_while<'a, T: ?Sized>(it: &Condvar, guard: MutexGuard<'a, T>, condition: impl FnMut(&mut T) -> bool) -> MutexGuard<'a, T> { it.wait_while::<T>(guard, condition) }
    fn wait_timeout<'a, T: ?Sized>(it: &Condvar, guard: MutexGuard<'a, T>, timeout: Duration) -> (MutexGuard<'a, T>, WaitTimeoutResult) { it.wait_timeout::<T>(guard, timeout) }
    fn wait_timeout_while<'a, T: ?Sized>(it: &Condvar, guard: MutexGuard<'a, T>, timeout: Duration, condition: impl FnMut(&mut T) -> bool) -> (MutexGuard<'a, T>, WaitTimeoutResult) { it.wait_timeout_while::<T>(guard, timeout, condition) }
    fn signal(it: &Condvar) { it.signal() }
    fn broadcast(it: &Condvar) { it.broadcast() }
    fn has_waiters(it: &Condvar) -> bool { it.has_waiters() }
    fn traits(it: Condvar) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Default + Debug { it }
}

mod mutex {
    use super::*;
    const fn new<T>(value: T) -> Mutex<T> { Mutex::new(value) }
    const fn fair<T>(value: T) -> Mutex<T> { Mutex::fair(value) }
    fn into_inner<T>(it: Mutex<T>) -> T { it.into_inner() }
    fn lock<T: ?Sized>(it: &Mutex<T>) -> MutexGuard<'_, T> { it.lock() }
    fn try_lock<T: ?Sized>(it: &Mutex<T>) -> Option<MutexGuard<'_, T>> { it.try_lock() }
    fn get_mut<T: ?Sized>(it: &mut Mutex<T>) -> &mut T { it.get_mut() }
    fn send_and_sync<T: ?Sized + Send>(it: &Mutex<T>) -> &(impl ?Sized + Send + Sync) { it }
    fn unpin<T: ?Sized + Unpin>(it: &Mutex<T>) -> &(impl ?Sized + Unpin) { it }
    fn unwind_safety<T: ?Sized>(it: &Mutex<T>) -> &(impl ?Sized + UnwindSafe + RefUnwindSafe) { it }
    fn default<T: Default>(it: Mutex<T>) -> impl Default { it }
    fn from<T>(it: Mutex<T>) -> impl From<T> { it }
    fn debug<T: ?Sized + Debug>(it: &Mutex<T>) -> &(impl ?Sized + Debug) { it }
}

mod mutex_guard {
    use super::*;
    fn traits<T: ?Sized>(it: MutexGuard<'_, T>) -> impl Unpin + UnwindSafe + RefUnwindSafe + Deref<Target = T> + DerefMut { it }
    fn sync<T: ?Sized + Sync>(it: MutexGuard<'_, T>) -> impl Sync { it }
    fn debug<T: ?Sized + Debug>(it: MutexGuard<'_, T>) -> impl Debug { it }
    fn display<T: ?Sized + Display>(it: MutexGuard<'_, T>) -> impl Display { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T: ?Sized>(it: MutexGuard<'long, T>) -> MutexGuard<'short, T> { it }
}

mod raw_mutex {
    use super::*;
    const fn new() -> RawMutex { RawMutex::new() }
    const fn fair() -> RawMutex { RawMutex::fair() }
    fn lock(it: &RawMutex) { it.lock() }
    fn try_lock(it: &RawMutex) -> bool { it.try_lock() }
    fn is_locked(it: &RawMutex) -> bool { it.is_locked() }
    unsafe fn unlock(it: &RawMutex) { unsafe { it.unlock() } }
    fn traits(it: RawMutex) -> impl Send + Unpin + Sync + Default + Debug { it }
    #[cfg(feature = "lock_api")]
    fn raw_mutex(it: RawMutex) -> impl lock_api::RawMutex<Guard = ()> { it }
}

mod raw_rwlock {
    use super::*;
    const fn new() -> RawRwLock { RawRwLock::new() }
    const fn phase_fair() -> RawRwLock { RawRwLock::phase_fair() }
    fn read(it: &RawRwLock) { it.read() }
    fn write(it: &RawRwLock) { it.write() }
    fn try_read(it: &RawRwLock) -> bool { it.try_read() }
    fn try_write(it: &RawRwLock) -> bool { it.try_write() }
    unsafe fn unlock_read(it: &RawRwLock) { unsafe { it.unlock_read() } }
    unsafe fn unlock_write(it: &RawRwLock) { unsafe { it.unlock_write() } }
    unsafe fn downgrade(it: &RawRwLock) { unsafe { it.downgrade() } }
    fn is_locked(it: &RawRwLock) -> bool { it.is_locked() }
    fn is_write_locked(it: &RawRwLock) -> bool { it.is_write_locked() }
    fn traits(it: RawRwLock) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Default + Debug { it }
    #[cfg(feature = "lock_api")]
    fn raw_rw_lock_and_raw_rw_lock_downgrade(it: RawRwLock) -> impl lock_api::RawRwLock<SharedGuard = (), ExclusiveGuard = ()> + lock_api::RawRwLockDowngrade { it }
}

mod rwlock {
    use super::*;
    const fn new<T>(value: T) -> RwLock<T> { RwLock::new(value) }
    const fn phase_fair<T>(value: T) -> RwLock<T> { RwLock::phase_fair(value) }
    fn into_inner<T>(it: RwLock<T>) -> T { it.into_inner() }
    fn read<T: ?Sized>(it: &RwLock<T>) -> RwLockReadGuard<'_, T> { it.read() }
    fn write<T: ?Sized>(it: &RwLock<T>) -> RwLockWriteGuard<'_, T> { it.write() }
    fn try_read<T: ?Sized>(it: &RwLock<T>) -> Option<RwLockReadGuard<'_, T>> { it.try_read() }
    fn try_write<T: ?Sized>(it: &RwLock<T>) -> Option<RwLockWriteGuard<'_, T>> { it.try_write() }
    fn get_mut<T: ?Sized>(it: &mut RwLock<T>) -> &mut T { it.get_mut() }
    fn send<T: ?Sized + Send>(it: &RwLock<T>) -> &(impl ?Sized + Send) { it }
    fn unpin<T: ?Sized + Unpin>(it: &RwLock<T>) -> &(impl ?Sized + Unpin) { it }
    fn sync<T: ?Sized + Send + Sync>(it: &RwLock<T>) -> &(impl ?Sized + Sync) { it }
    fn unwind_safety<T: ?Sized>(it: &RwLock<T>) -> &(impl ?Sized + UnwindSafe + RefUnwindSafe) { it }
    fn default<T: Default>(it: RwLock<T>) -> impl Default { it }
    fn from<T>(it: RwLock<T>) -> impl From<T> { it }
    fn debug<T: ?Sized + Debug>(it: &RwLock<T>) -> &(impl ?Sized + Debug) { it }
}

mod rwlock_read_guard {
    use super::*;
    fn traits<T: ?Sized>(it: RwLockReadGuard<'_, T>) -> impl Unpin + UnwindSafe + RefUnwindSafe + Deref<Target = T> { it }
    fn sync<T: ?Sized + Sync>(it: RwLockReadGuard<'_, T>) -> impl Sync { it }
    fn debug<T: ?Sized + Debug>(it: RwLockReadGuard<'_, T>) -> impl Debug { it }
    fn display<T: ?Sized + Display>(it: RwLockReadGuard<'_, T>) -> impl Display { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T: ?Sized>(it: RwLockReadGuard<'long, T>) -> RwLockReadGuard<'short, T> { it }
}

mod rwlock_write_guard {
    use super::*;
    fn downgrade<'a, T: ?Sized>(it: RwLockWriteGuard<'a, T>) -> RwLockReadGuard<'a, T> { it.downgrade() }
    fn traits<T: ?Sized>(it: RwLockWriteGuard<'_, T>) -> impl Unpin + UnwindSafe + RefUnwindSafe + Deref<Target = T> + DerefMut { it }
    fn sync<T: ?Sized + Sync>(it: RwLockWriteGuard<'_, T>) -> impl Sync { it }
    fn debug<T: ?Sized + Debug>(it: RwLockWriteGuard<'_, T>) -> impl Debug { it }
    fn display<T: ?Sized + Display>(it: RwLockWriteGuard<'_, T>) -> impl Display { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T: ?Sized>(it: RwLockWriteGuard<'long, T>) -> RwLockWriteGuard<'short, T> { it }
}

mod semaphore {
    use super::*;
    const fn new(count: usize) -> Semaphore { Semaphore::new(count) }
    fn wait(it: &Semaphore) { it.wait() }
    fn try_wait(it: &Semaphore) -> bool { it.try_wait() }
    fn wait_timeout(it: &Semaphore, timeout: Duration) -> bool { it.wait_timeout(timeout) }
    fn signal(it: &Semaphore) { it.signal() }
    fn has_waiters(it: &Semaphore) -> bool { it.has_waiters() }
    fn traits(it: Semaphore) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Default + Debug { it }
}

mod wait_timeout_result {
    use super::*;
    fn timed_out(it: &WaitTimeoutResult) -> bool { it.timed_out() }
    fn traits(it: WaitTimeoutResult) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq { it }
}

mod group {
    use super::*;
    fn new<T>() -> Group<T> { Group::new() }
    fn spawn<T: Send + 'static, F: FnOnce() -> T + Send + 'static>(it: &mut Group<T>, main: F) -> Result<Tid, Error> { it.spawn::<F>(main) }
    fn join_any<T>(it: &mut Group<T>) -> Option<(Tid, std::thread::Result<T>)> { it.join_any() }
    fn join_any_timeout<T>(it: &mut Group<T>, timeout: Duration) -> Option<(Tid, std::thread::Result<T>)> { it.join_any_timeout(timeout) }
    fn len<T>(it: &Group<T>) -> usize { it.len() }
    fn is_empty<T>(it: &Group<T>) -> bool { it.is_empty() }
    fn send<T: Send>(it: Group<T>) -> impl Send { it }
    fn traits<T>(it: Group<T>) -> impl Sync + Unpin + Default + Debug { it }
}

mod join_handle {
    use super::*;
    fn id<T>(it: &JoinHandle<T>) -> Tid { it.id() }
    fn is_finished<T>(it: &JoinHandle<T>) -> bool { it.is_finished() }
    fn join<T>(it: JoinHandle<T>) -> std::thread::Result<T> { it.join() }
    fn join_timeout<T>(it: JoinHandle<T>, timeout: Duration) -> Result<std::thread::Result<T>, JoinHandle<T>> { it.join_timeout(timeout) }
    fn send<T: Send>(it: JoinHandle<T>) -> impl Send { it }
    fn traits<T>(it: JoinHandle<T>) -> impl Sync + Unpin + Debug { it }
}

mod scope {
    use super::*;
    fn spawn<'scope, F: FnOnce() -> T + Send + 'scope, T: Send + 'scope>(it: &'scope Scope<'scope, '_>, main: F) -> Result<ScopedJoinHandle<'scope, T>, Error> { it.spawn::<F, T>(main) }
    fn traits(it: Scope<'_, '_>) -> impl Send + Sync + Unpin + RefUnwindSafe + Debug { it }
}

mod scoped_join_handle {
    use super::*;
    fn id<T>(it: &ScopedJoinHandle<'_, T>) -> Tid { it.id() }
    fn is_finished<T>(it: &ScopedJoinHandle<'_, T>) -> bool { it.is_finished() }
    fn join<T>(it: ScopedJoinHandle<'_, T>) -> std::thread::Result<T> { it.join() }
    fn join_timeout<T>(it: ScopedJoinHandle<'_, T>, timeout: Duration) -> Result<std::thread::Result<T>, ScopedJoinHandle<'_, T>> { it.join_timeout(timeout) }
    fn send<T: Send>(it: ScopedJoinHandle<'_, T>) -> impl Send { it }
    fn traits<T>(it: ScopedJoinHandle<'_, T>) -> impl Sync + Unpin + Debug { it }
    fn is_covariant_in_scope<'long: 'short, 'short, T>(it: ScopedJoinHandle<'long, T>) -> ScopedJoinHandle<'short, T> { it }
}

mod tid {
    use super::*;
    fn from_raw(number: i32) -> Option<Tid> { Tid::from_raw(number) }
    fn as_raw(it: Tid) -> i32 { it.as_raw() }
    fn traits(it: Tid) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + PartialOrd + Ord + Hash + Display { it }
}

mod fault_fault {
    use super::*;
    fn fields(it: fault::Fault) -> (Tid, fault::Cause, usize) { (it.thread, it.cause, it.address) }
    fn traits(it: fault::Fault) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Display { it }
}

mod fault_cause {
    use super::*;
    fn variants(it: fault::Cause) -> bool { matches!(it, fault::Cause::StackOverflow | fault::Cause::Segmentation | fault::Cause::Bus | fault::Cause::IllegalInstruction | fault::Cause::Arithmetic) }
    const _: () = assert!(fault::Cause::StackOverflow as u8 == 0 && fault::Cause::Segmentation as u8 == 1 && fault::Cause::Bus as u8 == 2 && fault::Cause::IllegalInstruction as u8 == 3 && fault::Cause::Arithmetic as u8 == 4);
    fn traits(it: fault::Cause) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Display { it }
}

mod fault_action {
    use super::*;
    fn variants(it: fault::Action) -> bool { matches!(it, fault::Action::Retry | fault::Action::GiveUp) }
    const _: () = assert!(fault::Action::Retry as u8 == 0 && fault::Action::GiveUp as u8 == 1);
    fn traits(it: fault::Action) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq { it }
}

mod fault_items {
    use super::*;
    unsafe fn set_handler(handler: fn(&fault::Fault) -> fault::Action) -> Result<(), Error> { unsafe { fault::set_handler(handler) } }
    fn clear_handler() { fault::clear_handler() }
}

mod kernel_items {
    use super::*;
    fn gettid() -> Tid { kernel::gettid() }
    fn yield_now() { kernel::yield_now() }
    fn deschedule(reject: &AtomicI32, deadline: Option<Instant>) -> kernel::Resumed { kernel::deschedule(reject, deadline) }
    fn make_runnable(id: Tid) -> Result<(), Error> { kernel::make_runnable(id) }
}

mod kernel_resumed {
    use super::*;
    fn variants(it: kernel::Resumed) -> bool { matches!(it, kernel::Resumed::Rejected | kernel::Resumed::MadeRunnable | kernel::Resumed::TimedOut) }
    const _: () = assert!(kernel::Resumed::Rejected as u8 == 0 && kernel::Resumed::MadeRunnable as u8 == 1 && kernel::Resumed::TimedOut as u8 == 2);
    fn traits(it: kernel::Resumed) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq { it }
}
