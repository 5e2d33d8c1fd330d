//! Single operations of `lockorder`, beside the same ones unchecked.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};

/// Times each operation on the `Mutex` and `RwLock` of `$module`.
macro_rules! operations {
    ($function:ident, $name:literal, $($module:ident)::+) => {
        fn $function(criterion: &mut Criterion) {
            use $($module)::+::{Mutex, RwLock};

            let (outer, inner, table) = (Mutex::new(()), Mutex::new(()), RwLock::new(()));
            let (outer, inner, table) = black_box((&outer, &inner, &table));
            let mut group = criterion.benchmark_group($name);
            group.bench_function("lock", |b| b.iter(|| drop(outer.lock())));
            group.bench_function("try_lock", |b| b.iter(|| drop(outer.try_lock())));
            group.bench_function("read", |b| b.iter(|| drop(table.read())));
            group.bench_function("nested", |b| {
                b.iter(|| {
                    let _outer = outer.lock();
                    drop(inner.lock());
                });
            });
            group.bench_function("nested, outer released first", |b| {
                b.iter(|| drop((outer.lock(), inner.lock())));
            });
            group.bench_function("nested, a read then a write", |b| {
                b.iter(|| {
                    let _outer = outer.lock();
                    drop(table.read());
                    drop(table.write());
                });
            });
            group.bench_function("create, lock and drop", |b| {
                b.iter(|| drop(black_box(&Mutex::new(())).lock()));
            });
        }
    };
}

operations!(checked, "lockorder", lockorder);
operations!(unchecked, "lockorder's baseline, std", std::sync);

criterion_group!(benches, checked, unchecked);
criterion_main!(benches);
