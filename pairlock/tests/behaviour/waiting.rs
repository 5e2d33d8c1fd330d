//! Whom a writer waits for, for how long, and at what cost.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use pairlock::TryUpdateError::{InactiveReads, OtherUpdate};

use crate::support::{obstacle, on_each_path, wait_for_writer, wait_until, warm};

const SHORT: Duration = Duration::from_millis(20);

#[test]
fn reads_that_always_overlap_cannot_starve_a_writer() {
    const WRITES: u32 = 50;
    on_each_path(|path| {
        let (lock, reading) = (path.lock(0), Barrier::new(3));
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    let mut held = lock.load();
                    reading.wait();
                    while *held < WRITES {
                        // The next read starts before this one ends.
                        held = lock.load();
                    }
                });
            }
            reading.wait();
            for write in 0..WRITES {
                warm(&lock);
                assert_eq!(
                    lock.modify(|count| std::mem::replace(count, write + 1)),
                    write
                );
            }
        });
    });
}

#[test]
fn a_writer_does_not_wait_for_reads_that_started_after_the_last_write() {
    on_each_path(|path| {
        let lock = path.lock(0);
        thread::scope(|scope| {
            let early = lock.load();
            lock.set(1);
            let writer = scope.spawn(|| lock.set(2));
            wait_for_writer(&lock);
            warm(&lock);
            let late = lock.load();
            drop(early);
            assert_eq!((writer.join().unwrap(), *late, lock.read()), (0, 1, 2));
        });
    });
}

#[test]
fn a_timed_write_waits_its_time_and_names_the_obstacle() {
    on_each_path(|path| {
        let lock = path.lock(0);
        let gives_up = |obstacle| {
            for timeout in [Duration::ZERO, Duration::from_nanos(1), SHORT] {
                let start = Instant::now();
                assert_eq!(lock.try_update_for(timeout), Err(obstacle));
                assert!(start.elapsed() >= timeout);
                let never = |_: &mut _| unreachable!("the change ran");
                assert_eq!(lock.modify_timeout(timeout, never), Err::<(), _>(obstacle));
                assert!(start.elapsed() >= 2 * timeout);
            }
        };
        let (read, write) = (lock.load(), lock.update());
        gives_up(OtherUpdate);
        drop(write);
        gives_up(InactiveReads);
        drop(read);
        assert!(lock.try_update_for(Duration::ZERO).is_ok());
    });
}

#[test]
fn a_timeout_too_large_for_the_clock_outwaits_a_writer_and_a_reader() {
    on_each_path(|path| {
        let lock = path.lock(0);
        thread::scope(|scope| {
            let (read, write) = (lock.load(), lock.update());
            let writer = scope.spawn(|| *lock.try_update_for(Duration::MAX).unwrap() = 7);
            thread::sleep(SHORT);
            drop(write);
            wait_for_writer(&lock);
            assert!(!writer.is_finished());
            drop(read);
        });
        assert_eq!(lock.read(), 7);
    });
}

#[test]
fn stray_unparks_do_not_let_a_writer_past_a_reader() {
    on_each_path(|path| {
        let lock = path.lock(0);
        thread::scope(|scope| {
            let read = lock.load();
            lock.set(1);
            let writer = scope.spawn(|| lock.set(2));
            wait_for_writer(&lock);
            for _ in 0..20 {
                writer.thread().unpark();
                thread::sleep(SHORT / 20);
            }
            assert_eq!((*read, obstacle(&lock)), (0, Some(OtherUpdate)));
            drop(read);
            wait_until("the write is published", || lock.read() == 2);
        });
    });
}

#[cfg(target_os = "linux")]
#[test]
#[cfg_attr(qemu, ignore = "it would measure qemu's processor time")]
fn a_writer_sleeps_behind_a_slow_reader() {
    const READ: Duration = Duration::from_millis(300);

    /// Counts this thread alone, so other tests do not disturb it.
    fn processor_time() -> Duration {
        let mut time = std::mem::MaybeUninit::uninit();
        // SAFETY: the call fills `time` in, or else fails the assertion.
        let time = unsafe {
            assert_eq!(
                libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, time.as_mut_ptr()),
                0
            );
            time.assume_init()
        };
        Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
    }

    on_each_path(|path| {
        let lock = path.lock(0);
        thread::scope(|scope| {
            let read = lock.load();
            lock.set(1);
            let writer = scope.spawn(|| {
                let (start, before) = (Instant::now(), processor_time());
                lock.set(2);
                (processor_time() - before, start.elapsed())
            });
            wait_for_writer(&lock);
            thread::sleep(READ);
            drop(read);
            let (burnt, waited) = writer.join().unwrap();
            assert!(burnt < waited / 8, "burnt {burnt:?} in {waited:?}");
        });
    });
}
