//! What a user of `std::sync` expects to find.

use std::fmt::Display;
use std::sync::Arc;
use std::thread;

use crate::support::*;
use priomutex::{Condvar, InlineMutex, MappedMutexGuard, Mutex, MutexGuard, Policy};

#[test]
fn statics_need_no_initialisation() {
    static COUNT: InlineMutex<u32> = InlineMutex::with_policy(0, Policy::Overtake);
    static DONE: Condvar = Condvar::new();
    with_deadline(|| {
        for priority in 0..4 {
            thread::spawn(move || {
                (0..1000).for_each(|_| *COUNT.lock(priority) += 1);
                DONE.notify_one();
            });
        }
        assert_eq!(*DONE.wait_while(COUNT.lock(0), |count| *count < 4000), 4000);
    });
}

#[test]
fn clones_share_the_lock_and_only_the_last_owns_the_data() {
    let mut first = Mutex::from(1);
    let second = first.clone();
    let held = first.lock(0);
    assert!(second.try_lock().is_none());
    drop(held);
    assert_eq!(first.get_mut(), None);
    assert_eq!(second.into_inner(), None);
    *first.get_mut().unwrap() += 1;
    assert_eq!(first.into_inner(), Some(2));
}

#[test]
fn an_inline_mutex_gives_its_data_to_its_owner() {
    let mut mutex = InlineMutex::<u8>::default();
    *mutex.get_mut() += *InlineMutex::from(3).lock(0);
    assert_eq!(mutex.into_inner(), 3);
}

#[test]
fn the_data_may_be_unsized() {
    let slice: &InlineMutex<[u8]> = &InlineMutex::new([1, 2, 3]);
    slice.lock(0).reverse();
    assert_eq!(*slice.lock(0), [3, 2, 1]);
    let object = Mutex::<dyn Display + Send>::from_arc(Arc::new(InlineMutex::new(7)));
    assert_eq!(object.clone().lock(0).to_string(), "7");
}

#[test]
fn a_mapped_guard_holds_the_lock_until_it_is_dropped() {
    let mutex = Mutex::new((0, vec![1, 2]));
    let list = MutexGuard::map(mutex.lock(0), |(_, list)| &mut list[..]);
    let mut last = MappedMutexGuard::map(list, |list| &mut list[1]);
    *last = 5;
    assert!(mutex.try_lock().is_none());
    assert_eq!(format!("{last} {last:03?}"), "5 005");
    drop(last);
    assert_eq!(*mutex.try_lock().unwrap(), (0, vec![1, 5]));
}

#[test]
fn debug_never_waits_for_the_lock() {
    for_each_policy(|log| {
        assert_eq!(
            format!("{log:?}"),
            "Mutex { data: [], poisoned: false, .. }"
        );
        let held = log.lock(0);
        let waiter = enqueue(&log, 0, 0);
        assert_eq!(
            format!("{log:?}"),
            "Mutex { data: <locked>, poisoned: false, .. }"
        );
        drop(held);
        waiter.join().unwrap();
    });
    assert_eq!(
        format!("{:?}", InlineMutex::new(1)),
        "InlineMutex { data: 1, poisoned: false, .. }"
    );
    assert_eq!(format!("{:?}", Condvar::default()), "Condvar { .. }");
}
