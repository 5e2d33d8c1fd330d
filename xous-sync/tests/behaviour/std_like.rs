//! What a user of `std::sync` expects, on the default platform.

use std::cell::Cell;
use std::sync::{Arc, mpsc};
use std::time::Instant;
use std::{mem, thread};

use crate::support::{ms, until, with_deadline};
use xous_sync::{Condvar, Mutex, MutexGuard};

#[test]
fn the_locks_can_be_shared_and_sent() {
    fn both<T: Send + Sync>() {}
    fn shared<T: Sync>() {}
    both::<Mutex<Cell<u8>>>();
    both::<Condvar>();
    shared::<MutexGuard<'_, u8>>();
}

#[test]
fn a_condvar_can_be_used_across_catch_unwind() {
    let condvar = Condvar::new();
    assert!(std::panic::catch_unwind(|| condvar.notify_one()).is_ok());
}

#[test]
fn a_mutex_has_the_conveniences_of_std() {
    let mut mutex = Mutex::from(vec![1]);
    mutex.get_mut().push(2);
    assert_eq!(mutex.into_inner(), [1, 2]);
    assert_eq!(*Mutex::<u8>::default().lock(), 0);

    let slice: Arc<Mutex<[u8]>> = Arc::new(Mutex::new([1, 2, 3]));
    slice.lock().reverse();
    assert_eq!(*slice.lock(), [3, 2, 1]);
}

#[test]
fn debug_never_blocks() {
    let mutex = Mutex::new("a");
    assert_eq!(format!("{mutex:?}"), r#"Mutex { data: "a", .. }"#);
    let guard = mutex.lock();
    assert_eq!(format!("{mutex:?}"), "Mutex { data: <locked>, .. }");
    assert_eq!(format!("{guard} {guard:?}"), r#"a "a""#);
    assert_eq!(format!("{:?}", Condvar::new()), "Condvar { .. }");
}

#[test]
fn a_leaked_guard_does_not_affect_the_next_mutex_at_that_address() {
    let mut mutex = Mutex::new(1);
    mem::forget(mutex.lock());
    assert!(mutex.try_lock().is_none());
    mutex = Mutex::new(2);
    assert_eq!(mutex.try_lock().as_deref(), Some(&2));
}

#[test]
fn a_stray_unpark_ends_no_wait() {
    with_deadline(|| {
        let sleeper = thread::spawn(|| {
            let start = Instant::now();
            xous_sync::sleep(ms(30));
            start.elapsed()
        });
        until(|| {
            sleeper.thread().unpark();
            sleeper.is_finished()
        });
        assert!(sleeper.join().unwrap() >= ms(30));
    });
}

#[test]
fn the_locks_work_in_thread_local_destructors() {
    struct WaitsOnDrop(mpsc::Sender<bool>);

    impl Drop for WaitsOnDrop {
        fn drop(&mut self) {
            let (mutex, condvar) = (Mutex::new(()), Condvar::new());
            let (_guard, result) = condvar.wait_timeout(mutex.lock(), ms(2));
            self.0.send(result.timed_out()).unwrap();
        }
    }

    thread_local! {
        static OLDER: Cell<Option<WaitsOnDrop>> = const { Cell::new(None) };
        static NEWER: Cell<Option<WaitsOnDrop>> = const { Cell::new(None) };
    }

    with_deadline(|| {
        let (sender, results) = mpsc::channel();
        // In whichever order destructors run, one of these follows the platform's own.
        thread::spawn(move || {
            OLDER.set(Some(WaitsOnDrop(sender.clone())));
            xous_sync::sleep(ms(1));
            NEWER.set(Some(WaitsOnDrop(sender)));
        });
        assert_eq!(Vec::from_iter(results), [true, true]);
    });
}

/// A C library's destructors can run after Rust has given up the thread's handle.
#[cfg(target_os = "linux")]
#[test]
fn the_locks_work_in_the_last_destructors_of_a_thread() {
    static ROUNDS: Mutex<usize> = Mutex::new(0);
    static KEY: Mutex<libc::pthread_key_t> = Mutex::new(0);

    extern "C" fn wait(value: *mut libc::c_void) {
        let (mut rounds, _) = Condvar::new().wait_timeout(ROUNDS.lock(), ms(1));
        *rounds += 1;
        if *rounds == 1 {
            // SAFETY: The key is live. Setting it asks for a second round, after all of Rust's.
            unsafe { libc::pthread_setspecific(*KEY.lock(), value) };
        }
    }

    with_deadline(|| {
        // SAFETY: The key is made before it is set, and its value is never dereferenced.
        let exiting = thread::spawn(|| unsafe {
            assert_eq!(libc::pthread_key_create(&mut *KEY.lock(), Some(wait)), 0);
            libc::pthread_setspecific(*KEY.lock(), std::ptr::dangling());
        });
        exiting.join().unwrap();
        assert_eq!(*ROUNDS.lock(), 2);
    });
}

#[test]
fn blocking_leaves_the_threads_unpark_token_alone() {
    with_deadline(|| {
        thread::current().unpark();
        xous_sync::sleep(ms(20));
        thread::park();
    });
}

#[cfg(feature = "lock_api")]
#[test]
fn the_raw_mutex_works_under_lock_api() {
    static TOTAL: lock_api::Mutex<xous_sync::RawMutex, u32> = lock_api::Mutex::new(0);

    with_deadline(|| {
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    for _ in 0..5 {
                        let mut total = TOTAL.lock();
                        let before = *total;
                        assert!(TOTAL.is_locked() && TOTAL.try_lock().is_none());
                        xous_sync::sleep(ms(1));
                        *total = before + 1;
                        lock_api::MutexGuard::unlock_fair(total);
                    }
                });
            }
        });
        assert!(!TOTAL.is_locked());
        assert_eq!(TOTAL.try_lock().as_deref(), Some(&20));
    });
}

/// Stands in for what does not compile here, so that a run says what it left out.
#[cfg(not(target_os = "linux"))]
#[test]
#[ignore = "it needs the destructors of pthread keys"]
fn the_locks_work_in_the_last_destructors_of_a_thread() {
    panic!("not for this target");
}
