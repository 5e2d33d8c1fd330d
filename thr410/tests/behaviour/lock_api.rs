use lock_api::{Mutex, RwLock, RwLockWriteGuard};
use thr410::{RawMutex, RawRwLock};

use crate::support::{spawn_blocked, with_threads};

#[test]
fn the_raw_mutex_works_under_lock_api() {
    for mutex in [Mutex::new(0), Mutex::from_raw(RawMutex::fair(), 0)] {
        with_threads(|scope| {
            let _held = mutex.lock();
            spawn_blocked(scope, || *mutex.lock() += 1);
            assert!(mutex.is_locked() && mutex.try_lock().is_none());
        });
        assert_eq!(mutex.try_lock().as_deref(), Some(&1));
    }
}

#[test]
fn the_raw_rwlock_works_under_lock_api() {
    let lock = RwLock::<RawRwLock, _>::new(0);
    with_threads(|scope| {
        let mut held = lock.write();
        let reader = spawn_blocked(scope, || *lock.read());
        assert!(lock.is_locked_exclusive() && lock.try_read().is_none());
        *held = 1;
        let _held = RwLockWriteGuard::downgrade(held);
        assert_eq!(reader.join().unwrap(), 1);
        assert!(lock.is_locked() && !lock.is_locked_exclusive() && lock.try_write().is_none());
    });
    assert!(!lock.is_locked());
}
