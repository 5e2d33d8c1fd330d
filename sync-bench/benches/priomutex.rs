//! Single operations of `priomutex`, on one thread.
#![allow(missing_docs, reason = "criterion's macros make undocumented items")]

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use priomutex::{Condvar, InlineMutex, Mutex, MutexGuard};

fn lock_and_unlock(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("priomutex/lock and unlock");
    let shared = Mutex::new(0_u64);
    group.bench_function("Mutex", |bencher| {
        bencher.iter(|| *black_box(&shared).lock(0) += 1)
    });
    let inline = InlineMutex::new(0_u64);
    group.bench_function("InlineMutex", |bencher| {
        bencher.iter(|| *black_box(&inline).lock(0) += 1)
    });
    group.bench_function("try_lock", |bencher| {
        bencher.iter(|| *black_box(&inline).try_lock().unwrap() += 1);
    });
    group.bench_function("try_lock_for", |bencher| {
        bencher.iter(|| {
            *black_box(&inline)
                .try_lock_for(0, Duration::from_secs(1))
                .unwrap() += 1
        });
    });
    let std = std::sync::Mutex::new(0_u64);
    group.bench_function("std", |bencher| {
        bencher.iter(|| *black_box(&std).lock().unwrap() += 1)
    });
    let parking_lot = parking_lot::Mutex::new(0_u64);
    group.bench_function("parking_lot 0.13", |bencher| {
        bencher.iter(|| *black_box(&parking_lot).lock() += 1)
    });
    let original = priomutex_original::Mutex::new(0_u64);
    group.bench_function("priomutex 0.3.1", |bencher| {
        bencher.iter(|| *black_box(&original).lock(0).unwrap() += 1);
    });
}

fn with_nobody_waiting(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("priomutex/nobody waiting");
    let mutex = InlineMutex::new(());
    let mut guard = mutex.lock(1);
    group.bench_function("bump", |bencher| {
        bencher.iter(|| MutexGuard::bump(black_box(&mut guard)))
    });
    group.bench_function("failed try_lock", |bencher| {
        bencher.iter(|| black_box(&mutex).try_lock().is_none())
    });
    let condvar = Condvar::new();
    group.bench_function("notify_one", |bencher| {
        bencher.iter(|| black_box(&condvar).notify_one())
    });
}

criterion_group!(benches, lock_and_unlock, with_nobody_waiting);
criterion_main!(benches);
