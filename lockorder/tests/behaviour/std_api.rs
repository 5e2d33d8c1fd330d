//! The types behave as `std`'s do, with or without the `check` feature.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::thread;
use std::time::{Duration, Instant};

use crate::support::{new_reports, panic_of, with_deadline};
use lockorder::{Arc, Condvar, Mutex, MutexGuard, RwLock, RwLockWriteGuard, TryLockError};

#[test]
fn locks_work_in_statics_and_around_unsized_data() {
    static COUNT: Mutex<u32> = Mutex::new(1);
    static TABLE: RwLock<u32> = RwLock::named("table", 2);
    *COUNT.lock().unwrap() += *TABLE.read().unwrap();
    assert_eq!(*COUNT.lock().unwrap(), 3);

    let slice: Arc<Mutex<[u8]>> = Arc::new(Mutex::from([1, 2]));
    let text: &RwLock<dyn ToString> = &RwLock::<u8>::default();
    assert_eq!(slice.lock().unwrap().len(), 2);
    assert_eq!(text.write().unwrap().to_string(), "0");
}

/// The same program, behind each `use` line.
macro_rules! program {
    ($($sync:ident)::+) => {{
        use $($sync)::+::atomic::{AtomicU32, Ordering};
        use $($sync)::+::{Arc, Barrier, LazyLock, Mutex, Once, OnceLock, RwLock, RwLockReadGuard, mpsc};

        fn shorten<'a>(guard: RwLockReadGuard<'a, &'static str>) -> RwLockReadGuard<'a, &'a str> {
            guard
        }
        static NAME: LazyLock<RwLock<&str>> = LazyLock::new(|| "name".into());
        static SLOTS: [Mutex<u32>; 2] = [const { Mutex::new(1) }; 2];
        let (count, (sender, receiver)) = (AtomicU32::new(0), mpsc::channel());
        Once::new().call_once(|| count.store(*SLOTS[1].lock().unwrap(), Ordering::Relaxed));
        Barrier::new(1).wait();
        let made = OnceLock::new();
        sender.send(Arc::clone(made.get_or_init(|| Arc::new(Some(2).map(Mutex::new))))).unwrap();
        format!("{count:?} {:?} {}", receiver.recv(), shorten(NAME.read().unwrap()))
    }};
}

#[test]
fn a_program_moves_over_by_changing_its_use_line() {
    assert_eq!(program!(lockorder), program!(std::sync));
}

#[test]
fn a_lock_may_outlive_what_it_borrows() {
    let (mutex, rwlock);
    let number = 7;
    (mutex, rwlock) = (Mutex::new(&number), RwLock::new(&number));
    assert_eq!(**mutex.lock().unwrap(), **rwlock.read().unwrap());
}

#[test]
fn the_auto_traits_are_those_of_std() {
    const fn lock<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    const fn guard<T: Sync + UnwindSafe + RefUnwindSafe>() {}
    lock::<(Mutex<Cell<u8>>, RwLock<u8>, Condvar)>();
    guard::<(MutexGuard<'_, u8>, RwLockWriteGuard<'_, u8>)>();
    // Data that can be shared but not sent.
    guard::<RwLockWriteGuard<'_, std::sync::MutexGuard<'_, u8>>>();
}

#[test]
fn a_panic_poisons_and_loses_nothing() {
    new_reports();
    let (mut mutex, rwlock) = (Mutex::new(1), RwLock::new(2));
    panic_of(|| {
        let _guards = (mutex.lock(), rwlock.write());
        panic!("poison");
    });
    assert!(mutex.is_poisoned() && rwlock.is_poisoned());
    assert!(matches!(mutex.try_lock(), Err(TryLockError::Poisoned(_))));
    assert!(matches!(rwlock.try_read(), Err(TryLockError::Poisoned(_))));
    let guard = mutex.lock().unwrap_err().into_inner();
    assert!(Condvar::new().wait_timeout(guard, Duration::ZERO).is_err());
    assert_eq!(*mutex.get_mut().unwrap_err().into_inner(), 1);
    rwlock.clear_poison();
    assert_eq!(rwlock.into_inner().unwrap(), 2);
    assert!(new_reports().is_empty());
}

#[test]
fn a_try_fails_only_against_a_conflicting_hold() {
    let (mutex, rwlock) = (Mutex::new(()), RwLock::new(()));
    let (_locked, writing) = (mutex.lock(), rwlock.write().unwrap());
    assert!(matches!(mutex.try_lock(), Err(TryLockError::WouldBlock)));
    assert!(matches!(rwlock.try_read(), Err(TryLockError::WouldBlock)));
    let _reading = RwLockWriteGuard::downgrade(writing);
    assert!(rwlock.try_read().is_ok());
    assert!(matches!(rwlock.try_write(), Err(TryLockError::WouldBlock)));
}

#[test]
fn debug_never_blocks_and_reads_as_std_does() {
    let (ours, theirs) = (Mutex::new(5), std::sync::Mutex::new(5));
    assert_eq!(format!("{ours:?}"), format!("{theirs:?}"));
    let (guard, _theirs) = (ours.lock().unwrap(), theirs.lock());
    assert_eq!(format!("{ours:?}"), format!("{theirs:?}"));
    assert_eq!(format!("{guard} {guard:?}"), "5 5");
}

#[test]
fn a_timed_wait_says_whether_its_condition_was_met() {
    with_deadline(|| {
        let (ready, condvar) = (Mutex::new(false), Condvar::new());
        let wait = |guard, timeout| {
            let waited = condvar.wait_timeout_while(guard, timeout, |ready: &mut bool| !*ready);
            waited.unwrap().1.timed_out()
        };
        for timeout in [Duration::ZERO, Duration::from_millis(20)] {
            let start = Instant::now();
            assert!(wait(ready.lock().unwrap(), timeout));
            assert!(start.elapsed() >= timeout);
        }
        thread::scope(|scope| {
            let guard = ready.lock().unwrap();
            scope.spawn(|| {
                *ready.lock().unwrap() = true;
                condvar.notify_all();
            });
            assert!(!wait(guard, Duration::MAX));
        });
        assert!(!wait(ready.lock().unwrap(), Duration::ZERO));
    });
}

#[cfg(not(feature = "check"))]
#[test]
fn without_checking_the_types_are_the_size_of_stds() {
    use std::sync;

    macro_rules! same_size {
        ($($name:ident$(<$($argument:tt),*>)?),*) => {$(assert_eq!(
            size_of::<lockorder::$name$(<$($argument),*>)?>(),
            size_of::<sync::$name$(<$($argument),*>)?>(),
        );)*};
    }
    same_size!(Mutex<u8>, RwLock<u8>, Condvar, MutexGuard<'_, u8>);
    same_size!(RwLockReadGuard<'_, u8>, RwLockWriteGuard<'_, u8>);
}
