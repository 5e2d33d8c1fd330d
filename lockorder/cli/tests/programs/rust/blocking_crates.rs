//! Scenarios with the crates whose waits block a thread.

#[macro_use]
mod scenario;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

use dashmap::DashMap;
use parking_lot::{Condvar, Mutex, ReentrantMutex, RwLock, RwLockUpgradableReadGuard};
use scenario::*;

scenarios! {
    parking_lot_orders parking_lot_hangs parking_lot_condvar upgrades_and_recursion raw_lock_used
    lock_api_5_orders guard_sent_away
    shards_nested shard_relocked maps_walked map_reference_sent
    once_cell_under_lock lazy_static_under_lock crossbeam_under_lock rayon_under_lock
    rayon_from_outside map_reference_returned zeroed_lock newest_parking_lot
    recursive_rwlock conversions
}

static OUTER: Mutex<()> = Mutex::new(());

fn parking_lot_orders() {
    let (table, turn) = (RwLock::new(0), ReentrantMutex::new(()));
    by_luck_in_turn(|| drop((table.write(), turn.lock())), || drop((turn.lock(), table.read())));
}

fn parking_lot_hangs() {
    keep_busy();
    let table = RwLock::new(0);
    let _read = table.read();
    drop(RwLockUpgradableReadGuard::upgrade(table.upgradable_read()));
}

fn parking_lot_condvar() {
    let (ready, changed) = (Mutex::new(false), Condvar::new());
    let wait = || {
        reach(1);
        let (_outer, mut ready) = (OUTER.lock(), ready.lock());
        advance();
        changed.wait_while(&mut ready, |ready| !*ready);
    };
    together(wait, || {
        drop(OUTER.lock());
        meet();
        *ready.lock() = true;
        changed.notify_one();
    });
}

fn upgrades_and_recursion() {
    let (table, turn) = (RwLock::new(0), ReentrantMutex::new(()));
    let work = || {
        for _ in 0..200 {
            let mut write = RwLockUpgradableReadGuard::upgrade(table.upgradable_read());
            *write += 1;
            parking_lot::RwLockWriteGuard::bump(&mut write);
            drop((parking_lot::RwLockWriteGuard::downgrade(write), table.read_recursive()));
            drop((turn.lock(), turn.lock()));
        }
    };
    together(work, work);
    assert_eq!(table.into_inner(), 400);
}

fn raw_lock_used() {
    use parking_lot::lock_api::RawMutex;
    let inner = Mutex::new(());
    drop((inner.lock(), OUTER.lock()));
    std::mem::forget(OUTER.lock());
    unsafe { OUTER.raw().unlock() };
    drop(inner.lock());
}

/// A raw lock whose guards can be sent.
struct Spin(AtomicBool);

unsafe impl lock_api::RawMutex for Spin {
    const INIT: Spin = Spin(AtomicBool::new(false));
    type Guard = lock_api::GuardSend;

    fn lock(&self) -> Self::Guard {
        std::iter::repeat_with(|| self.try_lock()).flatten().next().unwrap()
    }

    fn try_lock(&self) -> Option<Self::Guard> {
        (!self.0.swap(true, SeqCst)).then(Default::default)
    }

    unsafe fn unlock(&self, _: Self::Guard) {
        self.0.store(false, SeqCst);
    }

    fn is_locked(&self) -> bool {
        self.0.load(SeqCst)
    }
}

fn lock_api_5_orders() {
    let spin = lock_api::Mutex::<Spin, ()>::new(());
    by_luck_in_turn(|| drop((spin.lock(), OUTER.lock())), || drop((OUTER.lock(), spin.lock())));
}

fn guard_sent_away() {
    let spin = lock_api::Mutex::<Spin, ()>::new(());
    let shelf = Mutex::new(Some(spin.lock()));
    thread::scope(|scope| {
        scope.spawn(|| {
            pause();
            shelf.lock().take();
        });
        drop(spin.lock());
    });
}

/// A map, and a key that is not in the shard of key 0.
fn map() -> (DashMap<u32, ()>, u32) {
    let map: DashMap<_, _> = (0..100).map(|key| (key, ())).collect();
    let first = map.get(&0);
    let other = (1..).find(|key| !map.try_get_mut(key).is_locked()).unwrap();
    drop(first);
    (map, other)
}

fn shards_nested() {
    let (map, other) = map();
    let _first = map.get(&0);
    map.insert(other, ());
}

fn shard_relocked() {
    let (map, _) = map();
    let _first = map.get(&0);
    map.remove(&0);
}

fn maps_walked() {
    let ((map, other), (second_map, _)) = (map(), map());
    assert_eq!(map.iter_mut().collect::<Vec<_>>().len(), 100);
    assert_eq!(map.iter().count(), 100);
    drop((map.get(&0), map.get(&other), second_map.get_mut(&0)));
}

fn map_reference_sent() {
    let (map, _) = map();
    thread::scope(|scope| {
        let first = map.get(&0);
        scope.spawn(move || drop((pause(), first)));
        map.remove(&0);
    });
}

fn map_reference_returned() {
    let (map, _) = map();
    thread::scope(|scope| {
        let first = scope.spawn(|| map.get(&0)).join().unwrap();
        scope.spawn(|| map.remove(&0));
        drop((pause(), first));
    });
}

fn zeroed_lock() {
    let lock: Mutex<u8> = unsafe { std::mem::zeroed() };
    assert_eq!(*lock.lock(), 0);
}

fn recursive_rwlock() {
    let table = newest::RecursiveRwLock::new(());
    by_luck_in_turn(|| drop((table.read(), table.read())), || drop(table.write()));
}

/// Each way to change or end a hold leaves none behind, which would make an order with `OUTER`.
fn conversions() {
    macro_rules! convert {
        ($krate:ident) => {{
            use $krate::{RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard as Write};
            let (table, limit) = ($krate::RwLock::new(()), std::time::Duration::from_secs(60));
            let read = Write::downgrade_to_upgradable(table.try_write_for(limit).unwrap());
            let read = Write::downgrade_to_upgradable(Upgradable::upgrade(read));
            let write = Upgradable::try_upgrade_for(read, limit).unwrap();
            drop(Upgradable::downgrade(Write::downgrade_to_upgradable(write)));
            let read = table.read();
            drop((Upgradable::try_upgrade(table.try_upgradable_read().unwrap()).unwrap_err(), read));
            Write::unlock_fair(table.write());
            drop((OUTER.lock(), table.write()));
        }};
    }
    convert!(parking_lot);
    convert!(newest);
}

fn newest_parking_lot() {
    keep_busy();
    let (lock, changed) = (newest::Mutex::new(()), newest::Condvar::new());
    let mut guard = lock.lock();
    changed.wait_for(&mut guard, std::time::Duration::from_millis(1));
    drop(lock.lock());
}

fn once_cell_under_lock() {
    let lazy = once_cell::sync::Lazy::new(|| drop(OUTER.lock()));
    by_luck_in_turn(|| *lazy, || drop((OUTER.lock(), *lazy)));
}

fn lazy_static_under_lock() {
    lazy_static::lazy_static! {
        static ref LAZY: () = drop(OUTER.lock());
    }
    by_luck_in_turn(|| *LAZY, || drop((OUTER.lock(), *LAZY)));
}

fn crossbeam_under_lock() {
    let (sender, receiver) = crossbeam_channel::unbounded();
    let send = || {
        drop(OUTER.lock());
        sender.send(()).unwrap();
    };
    by_luck_in_turn(send, || drop((OUTER.lock(), receiver.recv())));
}

fn rayon_under_lock() {
    rayon_core::scope(|_| drop((OUTER.lock(), rayon_core::join(|| (), || ()))));
}

/// A thread outside the pool only sleeps while the jobs run.
fn rayon_from_outside() {
    let total = Arc::new(Mutex::new(0));
    let _outer = OUTER.lock();
    rayon_core::join(|| *total.lock() += 1, || *total.lock() += 1);
}
