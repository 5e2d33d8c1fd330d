//! Models of the lock as it ships.
//!
//! Under loom two counted reads open the slots, and the table has two rows of two slots. Every value
//! is in one of loom's cells, so a read that is not ordered with a write fails the model.

#![cfg(loom)]

use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use loom::cell::UnsafeCell;
use loom::thread::{self, JoinHandle};
use pairlock::model::{self, WARM_UP};
use pairlock::{PairLock, TryUpdateError, UpdateGuard};

struct Number(UnsafeCell<u32>);

impl Number {
    fn new(value: u32) -> Self {
        Self(UnsafeCell::new(value))
    }

    fn get(&self) -> u32 {
        // SAFETY: loom panics first if the access races.
        self.0.with(|value| unsafe { *value })
    }

    fn set(&mut self, new: u32) {
        // SAFETY: loom panics first if the access races.
        self.0.with_mut(|value| unsafe { *value = new });
    }

    fn increment(&mut self) {
        self.set(self.get() + 1);
    }
}

impl Clone for Number {
    fn clone(&self) -> Self {
        Self::new(self.get())
    }

    fn clone_from(&mut self, source: &Self) {
        self.set(source.get());
    }
}

/// Shared through `Rc`, since loom's `Arc` would order the threads. They all run on one real thread.
#[derive(Clone)]
struct Lock(Rc<PairLock<Number>>);

impl Lock {
    fn counted() -> Self {
        Self(Rc::new(PairLock::new_counted(
            Number::new(0),
            Number::new(0),
        )))
    }

    fn closed() -> Self {
        Self(Rc::new(PairLock::with_clone(Number::new(0))))
    }

    fn open() -> Self {
        let lock = Self::closed();
        lock.read(WARM_UP);
        lock
    }

    /// Reads so many times, checks that the value never goes back, and returns the last.
    fn read(&self, times: usize) -> u32 {
        (0..times).fold(0, |last, _| {
            let value = self.0.view(Number::get);
            assert!(value >= last, "read {value} after {last}");
            value
        })
    }

    /// Adds one, so many times. It takes two writes to come round to the copy that is active now.
    fn write(&self, times: usize) {
        (0..times).for_each(|_| self.0.modify(Number::increment));
    }

    fn spawn<R: 'static>(&self, body: impl FnOnce(Self) -> R + 'static) -> JoinHandle<R> {
        let lock = self.clone();
        thread::spawn(move || body(lock))
    }
}

/// Runs `body` under every schedule with at most so many preemptions, with and without the barrier.
fn check(name: &str, preemptions: usize, body: fn()) {
    let executions = std::sync::Arc::new(AtomicUsize::new(0));
    for has_barrier in [false, true] {
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound = Some(preemptions);
        let executions = executions.clone();
        builder.check(move || {
            executions.fetch_add(1, Relaxed);
            model::start(has_barrier);
            body();
        });
    }
    println!("loom: {name}: {} executions", executions.load(Relaxed));
}

macro_rules! models {
    ($($(#[$doc:meta])* fn $name:ident(preemptions = $bound:literal) $body:block)*) => {$(
        $(#[$doc])*
        #[test]
        fn $name() {
            check(stringify!($name), $bound, || $body);
        }
    )*};
}

models! {
    fn counted_reads_exclude_writes(preemptions = 6) {
        let lock = Lock::counted();
        let reader = lock.spawn(|lock| lock.read(2));
        lock.write(3);
        reader.join().unwrap();
        assert_eq!(lock.read(1), 3);
    }

    /// Each turn's count wraps at `WARM_UP` reads, so these two fall on either side of it.
    fn counted_reads_exclude_writes_across_wrap_around(preemptions = 3) {
        let lock = Lock::counted();
        lock.read(WARM_UP - 1);
        let readers = [(); 2].map(|()| lock.spawn(|lock| lock.read(1)));
        lock.write(2);
        for reader in readers {
            reader.join().unwrap();
        }
    }

    /// The first read takes a row, and the second is the inlined one.
    fn slot_reads_exclude_writes_as_the_slots_close(preemptions = 6) {
        let lock = Lock::open();
        let reader = lock.spawn(|lock| lock.read(2));
        lock.write(2);
        reader.join().unwrap();
    }

    fn a_reader_opens_the_slots_during_writes(preemptions = 5) {
        let lock = Lock::closed();
        let reader = lock.spawn(|lock| lock.read(WARM_UP + 1));
        lock.write(3);
        reader.join().unwrap();
    }

    fn a_read_uses_slots_that_another_thread_has_just_opened(preemptions = 5) {
        let lock = Lock::closed();
        let reader = lock.spawn(|lock| lock.read(1));
        lock.read(WARM_UP);
        lock.write(2);
        reader.join().unwrap();
    }

    fn a_stalled_read_finds_its_copy_rewritten_and_open_again(preemptions = 5) {
        let lock = Lock::open();
        let reader = lock.spawn(|lock| lock.read(1));
        lock.write(2);
        lock.read(WARM_UP);
        lock.write(2);
        reader.join().unwrap();
    }

    /// The fourth write does not search the slots, so the read must not be in one.
    fn a_stalled_read_finds_its_copy_rewritten_and_closed(preemptions = 3) {
        let lock = Lock::open();
        let reader = lock.spawn(|lock| lock.read(1));
        lock.write(4);
        reader.join().unwrap();
    }

    /// This thread has a row, so its read is the inlined one.
    fn a_stalled_inlined_read_finds_its_copy_rewritten_and_closed(preemptions = 3) {
        let lock = Lock::open();
        lock.read(1);
        let writer = lock.spawn(|lock| lock.write(4));
        lock.read(1);
        writer.join().unwrap();
    }

    fn a_stalled_inlined_read_finds_its_copy_rewritten_and_open_again(preemptions = 3) {
        let lock = Lock::open();
        lock.read(1);
        let writer = lock.spawn(|lock| {
            lock.write(2);
            lock.read(WARM_UP);
            lock.write(2);
        });
        lock.read(1);
        writer.join().unwrap();
    }

    fn a_stalled_unfenced_read_finds_its_copy_open_to_fenced_reads_alone(preemptions = 3) {
        let lock = Lock::open();
        let reader = lock.spawn(|lock| lock.read(1));
        model::withdraw_barrier();
        lock.write(2);
        lock.read(WARM_UP);
        lock.write(2);
        reader.join().unwrap();
    }

    fn readers_drop_their_fence_during_writes(preemptions = 5) {
        let lock = Lock::open();
        model::register_barrier();
        let reader = lock.spawn(|lock| lock.read(2));
        lock.write(3);
        reader.join().unwrap();
    }

    fn a_fenced_read_is_seen_after_another_has_dropped_the_fence(preemptions = 3) {
        let lock = Lock::open();
        let reader = lock.spawn(|lock| lock.read(1));
        model::register_barrier();
        lock.read(1);
        lock.write(2);
        reader.join().unwrap();
    }

    fn a_slot_moves_on_to_another_lock(preemptions = 5) {
        let (lock, other) = (Lock::open(), Lock::open());
        let reader = lock.spawn(move |lock| (lock.read(1), other.read(1)));
        lock.write(2);
        reader.join().unwrap();
    }

    /// The third read finds no slot.
    fn nested_reads_use_both_paths_at_once(preemptions = 5) {
        let lock = Lock::open();
        let reader = lock.spawn(|lock| {
            let guards = [(); 3].map(|()| lock.0.load());
            assert!(guards.map(|guard| guard.get()).is_sorted());
        });
        lock.write(2);
        reader.join().unwrap();
    }

    fn two_writers_lose_no_change(preemptions = 3) {
        let lock = Lock::open();
        let reader = lock.spawn(|lock| lock.read(1));
        let writer = lock.spawn(|lock| lock.0.apply(Number::increment));
        lock.write(1);
        writer.join().unwrap();
        reader.join().unwrap();
        assert_eq!(lock.read(1), 2);
    }

    /// An attempt that fails has already run the barrier, and the next does not repeat it.
    fn a_write_that_gave_up_leaves_the_next_one_safe(preemptions = 5) {
        let lock = Lock::open();
        let reader = lock.spawn(|lock| lock.read(1));
        lock.write(1);
        match lock.0.try_update() {
            Ok(mut guard) => {
                guard.set(9);
                UpdateGuard::cancel(guard);
            }
            Err(error) => assert_eq!(error, TryUpdateError::InactiveReads),
        }
        lock.0.try_update_for(Duration::MAX).unwrap().set(2);
        assert!(reader.join().unwrap() <= 2);
    }

    fn a_row_is_not_reused_under_a_leaked_guard(preemptions = 3) {
        let (lock, other) = (Lock::open(), Lock::open());
        let leaker = lock.spawn(|lock| std::mem::forget(lock.0.load()));
        other.read(1);
        leaker.join().unwrap();
        lock.write(1);
        assert_eq!(lock.0.try_update().err(), Some(TryUpdateError::InactiveReads));
    }

    fn a_read_in_a_late_destructor_shares_no_slot_with_the_rows_heir(preemptions = 4) {
        let (lock, other) = (Lock::open(), Lock::open());
        lock.read(1);
        model::end_thread();
        let heir = other.spawn(|other| other.read(1));
        let _guard = lock.0.load();
        heir.join().unwrap();
        lock.write(1);
        assert_eq!(lock.0.try_update().err(), Some(TryUpdateError::InactiveReads));
    }

    fn a_guard_outlasts_its_threads_row(preemptions = 3) {
        let (lock, other) = (Lock::open(), Lock::open());
        let guard = lock.0.load();
        model::end_thread();
        let writer = lock.spawn(|lock| lock.write(2));
        let heir = other.spawn(|other| other.read(1));
        assert_eq!(guard.get(), 0);
        drop(guard);
        writer.join().unwrap();
        heir.join().unwrap();
    }
}
