//! `PiMutex` and `PiCondvar` among ordinary threads, and each error that the kernel can give them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{mem, ptr, thread};

use priomutex::{PiCondvar, PiMutex};

use crate::pi_support::{refuse_futex, spawn_blocked};
use crate::support::{PATIENCE, with_deadline};

const BRIEF: Duration = Duration::from_millis(20);

#[track_caller]
fn assert_panics<R>(cause: &str, body: impl FnOnce() -> R) {
    let payload = catch_unwind(AssertUnwindSafe(body))
        .err()
        .expect("no panic");
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let message = text.or(payload.downcast_ref::<&str>().copied()).unwrap();
    assert!(message.contains(cause), "{message}");
}

#[track_caller]
fn assert_times_out<T>(mutex: &PiMutex<T>) {
    let start = Instant::now();
    assert!(mutex.try_lock_for(BRIEF).is_none());
    assert!(start.elapsed() >= BRIEF, "it gave up early");
}

#[test]
fn it_has_the_conveniences_of_std() {
    let mut mutex = PiMutex::from([1, 2]);
    mutex.get_mut()[0] = 3;
    let slice: &PiMutex<[u8]> = &mutex;
    assert_eq!(format!("{slice:?}"), "PiMutex { data: [3, 2], .. }");
    let guard = slice.lock();
    assert_eq!(format!("{slice:?}"), "PiMutex { data: <locked>, .. }");
    drop(guard);
    assert_eq!(mutex.into_inner(), [3, 2]);
    assert_eq!(PiMutex::<u8>::default().lock().to_string(), "0");
}

#[test]
fn every_way_of_locking_excludes_the_others() {
    with_deadline(|| {
        let (mutex, sections) = (PiMutex::new(0), AtomicUsize::new(0));
        let visit = |round: u64| {
            let guard = match round % 3 {
                0 => Some(mutex.lock()),
                1 => mutex.try_lock(),
                _ => mutex.try_lock_for(Duration::from_micros(round % 50)),
            };
            let Some(mut guard) = guard else { return };
            let before = *guard;
            if round.is_multiple_of(100) {
                thread::sleep(Duration::from_micros(20));
            }
            *guard = before + 1;
            sections.fetch_add(1, Relaxed);
        };
        thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| (0..1000).for_each(visit))));
        assert_eq!(mutex.into_inner(), sections.into_inner());
    });
}

#[test]
fn a_timeout_is_kept_however_short_or_long() {
    with_deadline(|| {
        let mutex = &PiMutex::new(());
        let guard = mutex.try_lock_for(Duration::ZERO).unwrap();
        thread::scope(|scope| {
            let hasty = scope.spawn(|| {
                assert!(mutex.try_lock_for(Duration::ZERO).is_none());
                assert!(mutex.try_lock_until(Instant::now()).is_none());
                assert_times_out(mutex);
            });
            hasty.join().unwrap();
            for seconds in [1 << 20, 1 << 40, 1 << 62, u64::MAX] {
                let timeout = Duration::from_secs(seconds);
                spawn_blocked(scope, move || drop(mutex.try_lock_for(timeout).unwrap()));
            }
            drop(guard);
        });
    });
}

#[test]
fn locking_twice_is_named_and_leaves_the_lock_usable() {
    with_deadline(|| {
        let mutex = PiMutex::new(());
        let guard = mutex.lock();
        assert_panics("already holds", || mutex.lock());
        assert_times_out(&mutex);
        assert_panics("on purpose", move || {
            let _guard = guard;
            panic!("on purpose")
        });
        assert!(mutex.try_lock().is_some());
    });
}

#[test]
fn a_cycle_that_a_timeout_breaks_is_no_error() {
    with_deadline(|| {
        let (first, second) = (PiMutex::new(()), PiMutex::new(()));
        let _first = first.lock();
        thread::scope(|scope| {
            spawn_blocked(scope, || {
                let _second = second.lock();
                assert!(first.try_lock_for(10 * BRIEF).is_none());
            });
            drop(second.lock());
        });
    });
}

#[test]
fn nobody_gets_a_lock_whose_holder_has_ended() {
    for waiters in [0, 3] {
        with_deadline(move || {
            let (mutex, step) = (PiMutex::new(()), Barrier::new(2));
            let is_refused = || assert_panics("ended while it held", || mutex.lock());
            thread::scope(|scope| {
                let holder = scope.spawn(|| {
                    mem::forget(mutex.lock());
                    step.wait();
                    step.wait();
                });
                step.wait();
                (0..waiters).for_each(|_| _ = spawn_blocked(scope, is_refused));
                step.wait();
                holder.join().unwrap();
            });
            is_refused();
            assert!(mutex.try_lock().is_none());
            assert_times_out(&mutex);
        });
    }
}

#[test]
fn a_notified_waiter_does_not_get_a_lock_whose_holder_has_ended() {
    with_deadline(|| {
        let (mutex, condvar) = (PiMutex::new(()), PiCondvar::new());
        thread::scope(|scope| {
            spawn_blocked(scope, || {
                assert_panics("ended while it held", || condvar.wait(mutex.lock()));
            });
            scope.spawn(|| {
                mem::forget(mutex.lock());
                condvar.notify_one();
            });
        });
        // The wait that panicked has let go of the condvar.
        let fresh = PiMutex::new(());
        assert!(condvar.wait_timeout(fresh.lock(), BRIEF).1.timed_out());
    });
}

#[test]
fn a_thread_local_destructor_can_lock() {
    static MUTEX: PiMutex<u8> = PiMutex::new(0);
    struct Visitor;
    impl Drop for Visitor {
        fn drop(&mut self) {
            *MUTEX.lock() += 1;
        }
    }
    thread_local!(static VISITOR: Visitor = const { Visitor });
    let thread = thread::spawn(|| VISITOR.with(|_| *MUTEX.lock() += 1));
    thread.join().unwrap();
    assert_eq!(*MUTEX.lock(), 2);
}

#[test]
#[cfg_attr(qemu, ignore = "qemu 7 aborts if a forked child starts a thread")]
fn a_lock_held_across_fork_works_in_the_child() {
    /// Needs no lock of `std`'s, which another test's thread might have held at the fork.
    fn start_visitor(mutex: &PiMutex<u8>) -> libc::pthread_t {
        extern "C" fn visit(mutex: *mut libc::c_void) -> *mut libc::c_void {
            // SAFETY: the child exits before the mutex is dropped.
            *unsafe { &*mutex.cast::<PiMutex<u8>>() }.lock() += 1;
            ptr::null_mut()
        }
        let mut thread = mem::MaybeUninit::zeroed();
        let mutex = ptr::from_ref(mutex).cast_mut().cast();
        // SAFETY: `visit` expects this pointer, and `thread` is valid even if the call fails.
        unsafe {
            libc::pthread_create(thread.as_mut_ptr(), ptr::null(), visit, mutex);
            thread.assume_init()
        }
    }

    with_deadline(|| {
        let mutex = PiMutex::new(0);
        let mut guard = mutex.lock();
        thread::scope(|scope| {
            // This waiter exists only in the parent, but leaves its mark on the child's copy too.
            spawn_blocked(scope, || drop(mutex.lock()));
            // SAFETY: the child uses only the mutex and the C library, and never returns.
            unsafe {
                let child = libc::fork();
                if child == 0 {
                    libc::alarm(PATIENCE.as_secs() as u32);
                    // First a hold from before the fork, and then one from after it.
                    for _ in 0..2 {
                        let visitor = start_visitor(&mutex);
                        thread::sleep(BRIEF);
                        drop(guard);
                        libc::pthread_join(visitor, ptr::null_mut());
                        guard = mutex.lock();
                    }
                    libc::_exit(i32::from(*guard));
                }
                let mut status = 0;
                libc::waitpid(child, &mut status, 0);
                drop(guard);
                assert!(libc::WIFEXITED(status), "status {status}");
                assert_eq!(libc::WEXITSTATUS(status), 2);
            }
        });
    });
}

#[test]
fn signals_end_no_wait_early() {
    extern "C" fn ignore(_: libc::c_int) {}
    // SAFETY: the handler does nothing. Without `SA_RESTART`, it interrupts whatever it can.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = ignore as extern "C" fn(libc::c_int) as usize;
        libc::sigaction(libc::SIGURG, &action, ptr::null_mut());
    }
    with_deadline(|| {
        let (mutex, condvar) = (&PiMutex::new(0), &PiCondvar::new());
        thread::scope(|scope| {
            let waiter = spawn_blocked(scope, || {
                let guard = condvar.wait_while(mutex.lock(), |stage| *stage == 0);
                assert_eq!(*guard, 2);
            });
            let pester = |id: libc::pid_t| {
                for _ in 0..5 {
                    // SAFETY: it signals a thread of this process, which has a handler.
                    unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), id, libc::SIGURG) };
                    thread::sleep(Duration::from_millis(1));
                }
            };
            pester(waiter);
            let mut guard = mutex.lock();
            let locker = spawn_blocked(scope, || assert_eq!(*mutex.lock(), 2));
            *guard = 1;
            condvar.notify_one();
            [waiter, locker].into_iter().for_each(pester);
            *guard = 2;
        });
    });
}

/// Runs `test` on a thread whose futex `operation` fails with `error`, while another holds the lock.
fn held_elsewhere_with(operation: i32, error: i32, test: fn(&PiMutex<()>)) {
    with_deadline(move || {
        let mutex = PiMutex::new(());
        let _guard = mutex.lock();
        thread::scope(|scope| {
            scope.spawn(|| refuse_futex(operation, error).then(|| test(&mutex)));
        });
    });
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn a_timeout_is_kept_on_an_old_kernel_and_through_passing_errors() {
    for error in [
        libc::ENOSYS,
        libc::ENOMEM,
        libc::EAGAIN,
        libc::EINTR,
        libc::EDEADLK,
    ] {
        held_elsewhere_with(libc::FUTEX_LOCK_PI2, error, assert_times_out);
    }
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn a_refusal_by_the_kernel_is_named() {
    for error in [libc::ENOSYS, libc::EPERM] {
        held_elsewhere_with(libc::FUTEX_LOCK_PI, error, |mutex| {
            assert_panics("needs FUTEX_LOCK_PI, which the kernel refused", || {
                mutex.lock()
            });
        });
    }
    held_elsewhere_with(libc::FUTEX_WAIT_REQUEUE_PI, libc::ENOSYS, |_| {
        let (mutex, condvar) = (PiMutex::new(()), PiCondvar::new());
        assert_panics("needs FUTEX_WAIT_REQUEUE_PI", || condvar.wait(mutex.lock()));
        assert!(mutex.try_lock().is_some());
    });
}

#[test]
fn a_queue_of_one_slot_loses_no_notification() {
    const ITEMS: u64 = 300;
    with_deadline(|| {
        let (slot, filled, emptied) = (PiMutex::new(None), PiCondvar::new(), PiCondvar::new());
        let produce = |item| {
            *emptied.wait_while(slot.lock(), |slot| slot.is_some()) = Some(item);
            filled.notify_one();
        };
        let consume = |_| {
            let mut slot = filled.wait_while(slot.lock(), |slot| slot.is_none());
            emptied.notify_one();
            slot.take().unwrap()
        };
        thread::scope(|scope| {
            (0..3).for_each(|_| _ = scope.spawn(|| (0..ITEMS).for_each(produce)));
            let consumers = [(); 3].map(|()| scope.spawn(|| (0..ITEMS).map(consume).sum::<u64>()));
            let total: u64 = consumers.into_iter().map(|it| it.join().unwrap()).sum();
            assert_eq!(total, 3 * (0..ITEMS).sum::<u64>());
        });
    });
}

#[test]
fn a_wait_that_nobody_notifies_times_out_with_the_lock_held() {
    with_deadline(|| {
        let (mutex, condvar) = (PiMutex::new(()), PiCondvar::new());
        for timeout in [Duration::ZERO, BRIEF] {
            let start = Instant::now();
            let (guard, result) = condvar.wait_timeout(mutex.lock(), timeout);
            assert!(result.timed_out() && start.elapsed() >= timeout);
            let (_guard, result) = condvar.wait_timeout_while(guard, timeout, |()| true);
            assert!(result.timed_out() && mutex.try_lock().is_none());
        }
    });
}

#[test]
fn a_condvar_serves_one_mutex_at_a_time() {
    with_deadline(|| {
        let (first, second) = (PiMutex::new(false), PiMutex::new(()));
        let condvar = PiCondvar::new();
        thread::scope(|scope| {
            spawn_blocked(scope, || {
                drop(condvar.wait_while(first.lock(), |done| !*done))
            });
            assert_panics("two mutexes", || condvar.wait(second.lock()));
            *first.lock() = true;
            condvar.notify_all();
        });
        assert!(
            condvar
                .wait_timeout(second.lock(), Duration::ZERO)
                .1
                .timed_out()
        );
    });
}
