//! Each test faults in a process of its own.

use std::os::unix::process::ExitStatusExt;
use std::process::Output;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::{ptr, thread};

use thr410::Error;
use thr410::fault::{self, Action, Cause, Fault};

use crate::support::{alone, descend_to, exception_stack, in_child, stack_pointer, stderr};

fn forbidden_page() -> *mut u8 {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: the kernel picks the address.
    unsafe { libc::mmap(ptr::null_mut(), 1, libc::PROT_NONE, flags, -1, 0).cast() }
}

fn touch(page: *mut u8) {
    // SAFETY: the page is ours. The write faults until a handler opens it.
    unsafe { page.write_volatile(1) };
}

fn open(page: usize) -> Action {
    // SAFETY: the page is one of `forbidden_page`'s.
    unsafe { libc::mprotect(ptr::without_provenance_mut(page), 1, libc::PROT_WRITE) };
    Action::Retry
}

fn set_handler(handler: fn(&Fault) -> Action) {
    // SAFETY: this file's handlers use only atomics and system calls.
    unsafe { fault::set_handler(handler) }.unwrap();
}

/// Runs `body` on one of our threads, which first writes down its id.
fn on_our_thread(body: fn()) -> Output {
    in_child(|| {
        let child = thr410::spawn(move || {
            eprintln!("{}", thr410::id());
            body();
        });
        child.unwrap().join().unwrap();
    })
}

fn assert_reported(output: &Output, signal: i32, cause: &str) {
    let text = stderr(output);
    assert_eq!(output.status.signal(), Some(signal), "{text}");
    let (id, report) = text.split_once('\n').unwrap();
    let expected = format!("thr410: thread {id} faulted: {cause} at address 0x");
    assert!(
        report.starts_with(&expected) && report.lines().count() == 1,
        "{text}"
    );
}

#[test]
fn an_overflow_names_its_thread() {
    assert_reported(
        &on_our_thread(|| descend_to(0)),
        libc::SIGSEGV,
        "stack overflow",
    );
}

#[test]
fn a_reused_stack_is_still_guarded() {
    let output = in_child(|| {
        let first = thr410::spawn(exception_stack).unwrap().join().unwrap();
        let second = thr410::spawn(move || {
            assert_eq!(exception_stack(), first);
            eprintln!("{}", thr410::id());
            descend_to(0);
        });
        second.unwrap().join().unwrap();
    });
    assert_reported(&output, libc::SIGSEGV, "stack overflow");
}

#[test]
fn a_wild_write_is_reported_with_its_address() {
    let output = on_our_thread(|| touch(ptr::without_provenance_mut(0x410)));
    assert_reported(&output, libc::SIGSEGV, "segmentation fault");
    assert!(stderr(&output).ends_with(" 0x410\n"));
}

#[test]
fn a_write_past_the_end_of_a_file_is_a_bus_error() {
    let output = on_our_thread(|| {
        // SAFETY: the name is a C string, and the kernel picks the address.
        let page = unsafe {
            let empty = libc::memfd_create(c"empty".as_ptr(), 0);
            libc::mmap(
                ptr::null_mut(),
                1,
                libc::PROT_WRITE,
                libc::MAP_SHARED,
                empty,
                0,
            )
        };
        touch(page.cast());
    });
    assert_reported(&output, libc::SIGBUS, "bus error");
}

#[test]
fn a_handler_runs_after_an_overflow_and_may_give_up() {
    let output = on_our_thread(|| {
        set_handler(|fault| {
            if fault.cause != Cause::StackOverflow || fault.thread != thr410::id() {
                std::process::abort();
            }
            // SAFETY: the string has that many bytes.
            unsafe { libc::write(libc::STDOUT_FILENO, c"gave up".as_ptr().cast(), 7) };
            Action::GiveUp
        });
        descend_to(0);
    });
    assert_reported(&output, libc::SIGSEGV, "stack overflow");
    assert!(output.stdout.ends_with(b"gave up"));
}

#[test]
fn a_handler_stays_until_it_is_cleared() {
    let output = on_our_thread(|| {
        set_handler(|fault| open(fault.address));
        (0..3).for_each(|_| touch(forbidden_page()));
        println!("repaired");
        fault::clear_handler();
        touch(forbidden_page());
    });
    assert_reported(&output, libc::SIGSEGV, "segmentation fault");
    assert!(output.stdout.ends_with(b"repaired\n"));
}

#[test]
fn a_handler_can_clear_itself() {
    let output = on_our_thread(|| {
        set_handler(|fault| (fault::clear_handler(), open(fault.address)).1);
        touch(forbidden_page());
        println!("repaired");
        touch(forbidden_page());
    });
    assert_reported(&output, libc::SIGSEGV, "segmentation fault");
    assert!(output.stdout.ends_with(b"repaired\n"));
}

#[test]
fn a_handler_is_its_own_threads_alone() {
    let output = in_child(|| {
        thr410::spawn(|| set_handler(|fault| open(fault.address)))
            .unwrap()
            .join()
            .unwrap();
        thr410::spawn(|| touch(forbidden_page()))
            .unwrap()
            .join()
            .unwrap();
    });
    assert_eq!(output.status.signal(), Some(libc::SIGSEGV));
}

#[test]
fn a_fault_inside_a_handler_ends_the_process() {
    let output = on_our_thread(|| {
        set_handler(|_| (touch(forbidden_page()), Action::Retry).1);
        touch(forbidden_page());
    });
    assert_eq!(output.status.signal(), Some(libc::SIGSEGV));
}

#[test]
fn two_threads_can_be_inside_their_handlers_at_once() {
    static INSIDE: AtomicUsize = AtomicUsize::new(0);
    static WAS_ELSEWHERE: AtomicBool = AtomicBool::new(false);
    fn meet(fault: &Fault) -> Action {
        WAS_ELSEWHERE.fetch_or(!exception_stack().contains(&stack_pointer()), SeqCst);
        INSIDE.fetch_add(1, SeqCst);
        while INSIDE.load(SeqCst) < 2 {
            thr410::yield_now();
        }
        open(fault.address)
    }
    alone(|| {
        let fault_once = || {
            set_handler(meet);
            touch(forbidden_page());
            exception_stack()
        };
        let threads = [(); 2].map(|()| thr410::spawn(fault_once).unwrap());
        let [upper, lower] = threads.map(|thread| thread.join().unwrap());
        assert!(lower.end <= upper.start);
        assert!(!WAS_ELSEWHERE.load(SeqCst));
    });
}

#[test]
fn a_foreign_thread_cannot_set_a_handler() {
    // SAFETY: the handler does nothing.
    let outcome = unsafe { fault::set_handler(|_| Action::GiveUp) };
    assert_eq!(outcome, Err(Error::ForeignThread(thr410::id())));
}

#[test]
fn an_overflow_in_a_thread_of_stds_is_still_stds_to_report() {
    let output = in_child(|| {
        thr410::init(4096).unwrap();
        thread::spawn(|| descend_to(0)).join().unwrap();
    });
    let text = stderr(&output);
    assert!(
        text.contains("has overflowed its stack") && !text.contains("thr410"),
        "{text}"
    );
}

#[test]
fn a_foreign_fault_goes_to_the_plain_handler_from_before() {
    static PAGE: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn earlier(_: libc::c_int) {
        open(PAGE.swap(0, SeqCst));
    }
    alone(|| {
        // SAFETY: the handler uses only an atomic and a system call.
        unsafe { libc::signal(libc::SIGSEGV, earlier as extern "C" fn(_) as usize) };
        thr410::spawn(|| ()).unwrap();
        let page = forbidden_page();
        PAGE.store(page.addr(), SeqCst);
        touch(page);
        assert_eq!(PAGE.load(SeqCst), 0);
    });
}

#[test]
fn the_handler_from_before_keeps_its_flags() {
    static PAGES: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];
    /// Faults once inside itself, which is fatal without `SA_NODEFER`.
    extern "C" fn earlier(_: libc::c_int) {
        let [outer, inner] = &PAGES;
        match outer.swap(0, SeqCst) {
            0 => open(inner.load(SeqCst)),
            outer => {
                touch(ptr::with_exposed_provenance_mut(inner.load(SeqCst)));
                open(outer)
            }
        };
    }
    alone(|| {
        // SAFETY: the handler uses only atomics and a system call.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = earlier as extern "C" fn(_) as usize;
            action.sa_flags = libc::SA_NODEFER;
            libc::sigaction(libc::SIGSEGV, &action, ptr::null_mut());
            // The signal stack that `std` gave this thread may not hold two signals.
            let none = libc::stack_t {
                ss_sp: ptr::null_mut(),
                ss_flags: libc::SS_DISABLE,
                ss_size: 0,
            };
            libc::sigaltstack(&none, ptr::null_mut());
        }
        thr410::spawn(|| ()).unwrap();
        let pages = [forbidden_page(), forbidden_page()];
        PAGES[0].store(pages[0].expose_provenance(), SeqCst);
        PAGES[1].store(pages[1].expose_provenance(), SeqCst);
        touch(pages[0]);
        assert_eq!(PAGES[0].load(SeqCst), 0);
    });
}

#[test]
fn a_one_shot_handler_from_before_runs_once_and_ours_stays() {
    extern "C" fn earlier(_: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
        // SAFETY: the kernel describes a fault.
        open(unsafe { (*info).si_addr() }.addr());
    }
    let output = in_child(|| {
        // SAFETY: the handler is of the kind that the flags name, and uses only a system call.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = earlier as extern "C" fn(_, _, _) as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESETHAND;
            libc::sigaction(libc::SIGSEGV, &action, ptr::null_mut());
        }
        thr410::spawn(|| ()).unwrap();
        touch(forbidden_page());
        let ours = thr410::spawn(|| {
            set_handler(|fault| open(fault.address));
            touch(forbidden_page());
        });
        ours.unwrap().join().unwrap();
        println!("both repaired");
        touch(forbidden_page());
    });
    assert_eq!(output.status.signal(), Some(libc::SIGSEGV));
    assert!(output.stdout.ends_with(b"both repaired\n"), "{output:?}");
}

#[test]
fn a_signal_that_is_sent_is_no_fault() {
    let output = on_our_thread(|| {
        set_handler(|_| Action::Retry);
        // SAFETY: no preconditions.
        unsafe { libc::raise(libc::SIGFPE) };
    });
    assert_eq!(output.status.signal(), Some(libc::SIGFPE));
    assert!(!stderr(&output).contains("faulted"));
}

#[test]
fn a_frame_larger_than_the_stack_is_an_overflow_too() {
    let output = in_child(|| {
        let child = thr410::spawn(|| {
            let mut array = [0_u8; 4 * thr410::DEFAULT_STACK_SIZE];
            std::hint::black_box(&mut array);
        });
        child.unwrap().join().unwrap();
    });
    assert!(
        stderr(&output).contains("faulted: stack overflow"),
        "{output:?}"
    );
}

#[test]
fn our_threads_fault_is_reported_and_then_goes_to_the_handler_from_before() {
    extern "C" fn earlier(_: libc::c_int) {
        // SAFETY: no preconditions.
        unsafe { libc::_exit(42) };
    }
    let output = in_child(|| {
        // SAFETY: the handler uses only a system call.
        unsafe { libc::signal(libc::SIGSEGV, earlier as extern "C" fn(_) as usize) };
        thr410::spawn(|| touch(forbidden_page()))
            .unwrap()
            .join()
            .unwrap();
    });
    assert!(stderr(&output).contains("faulted: segmentation fault"));
    assert_eq!(output.status.code(), Some(42));
}
