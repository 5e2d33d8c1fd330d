//! What only Linux lets a test arrange: forks, stopped threads, unmapped memory and a broken clock.

use std::cell::Cell;
use std::os::unix::thread::JoinHandleExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use priomutex::{Condvar, InlineMutex, Mutex, Policy, Semaphore};

use crate::support::*;

thread_local! {
    /// The clock fails once these are used up.
    static READINGS_LEFT: Cell<usize> = const { Cell::new(usize::MAX) };
    static YIELDS: Cell<usize> = const { Cell::new(0) };
}

/// Takes the place of the C library's function in this executable.
#[unsafe(no_mangle)]
extern "C" fn clock_gettime(clock: libc::clockid_t, time: *mut libc::timespec) -> libc::c_int {
    let left = READINGS_LEFT.replace(READINGS_LEFT.get().saturating_sub(1));
    let clock = if left == 0 { 9999 } else { clock };
    // SAFETY: the kernel checks both arguments.
    unsafe { libc::syscall(libc::SYS_clock_gettime, clock, time) as libc::c_int }
}

/// Takes the place of the C library's function in this executable.
#[unsafe(no_mangle)]
extern "C" fn sched_yield() -> libc::c_int {
    YIELDS.set(YIELDS.get() + 1);
    // SAFETY: the call has no arguments.
    unsafe { libc::syscall(libc::SYS_sched_yield) as libc::c_int }
}

/// Runs `child` in a forked process, which must succeed.
fn in_child(child: impl FnOnce()) {
    // SAFETY: the child has only this thread, runs our closure and exits.
    unsafe {
        let pid = libc::fork();
        if pid == 0 {
            libc::alarm(PATIENCE.as_secs() as u32);
            libc::_exit(catch_unwind(AssertUnwindSafe(child)).is_err().into());
        }
        let mut status = -1;
        assert_eq!(libc::waitpid(pid, &mut status, 0), pid);
        assert_eq!(status, 0, "the child failed");
    }
}

#[test]
fn a_lock_held_across_a_fork_is_usable_in_the_child_whatever_its_waiters_were_doing() {
    for_each_policy(|log| {
        let is_over = Arc::new(AtomicBool::new(false));
        let busy = [0, 1, 2].map(|priority| {
            let is_over = Arc::clone(&is_over);
            spawn(&log, move |log| {
                while !is_over.load(Relaxed) {
                    drop(log.try_lock_for(priority, Duration::from_micros(5)));
                }
            })
        });
        for _ in 0..30 {
            let mut held = Some(log.lock(1));
            let is_done = Arc::new(AtomicBool::new(false));
            let done = Arc::clone(&is_done);
            let parked = spawn(&log, move |log| {
                done.store(true, Relaxed);
                drop(log.lock(0));
            });
            wait_until(|| is_done.load(Relaxed) && log.queue_len() > 0);
            in_child(|| {
                held = None;
                assert_eq!(log.queue_len(), 0);
                let held = log.try_lock().unwrap();
                let mut task = Task::queued(log.lock_async(9));
                drop(held);
                task.finish().push(1);
            });
            drop(held);
            parked.join().unwrap();
        }
        is_over.store(true, Relaxed);
        assert_eq!(finish(&log, busy), []);
    });
}

#[test]
fn a_child_gives_no_permit_or_notification_to_its_parents_waiters() {
    for_each_policy(|log| {
        let (pool, condvar) = (Semaphore::new(0), Condvar::new());
        thread::scope(|scope| {
            scope.spawn(|| drop(pool.acquire(0)));
            scope.spawn(|| {
                let mut log = log.lock(0);
                log.push(1);
                drop(condvar.wait(log));
            });
            wait_until(|| pool.queue_len() == 1 && log.lock(0).len() == 1);
            let mut held = Some(log.lock(0));
            in_child(|| {
                condvar.notify_all();
                held = None;
                pool.add_permits(1);
                assert!(log.try_lock().is_some() && pool.try_acquire(9).is_some());
            });
            pool.add_permits(1);
            condvar.notify_all();
        });
    });
}

/// Runs `test` while `thread` is held in a signal handler.
fn while_stopped(thread: &JoinHandle<()>, test: impl FnOnce()) {
    static ONE_AT_A_TIME: InlineMutex<()> = InlineMutex::new(());
    static IS_STOPPED: AtomicBool = AtomicBool::new(false);
    static PASSES: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn stop(_: libc::c_int) {
        let pass = PASSES.load(Relaxed);
        IS_STOPPED.store(true, std::sync::atomic::Ordering::Release);
        wait_until(|| PASSES.load(Relaxed) != pass);
    }
    let _turn = ONE_AT_A_TIME.lock(0);
    // SAFETY: the handler only sleeps, and the thread has not been joined.
    unsafe {
        libc::signal(libc::SIGUSR1, stop as *const () as usize);
        libc::pthread_kill(thread.as_pthread_t() as _, libc::SIGUSR1);
    }
    wait_until(|| IS_STOPPED.swap(false, std::sync::atomic::Ordering::Acquire));
    test();
    PASSES.fetch_add(1, Relaxed);
}

/// Starts a thread that waits once and logs its priority. Returns when it is blocked.
fn sleeper(log: &Log, condvar: &Arc<Condvar>, priority: usize) -> JoinHandle<()> {
    let (condvar, (tell, id)) = (Arc::clone(condvar), std::sync::mpsc::channel());
    let thread = spawn(log, move |log| {
        let guard = log.lock(priority);
        // SAFETY: the call has no arguments.
        tell.send(unsafe { libc::syscall(libc::SYS_gettid) })
            .unwrap();
        condvar.wait(guard).push(priority);
    });
    let status = format!("/proc/self/task/{}/status", id.recv().unwrap());
    wait_until(|| log.try_lock().is_some());
    wait_until(|| {
        std::fs::read_to_string(&status)
            .unwrap()
            .contains("State:\tS")
    });
    thread
}

#[test]
fn a_free_lock_goes_to_an_urgent_caller_before_a_thread_that_was_only_notified() {
    for_each_policy(|log| {
        let condvar = Arc::default();
        let notified = sleeper(&log, &condvar, 5);
        while_stopped(&notified, || {
            condvar.notify_one();
            thread::sleep(Duration::from_millis(2));
            log.lock(4).push(4);
            assert!(log.try_lock_for(6, Duration::from_millis(1)).is_none());
        });
        assert_eq!(finish(&log, [notified]), [4, 5]);
    });
}

#[test]
fn under_overtake_a_notified_thread_does_not_wait_for_an_equal_to_wake() {
    with_deadline(|| {
        let (log, condvar) = (
            Mutex::with_policy(Vec::new(), Policy::Overtake),
            Arc::default(),
        );
        let [first, second] = [1, 1].map(|priority| sleeper(&log, &condvar, priority));
        while_stopped(&first, || {
            condvar.notify_all();
            second.join().unwrap();
        });
        assert_eq!(finish(&log, [first]), [1, 1]);
    });
}

#[test]
fn a_clock_that_fails_at_any_point_does_not_unwind_out_of_a_wait() {
    for_each_policy(|log| {
        let condvar = Condvar::new();
        // The first reading makes the deadline. A few waits teach the condvar not to poll, so that
        // later ones get as far as sleeping.
        for readings in (1..12).chain(1..12) {
            let mut held = log.lock(0);
            held.clear();
            let other = enqueue(&log, 1, 1);
            READINGS_LEFT.set(readings);
            let (held, result) = condvar.wait_timeout(held, Duration::from_millis(2));
            READINGS_LEFT.set(usize::MAX);
            assert!(result.timed_out() && log.try_lock().is_none());
            drop(held);
            assert_eq!(finish(&log, [other]), [1]);
        }
    });
}

#[test]
fn no_waiter_yields_its_processor() {
    for_each_policy(|log| {
        let threads = [0, 0, 0, 9, 9, 9].map(|priority| {
            spawn(&log, move |log| {
                (0..5000).for_each(|_| log.lock(priority).push(priority));
                assert_eq!(YIELDS.get(), 0);
            })
        });
        assert_eq!(finish(&log, threads).len(), 30_000);
    });
}

/// Stops an unlock at points all along its instructions, while its waiter takes the lock and
/// frees it. A touch after that faults.
#[test]
#[cfg_attr(
    not(any(target_arch = "x86", target_arch = "x86_64")),
    ignore = "it needs the trap flag of x86"
)]
fn the_last_user_may_free_a_mutex_while_an_earlier_unlock_is_returning() {
    thread_local!(static STEPS_LEFT: Cell<isize> = const { Cell::new(-1) });
    static IS_UNMAPPED: AtomicBool = AtomicBool::new(false);

    extern "C" fn after_instruction(_: libc::c_int) {
        if STEPS_LEFT.replace(STEPS_LEFT.get() - 1) == 0 {
            let nap = || thread::sleep(Duration::from_micros(100));
            (0..5)
                .take_while(|_| !IS_UNMAPPED.load(Relaxed))
                .for_each(|_| nap());
        }
    }
    fn flip_trap_flag() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: this only turns single-stepping on or off, and `SIGTRAP` has a handler.
        unsafe {
            std::arch::asm!("pushfq", "btc qword ptr [rsp], 8", "popfq")
        };
        #[cfg(target_arch = "x86")]
        // SAFETY: the same.
        unsafe {
            std::arch::asm!("pushfd", "btc dword ptr [esp], 8", "popfd")
        };
    }
    /// Returns whether the unlock took that many steps.
    fn stop_after(steps: isize, policy: Policy) -> bool {
        use std::sync::atomic::AtomicPtr;

        let size = size_of::<InlineMutex<()>>();
        let (access, flags) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_PRIVATE | libc::MAP_ANON,
        );
        // SAFETY: the mapping is new and large enough, and only its last user unmaps it.
        let (mutex, page): (&InlineMutex<()>, _) = unsafe {
            let page = libc::mmap(std::ptr::null_mut(), size, access, flags, -1, 0);
            page.cast::<InlineMutex<()>>()
                .write(InlineMutex::with_policy((), policy));
            (
                &*page.cast(),
                AtomicPtr::<InlineMutex<()>>::new(page.cast()),
            )
        };
        IS_UNMAPPED.store(false, Relaxed);
        let held = mutex.lock(0);
        let last = thread::spawn(move || {
            // Retrying finds a lock that has been freed or granted, with no need to be unparked.
            while mutex.try_lock_for(0, Duration::from_micros(100)).is_none() {}
            let page = page.into_inner();
            // SAFETY: the other user has released the lock, and does not use it again.
            unsafe {
                page.drop_in_place();
                libc::mprotect(page.cast(), size, libc::PROT_NONE);
            }
            IS_UNMAPPED.store(true, Relaxed);
        });
        wait_until(|| mutex.queue_len() == 1);
        STEPS_LEFT.set(steps);
        flip_trap_flag();
        drop(held);
        flip_trap_flag();
        last.join().unwrap();
        STEPS_LEFT.get() < 0
    }
    // SAFETY: the handler only counts and sleeps.
    unsafe { libc::signal(libc::SIGTRAP, after_instruction as *const () as usize) };
    for policy in POLICIES {
        with_deadline(move || {
            let stops = (0..)
                .step_by(97)
                .take_while(|&steps| stop_after(steps, policy));
            assert!(stops.count() > 0);
        });
    }
}
