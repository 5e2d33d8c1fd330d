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
use std::sync::Arc;
use std::time::Duration;

use xous_sync::*;

#[cfg(feature = "hosted")]
const _: () = assert!(cfg!(feature = "std"));

mod condvar {
    use super::*;
    const fn new() -> Condvar { Condvar::new() }
    const fn with_platform<P: platform::Platform>(platform: P) -> Condvar<P> { Condvar::with_platform(platform) }
    fn wait<'a, P: platform::Platform, T: ?Sized>(it: &Condvar<P>, guard: MutexGuard<'a, T, P>) -> MutexGuard<'a, T, P> { it.wait::<T>(guard) }
    fn wait_while<'a, P: platform::Platform, T: ?Sized>(it: &Condvar<P>, guard: MutexGuard<'a, T, P>, condition: impl FnMut(&mut T) -> bool) -> MutexGuard<'a, T, P> { it.wait_while::<T>(guard, condition) }
    fn wait_timeout<'a, P: platform::Platform, T: ?Sized>(it: &Condvar<P>, guard: MutexGuard<'a, T, P>, duration: Duration) -> (MutexGuard<'a, T, P>, WaitTimeoutResult) { it.wait_timeout::<T>(guard, duration) }
    fn wait_timeout_while<'a, P: platform::Platform, T: ?Sized>(it: &Condvar<P>, guard: MutexGuard<'a, T, P>, duration: Duration, condition: impl FnMut(&mut T) -> bool) -> (MutexGuard<'a, T, P>, WaitTimeoutResult) { it.wait_timeout_while::<T>(guard, duration, condition) }
    fn notify_one<P: platform::Platform>(it: &Condvar<P>) { it.notify_one() }
    fn notify_all<P: platform::Platform>(it: &Condvar<P>) { it.notify_all() }
    fn notify<P: platform::Platform>(it: &Condvar<P>, count: usize) { it.notify(count) }
    fn send<P: Send + platform::Platform>(it: Condvar<P>) -> impl Send { it }
    fn sync_and_debug<P: platform::Platform>(it: Condvar<P>) -> impl Sync + Debug { it }
    fn unpin<P: Unpin + platform::Platform>(it: Condvar<P>) -> impl Unpin { it }
    fn unwind_safe<P: UnwindSafe + platform::Platform>(it: Condvar<P>) -> impl UnwindSafe { it }
    fn ref_unwind_safe<P: RefUnwindSafe + platform::Platform>(it: Condvar<P>) -> impl RefUnwindSafe { it }
    fn default(it: Condvar) -> impl Default { it }
    fn defaults(it: Condvar) -> Condvar<platform::Global> { it }
}

mod wait_timeout_result {
    use super::*;
    fn timed_out(it: &WaitTimeoutResult) -> bool { it.timed_out() }
    fn traits(it: WaitTimeoutResult) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq { it }
}

mod mutex_guard {
    use super::*;
    fn traits<T: ?Sized, P: platform::Platform>(it: MutexGuard<'_, T, P>) -> impl Unpin + Deref<Target = T> + DerefMut { it }
    fn sync<T: ?Sized + Sync, P: platform::Platform>(it: MutexGuard<'_, T, P>) -> impl Sync { it }
    fn debug<T: ?Sized + Debug, P: platform::Platform>(it: MutexGuard<'_, T, P>) -> impl Debug { it }
    fn display<T: ?Sized + Display, P: platform::Platform>(it: MutexGuard<'_, T, P>) -> impl Display { it }
    fn defaults<'a, T: ?Sized>(it: MutexGuard<'a, T>) -> MutexGuard<'a, T, platform::Global> { it }
    fn is_covariant_in_lifetime<'long: 'short, 'short, T: ?Sized, P: platform::Platform>(it: MutexGuard<'long, T, P>) -> MutexGuard<'short, T, P> { it }
}

mod mutex {
    use super::*;
    const fn new<T>(value: T) -> Mutex<T> { Mutex::new(value) }
    const fn with_platform<T, P: platform::Platform>(value: T, platform: P) -> Mutex<T, P> { Mutex::with_platform(value, platform) }
    fn into_inner<T, P: platform::Platform>(it: Mutex<T, P>) -> T { it.into_inner() }
    fn lock<T: ?Sized, P: platform::Platform>(it: &Mutex<T, P>) -> MutexGuard<'_, T, P> { it.lock() }
    fn try_lock<T: ?Sized, P: platform::Platform>(it: &Mutex<T, P>) -> Option<MutexGuard<'_, T, P>> { it.try_lock() }
    fn get_mut<T: ?Sized, P: platform::Platform>(it: &mut Mutex<T, P>) -> &mut T { it.get_mut() }
    fn send<T: ?Sized + Send, P: Send + platform::Platform>(it: &Mutex<T, P>) -> &(impl ?Sized + Send) { it }
    fn unpin<T: ?Sized + Unpin, P: Unpin + platform::Platform>(it: &Mutex<T, P>) -> &(impl ?Sized + Unpin) { it }
    fn unwind_safe<T: ?Sized + UnwindSafe, P: UnwindSafe + platform::Platform>(it: &Mutex<T, P>) -> &(impl ?Sized + UnwindSafe) { it }
    fn sync<T: ?Sized + Send, P: platform::Platform>(it: &Mutex<T, P>) -> &(impl ?Sized + Sync) { it }
    fn default<T: Default>(it: Mutex<T>) -> impl Default { it }
    fn from<T>(it: Mutex<T>) -> impl From<T> { it }
    fn debug<T: ?Sized + Debug, P: platform::Platform>(it: &Mutex<T, P>) -> &(impl ?Sized + Debug) { it }
    fn defaults<T>(it: Mutex<T>) -> Mutex<T, platform::Global> { it }
}

mod items {
    use super::*;
    fn sleep(duration: Duration) { xous_sync::sleep(duration) }
    fn sleep_on(platform: &(impl platform::Platform + ?Sized), duration: Duration) { xous_sync::sleep_on(platform, duration) }
}

mod platform_global {
    use super::*;
    const _: platform::Global = platform::Global;
    fn traits(it: platform::Global) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default + platform::Platform { it }
}

mod platform_install_error {
    use super::*;
    fn traits(it: platform::InstallError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Display + std::error::Error { it }
}

mod platform_items {
    use super::*;
    fn install(platform: &'static dyn platform::Platform) -> Result<(), platform::InstallError> { platform::install(platform) }
}

mod platform_trait {
    use super::*;
    unsafe fn send<X: platform::Platform>(it: &X, message: protocol::Message) -> protocol::Reply { unsafe { it.send(message) } }
    fn yield_slice<X: platform::Platform>(it: &X, round: usize, queued: usize) { it.yield_slice(round, queued) }
    fn back_off<X: platform::Platform>(it: &X) { it.back_off() }
    fn has_coarse_timers<X: platform::Platform>(it: &X) -> bool { it.has_coarse_timers() }
    fn supertraits<X: platform::Platform>(it: &X) -> &impl Sync { it }
    fn is_dyn_compatible(_: &dyn platform::Platform) {}
    fn references<P: ?Sized + platform::Platform>(it: &P) -> impl platform::Platform { it }
    fn platform_2<P: ?Sized + Send + platform::Platform>(it: &Arc<P>) -> &(impl ?Sized + platform::Platform) { it }
    struct Outside;
    unsafe impl platform::Platform for Outside {
        unsafe fn send(&self, _: protocol::Message) -> protocol::Reply { unreachable!() }
        fn yield_slice(&self, _: usize, _: usize) { unreachable!() }
    }
}

mod protocol_items {
    use super::*;
    const _: () = assert!(matches!(protocol::SERVER_ID, b"ticktimer-server"));
    const _: () = assert!(protocol::ELAPSED == 0usize);
    const _: () = assert!(protocol::SLEEP == 1usize);
    const _: () = assert!(protocol::LOCK == 6usize);
    const _: () = assert!(protocol::UNLOCK == 7usize);
    const _: () = assert!(protocol::WAIT == 8usize);
    const _: () = assert!(protocol::NOTIFY == 9usize);
    const _: () = assert!(protocol::FREE_MUTEX == 10usize);
    const _: () = assert!(protocol::FREE_CONDVAR == 11usize);
    fn reply(it: protocol::Reply) -> [usize; 2] { it }
}

mod protocol_message {
    use super::*;
    fn fields(it: protocol::Message) -> (usize, usize, usize) { (it.id, it.arg1, it.arg2) }
    const fn new(id: usize, arg1: usize, arg2: usize) -> protocol::Message { protocol::Message::new(id, arg1, arg2) }
    fn traits(it: protocol::Message) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Hash { it }
}

mod server_ticktimer {
    use super::*;
    const fn new<S>() -> server::Ticktimer<S> { server::Ticktimer::new() }
    fn handle<S>(it: &mut server::Ticktimer<S>, now: Duration, process: usize, message: protocol::Message, sender: Option<S>, reply: impl FnMut(S, protocol::Reply)) -> Option<Duration> { it.handle(now, process, message, sender, reply) }
    fn advance<S>(it: &mut server::Ticktimer<S>, now: Duration, reply: impl FnMut(S, protocol::Reply)) { it.advance(now, reply) }
    fn next_deadline<S>(it: &server::Ticktimer<S>) -> Option<Duration> { it.next_deadline() }
    fn blocked<S>(it: &server::Ticktimer<S>) -> usize { it.blocked() }
    fn is_idle<S>(it: &server::Ticktimer<S>) -> bool { it.is_idle() }
    fn send<S: Send>(it: server::Ticktimer<S>) -> impl Send { it }
    fn sync<S: Sync>(it: server::Ticktimer<S>) -> impl Sync { it }
    fn unpin_and_default<S>(it: server::Ticktimer<S>) -> impl Unpin + Default { it }
    fn unwind_safety<S: RefUnwindSafe>(it: server::Ticktimer<S>) -> impl UnwindSafe + RefUnwindSafe { it }
    fn debug<S: Debug>(it: server::Ticktimer<S>) -> impl Debug { it }
    fn is_covariant_in_s<'long: 'short, 'short>(it: server::Ticktimer<&'long ()>) -> server::Ticktimer<&'short ()> { it }
}

#[cfg(feature = "std")]
mod platform_simulator {
    use super::*;
    const fn new() -> platform::Simulator { platform::Simulator::new() }
    const fn fast_forward() -> platform::Simulator { platform::Simulator::fast_forward() }
    fn now(it: &platform::Simulator) -> Duration { it.now() }
    fn advance(it: &platform::Simulator, duration: Duration) { it.advance(duration) }
    fn messages(it: &platform::Simulator) -> Vec<protocol::Message> { it.messages() }
    fn blocked(it: &platform::Simulator) -> usize { it.blocked() }
    fn wait_until_blocked(it: &platform::Simulator, threads: usize) { it.wait_until_blocked(threads) }
    fn traits(it: platform::Simulator) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Default + platform::Platform { it }
}

#[cfg(feature = "lock_api")]
mod raw_mutex {
    use super::*;
    fn traits(it: RawMutex) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug { it }
    fn raw_mutex_and_raw_mutex_fair(it: RawMutex) -> impl lock_api::RawMutex<Guard = lock_api::GuardNoSend> + lock_api::RawMutexFair { it }
}

#[cfg(feature = "hosted")]
mod platform_connect_error {
    use super::*;
    fn traits(it: platform::ConnectError) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Display + std::error::Error { it }
}

#[cfg(feature = "hosted")]
mod platform_kernel {
    use super::*;
    fn connect() -> Result<&'static platform::Kernel, platform::ConnectError> { platform::Kernel::connect() }
    fn traits(it: platform::Kernel) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + platform::Platform { it }
}
