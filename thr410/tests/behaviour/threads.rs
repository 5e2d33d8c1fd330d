use std::cell::Cell;
use std::ffi::c_void;
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{hint, panic, ptr};

use thr410::{Error, Group, JoinHandle, Semaphore};

use crate::support::{SHORT, alone, deadline, wait_until};

#[test]
fn join_returns_the_result_or_the_panic() {
    let _deadline = deadline();
    assert_eq!(thr410::spawn(|| 42).unwrap().join().unwrap(), 42);
    let payload = thr410::spawn(|| panic::resume_unwind(Box::new(7_u8)))
        .unwrap()
        .join();
    assert_eq!(payload.unwrap_err().downcast_ref(), Some(&7_u8));
}

#[test]
fn thread_locals_start_fresh_and_are_dropped_before_join_returns() {
    let _deadline = deadline();
    thread_local!(static LOCAL: Cell<Option<Arc<()>>> = const { Cell::new(None) });
    let token = Arc::new(());
    for _ in 0..100 {
        let copy = token.clone();
        let child = thr410::spawn(|| LOCAL.replace(Some(copy))).unwrap();
        assert_eq!(child.join().unwrap(), None);
        assert_eq!(Arc::strong_count(&token), 1);
    }
}

#[test]
fn a_detached_thread_runs_on_and_its_result_is_dropped() {
    let _deadline = deadline();
    for detaches_first in [true, false] {
        let gate = Arc::new(Semaphore::new(0));
        let copy = gate.clone();
        let child = thr410::spawn(move || (copy.wait(), copy)).unwrap();
        let child = (!detaches_first).then_some(child);
        gate.signal();
        wait_until(|| child.as_ref().is_none_or(JoinHandle::is_finished));
        drop(child);
        wait_until(|| Arc::strong_count(&gate) == 1);
        assert!(!gate.try_wait());
    }
}

#[test]
fn a_join_that_times_out_gives_the_handle_back() {
    let _deadline = deadline();
    let (sender, receiver) = mpsc::channel();
    let child = thr410::spawn(move || receiver.recv()).unwrap();
    let child = child.join_timeout(Duration::ZERO).unwrap_err();
    let child = child.join_timeout(SHORT).unwrap_err();
    assert!(!child.is_finished());
    sender.send(5).unwrap();
    assert_eq!(child.join_timeout(Duration::MAX).unwrap().unwrap(), Ok(5));
}

#[test]
fn a_timed_join_keeps_its_deadline_during_a_key_destructor_of_any_round() {
    static BEGUN: Semaphore = Semaphore::new(0);
    static MAY_END: Semaphore = Semaphore::new(0);
    thread_local!(static KEY: Cell<libc::pthread_key_t> = const { Cell::new(0) });
    extern "C" fn destroy(round: *mut c_void) {
        match round.addr() {
            1 => (BEGUN.signal(), MAY_END.wait()).1,
            later => put_off(later - 1),
        }
    }
    fn put_off(rounds: usize) {
        // SAFETY: the key exists, and its value is only a number.
        unsafe { libc::pthread_setspecific(KEY.get(), ptr::without_provenance(rounds)) };
    }
    let _deadline = deadline();
    for round in 1..=4 {
        let linger = move || {
            // SAFETY: the destructor takes any value.
            KEY.with(|key| unsafe { libc::pthread_key_create(key.as_ptr(), Some(destroy)) });
            put_off(round);
        };
        let (child, mut group) = (thr410::spawn(linger).unwrap(), Group::new());
        group.spawn(linger).unwrap();
        (0..2).for_each(|_| BEGUN.wait());
        let child = child.join_timeout(SHORT).unwrap_err();
        assert!(group.join_any_timeout(SHORT).is_none());
        (0..2).for_each(|_| MAY_END.signal());
        assert!(child.join().is_ok() && group.join_any().is_some());
    }
}

#[test]
fn a_thread_that_joins_itself_panics() {
    let _deadline = deadline();
    let (send_handle, handle) = mpsc::channel::<JoinHandle<()>>();
    let (send_panic, panic) = mpsc::channel();
    let child = thr410::spawn(move || {
        let join = panic::AssertUnwindSafe(|| handle.recv().unwrap().join());
        send_panic
            .send(panic::catch_unwind(join).unwrap_err())
            .unwrap();
    });
    send_handle.send(child.unwrap()).unwrap();
    let message = panic.recv().unwrap().downcast::<String>().unwrap();
    assert!(message.contains("cannot join itself"), "{message}");
}

#[test]
fn a_closure_keeps_its_alignment() {
    #[repr(align(8192))]
    struct Aligned(u8);
    let captured = Aligned(9);
    let child = thr410::spawn(move || {
        let captured = hint::black_box(&captured);
        (ptr::from_ref(captured).addr() % 8192, captured.0)
    });
    assert_eq!(child.unwrap().join().unwrap(), (0, 9));
}

#[test]
fn a_closure_too_large_for_the_stack_is_refused() {
    alone(|| {
        thr410::init(4096).unwrap();
        let captured = [1_u8; 50_000];
        let refused = thr410::spawn(move || hint::black_box(captured).len());
        assert!(matches!(refused, Err(Error::ClosureTooLarge(50_000..))));
    });
}

#[test]
fn init_succeeds_once_and_a_failure_does_not_count() {
    alone(|| {
        for size in [usize::MAX, usize::MAX / 8] {
            assert_eq!(thr410::init(size), Err(Error::StackTooLarge(size)));
        }
        assert_eq!(thr410::init(0), Ok(()));
        assert_eq!(thr410::init(4096), Err(Error::AlreadyInitialized));
        assert_eq!(
            thr410::spawn(|| format!("{:.1}", 0.5))
                .unwrap()
                .join()
                .unwrap(),
            "0.5"
        );
    });
}

#[test]
fn init_after_spawn_is_too_late() {
    thr410::spawn(|| ()).unwrap();
    assert_eq!(thr410::init(4096), Err(Error::AlreadyInitialized));
}
