//! Single operations of `xous-sync`.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use xous_sync::platform::{Global, Platform};
use xous_sync::protocol::{Message, NOTIFY, WAIT};
use xous_sync::server::Ticktimer;

fn lock_and_unlock(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("xous-sync/lock and unlock");
    let ours = xous_sync::Mutex::new(0_u64);
    group.bench_function("xous-sync", |b| b.iter(|| *black_box(&ours).lock() += 1));
    let std = std::sync::Mutex::new(0_u64);
    group.bench_function("std", |b| b.iter(|| *black_box(&std).lock().unwrap() += 1));
    let peer = parking_lot::Mutex::new(0_u64);
    group.bench_function("parking_lot", |b| b.iter(|| *black_box(&peer).lock() += 1));
}

fn notify_nobody(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("xous-sync/notify with no waiter");
    let ours = xous_sync::Condvar::new();
    group.bench_function("xous-sync", |b| b.iter(|| black_box(&ours).notify_one()));
    let std = std::sync::Condvar::new();
    group.bench_function("std", |b| b.iter(|| black_box(&std).notify_one()));
    let peer = parking_lot::Condvar::new();
    group.bench_function("parking_lot", |b| b.iter(|| black_box(&peer).notify_one()));
}

fn server(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("xous-sync/server");
    let owned = 0_u8;
    let key = std::ptr::from_ref(&owned).addr();
    group.bench_function("round trip in process", |b| {
        // SAFETY: The key is the address of `owned`.
        b.iter(|| unsafe { Global.send(Message::new(NOTIFY, key, 1)) });
    });
    for others in [0, 1000] {
        let mut server = Ticktimer::new();
        let mut send = |message| {
            server.handle(Duration::ZERO, 1, message, Some(()), |(), reply| {
                _ = black_box(reply)
            })
        };
        for other in 0..others {
            send(Message::new(WAIT, other, 1 + other));
        }
        group.bench_function(
            format!("timed wait and notify beside {others} others"),
            |b| {
                b.iter(|| {
                    (
                        send(Message::new(WAIT, key, 500)),
                        send(Message::new(NOTIFY, key, 1)),
                    )
                });
            },
        );
    }
}

criterion_group!(benches, lock_and_unlock, notify_nobody, server);
criterion_main!(benches);
