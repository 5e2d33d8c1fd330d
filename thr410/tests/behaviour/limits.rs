//! Many threads, and too many. Each test has a process, and its resource limits, to itself.

use std::collections::HashSet;
use std::sync::Arc;

use thr410::{Error, JoinHandle, Semaphore};

use crate::support::{alone, memory, set_limit, wait_until};

#[test]
#[cfg_attr(qemu, ignore = "it would measure qemu's memory")]
fn ten_thousand_threads_can_be_alive_at_once() {
    static ARRIVED: Semaphore = Semaphore::new(0);
    static RELEASED: Semaphore = Semaphore::new(0);
    alone(|| {
        let before = memory("RssAnon");
        let live = |number| move || (ARRIVED.signal(), RELEASED.wait(), number).2;
        let threads: Vec<_> = (0..10_000)
            .map(|n| thr410::spawn(live(n)).unwrap())
            .collect();
        threads.iter().for_each(|_| ARRIVED.wait());
        let ids: HashSet<_> = threads.iter().map(JoinHandle::id).collect();
        assert_eq!(ids.len(), 10_000);
        threads.iter().for_each(|_| RELEASED.signal());
        assert!(
            threads
                .into_iter()
                .map(|thread| thread.join().unwrap())
                .eq(0..10_000)
        );
        assert!(memory("RssAnon") < before + (32 << 20));
    });
}

/// Where `pid_max` is its usual 32,768, the kernel offers each of the unjoined ids several times.
#[test]
#[cfg_attr(qemu, ignore = "it would measure qemu's memory")]
fn a_hundred_thousand_threads_in_turn_leave_memory_flat_and_unjoined_ids_alone() {
    static ROOM: Semaphore = Semaphore::new(16);
    alone(|| {
        let unjoined = [(); 100].map(|()| thr410::spawn(thr410::id).unwrap());
        let taken: HashSet<_> = unjoined.iter().map(JoinHandle::id).collect();
        let spawn_in_turn = |count| {
            for number in 0..count {
                ROOM.wait();
                let child = thr410::spawn(|| (ROOM.signal(), thr410::id()).1).unwrap();
                let id = child.id();
                assert!(!taken.contains(&id), "{id} names two threads");
                if number / 1000 % 2 == 0 {
                    assert_eq!(child.join().unwrap(), id);
                }
            }
        };
        spawn_in_turn(4000);
        let before = memory("RssAnon");
        spawn_in_turn(96_000);
        // That is less than 50 bytes a thread.
        assert!(memory("RssAnon") < before + (4 << 20));
        for thread in unjoined {
            assert_eq!(thread.id(), thread.join().unwrap());
        }
    });
}

#[test]
#[cfg_attr(qemu, ignore = "qemu ignores RLIMIT_AS")]
fn running_out_of_address_space_is_an_error_that_passes() {
    alone(|| {
        thr410::init(1 << 20).unwrap();
        set_limit(libc::RLIMIT_AS as _, (memory("VmSize") + (48 << 20)) as _);
        for _ in 0..3 {
            let mut threads = Vec::with_capacity(48);
            let error = loop {
                match thr410::spawn(|| 1) {
                    Ok(thread) => threads.push(thread),
                    Err(error) => break error,
                }
                assert!(threads.len() < 48);
            };
            assert_eq!(error, Error::OutOfMemory);
            assert!(threads.len() >= 16, "only {} fitted", threads.len());
            assert!(
                threads
                    .into_iter()
                    .all(|thread| thread.join().unwrap() == 1)
            );
        }
    });
}

#[test]
#[cfg_attr(qemu, ignore = "it would measure qemu's memory")]
fn running_out_of_threads_is_an_error_that_passes() {
    alone(|| {
        const NOBODY: libc::uid_t = 65534;
        // SAFETY: no preconditions. The limit does not bind root.
        assert!(unsafe { libc::getuid() != 0 || libc::setuid(NOBODY) == 0 });
        let token = Arc::new(());
        let spawn = || {
            let copy = token.clone();
            thr410::spawn(move || drop(copy))
        };
        let earlier = spawn().unwrap();
        wait_until(|| earlier.is_finished());

        let usual = set_limit(libc::RLIMIT_NPROC as _, 1);
        assert_eq!(spawn().unwrap_err(), Error::OutOfThreads);
        let size = memory("VmData");
        assert!((0..1000).all(|_| spawn().is_err()));
        assert!(memory("VmData") < size + (64 << 20), "stacks leaked");
        assert_eq!(Arc::strong_count(&token), 1, "closures leaked");
        assert!(thr410::scope(|scope| scope.spawn(|| ()).is_err()));
        let mut group = thr410::Group::new();
        assert!(group.spawn(|| ()).is_err() && group.join_any().is_none());

        set_limit(libc::RLIMIT_NPROC as _, usual);
        assert!(spawn().unwrap().join().is_ok() && earlier.join().is_ok());
    });
}
