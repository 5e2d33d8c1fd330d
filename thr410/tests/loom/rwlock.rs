use std::sync::Arc;

use thr410::RwLock;

use crate::{Data, line_up, model, run};

type Lock = RwLock<Data>;

fn read(lock: &Lock) {
    lock.read().get();
}

fn write(lock: &Lock) {
    lock.write().increment();
}

fn write_twice(lock: &Lock) {
    write(lock);
    write(lock);
}

fn write_then_downgrade(lock: &Lock) {
    let data = lock.write();
    data.increment();
    let written = data.get();
    assert_eq!(data.downgrade().get(), written);
}

fn try_both(lock: &Lock) {
    if let Some(data) = lock.try_read() {
        data.get();
    }
    if let Some(data) = lock.try_write() {
        data.increment();
    }
}

fn excludes(name: &str, new: fn(Data) -> Lock) {
    let check = |case: &str, preemptions, threads: &'static [fn(&Lock)]| {
        model(&format!("{name}, {case}"), preemptions, move || {
            let lock = run(new(Data::default()), threads);
            assert!(lock.try_write().is_some(), "the lock ends up free");
        });
    };
    check("a reader between two writes", 4, &[write_twice, read]);
    check("two readers and a writer", 3, &[read, read, write]);
    check("two writers and a reader", 2, &[write, write, read]);
    check("downgrade", 2, &[write_then_downgrade, write, read]);
    check("trying", 3, &[write_then_downgrade, try_both]);
}

#[test]
fn the_lock_excludes_and_wakes() {
    excludes("rwlock", RwLock::new);
}

#[test]
fn the_phase_fair_lock_excludes_and_wakes() {
    excludes("phase-fair rwlock", RwLock::phase_fair);
}

/// How many writes a reader sees, having lined up between two writers while the lock was read.
fn writes_before_the_reader(lock: Lock) -> u32 {
    let lock = Arc::new(lock);
    let held = lock.read();
    let first = line_up(&lock, write);
    assert!(lock.try_read().is_none(), "a writer waits");
    let reader = line_up(&lock, |lock| lock.read().get());
    let second = line_up(&lock, write);
    drop(held);
    first.join().unwrap();
    second.join().unwrap();
    reader.join().unwrap()
}

#[test]
fn waiting_writers_go_before_waiting_readers() {
    model("rwlock, writer preference", 4, || {
        assert_eq!(writes_before_the_reader(RwLock::default()), 2);
    });
}

#[test]
fn phase_fair_readers_go_between_writers() {
    model("phase-fair rwlock, order", 4, || {
        assert_eq!(
            writes_before_the_reader(RwLock::phase_fair(Data::default())),
            1
        );
    });
}
