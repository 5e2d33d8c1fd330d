use std::sync::atomic::AtomicI32;
use std::time::Instant;

use thr410::kernel::{Resumed, deschedule, make_runnable};
use thr410::{Error, Semaphore, Tid};

use crate::support::{SHORT, deadline, spawn_blocked, with_threads};

#[test]
fn an_id_is_the_kernels() {
    // SAFETY: no preconditions.
    let ids = || (thr410::id().as_raw(), unsafe { libc::gettid() });
    let child = thr410::spawn(ids).unwrap();
    let id = child.id();
    assert_eq!(child.join().unwrap(), (id.as_raw(), id.as_raw()));
    assert_eq!(ids().0, ids().1);
    assert_eq!(id.to_string(), id.as_raw().to_string());
    assert_eq!(
        [0, -1, id.as_raw()].map(Tid::from_raw),
        [None, None, Some(id)]
    );
}

#[test]
fn a_set_reject_flag_prevents_sleep() {
    let _deadline = deadline();
    assert_eq!(deschedule(&AtomicI32::new(-3), None), Resumed::Rejected);
}

#[test]
fn make_runnable_wakes_a_descheduled_thread() {
    with_threads(|scope| {
        let sleeper = spawn_blocked(scope, || deschedule(&AtomicI32::new(0), None));
        let id = sleeper.id();
        assert_eq!(thr410::yield_to(id), Err(Error::Descheduled(id)));
        assert_eq!(make_runnable(id), Ok(()));
        assert_eq!(make_runnable(id), Err(Error::NotDescheduled(id)));
        assert_eq!(sleeper.join().unwrap(), Resumed::MadeRunnable);
    });
}

#[test]
fn make_runnable_stores_no_permit() {
    let _deadline = deadline();
    make_runnable(thr410::id()).unwrap_err();
    let end = Instant::now() + SHORT;
    assert_eq!(deschedule(&AtomicI32::new(0), Some(end)), Resumed::TimedOut);
    assert!(Instant::now() >= end);
}

#[test]
fn make_runnable_leaves_a_locks_waiter_alone() {
    let semaphore = Semaphore::new(0);
    with_threads(|scope| {
        let id = spawn_blocked(scope, || semaphore.wait()).id();
        let outcomes = (make_runnable(id), thr410::yield_to(id));
        semaphore.signal();
        assert_eq!(outcomes, (Err(Error::NotDescheduled(id)), Ok(())));
    });
}

#[test]
#[cfg_attr(qemu, ignore = "qemu ends a join before the thread exits")]
fn yield_to_knows_a_thread_until_it_is_joined() {
    let _deadline = deadline();
    assert_eq!(thr410::yield_to(thr410::id()), Ok(()));
    for _ in 0..200 {
        let child = thr410::spawn(|| ()).unwrap();
        let id = child.id();
        assert_eq!(thr410::yield_to(id), Ok(()));
        child.join().unwrap();
        assert_eq!(thr410::yield_to(id), Err(Error::UnknownThread(id)));
    }
}

#[test]
fn yield_to_refuses_another_processs_thread() {
    let parent = Tid::from_raw(std::os::unix::process::parent_id() as i32).unwrap();
    assert_eq!(thr410::yield_to(parent), Err(Error::UnknownThread(parent)));
}

#[test]
fn a_forked_child_has_none_of_its_parents_sleepers() {
    with_threads(|scope| {
        let sleeper = spawn_blocked(scope, || deschedule(&AtomicI32::new(0), None));
        let mut status = -1;
        // SAFETY: the child neither allocates nor returns, and the pointer is to an `int`.
        unsafe {
            match libc::fork() {
                0 => libc::_exit(make_runnable(sleeper.id()).is_ok().into()),
                child => assert_eq!(libc::waitpid(child, &mut status, 0), child),
            }
        }
        make_runnable(sleeper.id()).unwrap();
        assert_eq!(status, 0);
    });
}
