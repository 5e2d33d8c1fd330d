//! Single operations of `pairlock`.

use std::hint::black_box;
use std::sync::{Arc, RwLock};

use arc_swap::ArcSwap;
use criterion::Criterion;
use pairlock::PairLock;
use smr_swap::SmrSwap;

fn reads(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("pairlock/read");
    let lock = black_box(PairLock::with_clone(1_u64));
    group.bench_function("leased", |b| b.iter(|| lock.read()));
    group.bench_function("nested", |b| {
        let _outer = lock.load();
        b.iter(|| lock.read());
    });
    let counted = black_box(PairLock::new_counted(1_u64, 1));
    group.bench_function("counted", |b| b.iter(|| counted.read()));
    let original = black_box(pairlock_original::PairLock::with_clone(1_u64));
    group.bench_function("pairlock 0.1.0", |b| b.iter(|| original.read()));
    let smr = black_box(SmrSwap::new_read_preferred(1_u64));
    group.bench_function("smr-swap", |b| b.iter(|| *smr.load()));
    let arc = black_box(ArcSwap::from_pointee(1_u64));
    group.bench_function("arc-swap", |b| b.iter(|| **arc.load()));
    let std = black_box(RwLock::new(1_u64));
    group.bench_function("std", |b| b.iter(|| *std.read().unwrap()));
}

fn writes(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("pairlock/write");
    let lock = black_box(PairLock::with_clone(1_u64));
    group.bench_function("set", |b| b.iter(|| lock.set(2)));
    group.bench_function("modify", |b| b.iter(|| lock.modify(|value| *value += 1)));
    group.bench_function("apply", |b| {
        let step = black_box(1);
        b.iter(|| lock.apply(move |value| *value += step));
    });
    let original = black_box(pairlock_original::PairLock::with_clone(1_u64));
    group.bench_function("pairlock 0.1.0", |b| b.iter(|| original.set(2)));
    let arc = black_box(ArcSwap::from_pointee(1_u64));
    group.bench_function("arc-swap", |b| b.iter(|| arc.store(Arc::new(2))));
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    reads(&mut criterion);
    writes(&mut criterion);
    criterion.final_summary();
}
