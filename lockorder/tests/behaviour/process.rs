//! What is printed, `LOCKORDER`, the handler and the ends of threads. These belong to the whole
//! process, so each test runs its program in a child.

use std::cell::RefCell;
use std::fs;

use crate::support::{PANICKED, PASSED, Run, is_child, nest, on_thread, panic_of, run, run_with};
use lockorder::{Kind, Mutex, MutexGuard};

fn invert() {
    let [a, b] = ["a", "b"].map(|name| Mutex::named(name, ()));
    for _ in 0..3 {
        nest([&a, &b]);
        nest([&b, &a]);
    }
}

fn kinds() -> Vec<Kind> {
    lockorder::reports().iter().map(|r| r.kind()).collect()
}

#[test]
fn one_variable_decides_what_an_inversion_does() {
    const HEADLINE: &str = "warning: lock order inversion: `b` -> `a` -> `b`";
    run("", invert).expect(PASSED, HEADLINE, 1);
    run("warn", invert).expect(PASSED, HEADLINE, 1);
    run("panic", invert).expect(PANICKED, HEADLINE, 1);
    let aborted = run("abort", invert);
    assert!(![PASSED, PANICKED].contains(&aborted.code));
    aborted.expect(aborted.code, HEADLINE, 1);
    (run("pnaic", invert).expect(PASSED, HEADLINE, 1)).expect(PASSED, "\"pnaic\" in LOCKORDER", 1);
}

#[test]
#[cfg_attr(qemu, ignore = "too slow under qemu")]
fn the_same_mistake_with_ever_new_locks_is_printed_once_and_not_kept_for_ever() {
    let program = || {
        (0..10_100).for_each(|_| invert());
        assert_eq!(lockorder::reports().len(), 1 + 10_000);
        let [a, b] = ["a", "b"].map(|name| Mutex::named(name, ()));
        drop((a.lock(), b.lock()));
        drop((b.lock(), a.lock()));
        assert_eq!(lockorder::reports().len(), 2 + 10_000);
    };
    run("", program).expect(PASSED, "lock order inversion", 2);
}

#[test]
fn a_deadlock_panics_even_with_a_handler() {
    let relock = || {
        lockorder::set_handler(|report| eprintln!("handled a {}", report.kind()));
        let lock = Mutex::named("a", ());
        nest([&lock, &lock]);
    };
    (run("warn", relock).expect(PANICKED, "handled a deadlock", 1)).expect(
        PANICKED,
        "error: deadlock: `a` -> `a`",
        1,
    );
}

#[test]
fn notes_show_only_on_request_and_never_fail_a_run() {
    let gated = || {
        let [gate, a, b] = ["gate", "a", "b"].map(|name| Mutex::named(name, ()));
        nest([&gate, &a, &b]);
        nest([&gate, &b, &a]);
    };
    assert_eq!(run("abort", gated).expect(PASSED, "note", 0).stderr, "");
    run("panic,notes", gated).expect(PASSED, "note: gated lock cycle", 1);
}

#[test]
fn a_report_points_at_every_line_to_look_at() {
    let first_line = line!() + 2;
    let program = || {
        let a = Mutex::new(());
        let b = lockorder::RwLock::named("b", ());
        let held = a.lock();
        drop((b.read(), held));
        let _held = b.write();
        drop(a.lock());
    };
    let run = run("", program);
    for (line, times) in (first_line..).zip([1, 0, 1, 1, 1, 1]) {
        run.expect(PASSED, &format!("{}:{line}:", file!()), times);
    }
    run.expect(PASSED, "took `b` (read) while holding lock #", 1);
}

#[test]
fn a_panic_for_an_inversion_leaves_the_checker_sound() {
    let program = || {
        assert!(panic_of(invert).is_some());
        let [a, b] = ["a", "b"].map(|name| Mutex::named(name, ()));
        let (outer, inner) = (a.lock().unwrap(), b.lock());
        assert!(panic_of(|| drop(lockorder::Condvar::new().wait(outer))).is_some());
        drop(inner);
        assert!(lockorder::snapshot().threads.is_empty());
        assert_eq!(kinds(), [Kind::Inversion; 2]);
    };
    run("panic", program).expect(PASSED, "lock order inversion", 2);
}

#[test]
fn an_inversion_during_a_panic_does_not_abort() {
    struct InvertOnDrop;
    impl Drop for InvertOnDrop {
        fn drop(&mut self) {
            let [a, b] = ["a", "b"].map(|name| Mutex::named(name, ()));
            drop((a.lock(), b.lock()));
            drop((b.lock(), a.lock()));
        }
    }
    let program = || {
        let _invert = InvertOnDrop;
        panic!("the first fault");
    };
    run("panic", program).expect(PANICKED, "lock order inversion", 1);
}

#[test]
fn the_handler_may_take_locks_and_is_never_re_entered() {
    static SEEN: Mutex<usize> = Mutex::named("seen", 0);
    let program = || {
        lockorder::set_handler(|_| {
            let mut seen = SEEN.lock().unwrap();
            *seen += 1;
            assert!(!lockorder::snapshot().threads.is_empty());
            if lockorder::reports().len() == 1 {
                invert();
            }
        });
        invert();
        assert_eq!(*SEEN.lock().unwrap(), 2);
    };
    assert_eq!(run("", program).expect(PASSED, "inversion", 0).stderr, "");
}

#[test]
fn a_handler_that_panics_is_called_again_for_the_next_finding() {
    let program = || {
        lockorder::set_handler(|_| panic!("the handler objects"));
        assert!(panic_of(invert).is_some() && panic_of(invert).is_some());
    };
    run("", program).expect(PASSED, "the handler objects", 2);
}

#[test]
fn locks_are_checked_in_thread_local_destructors_before_and_after_ours() {
    struct InvertOnDrop;
    impl Drop for InvertOnDrop {
        fn drop(&mut self) {
            invert();
        }
    }
    thread_local! {
        static EARLY: InvertOnDrop = const { InvertOnDrop };
        static LATE: InvertOnDrop = const { InvertOnDrop };
    }
    let program = || {
        on_thread(|| EARLY.with(|_| ()));
        on_thread(|| {
            EARLY.with(|_| ());
            nest([&Mutex::new(())]);
            LATE.with(|_| ());
        });
        assert_eq!(kinds(), [Kind::Inversion; 3]);
    };
    run("", program).expect(PASSED, "lock order inversion", 1);
}

#[test]
fn a_guard_kept_in_a_thread_local_is_released_cleanly() {
    static LOCK: Mutex<()> = Mutex::new(());
    thread_local!(static KEPT: RefCell<Option<MutexGuard<'static, ()>>> = const { RefCell::new(None) });
    let program = || {
        on_thread(|| KEPT.with_borrow_mut(|kept| *kept = LOCK.lock().ok()));
        assert!(lockorder::snapshot().threads.is_empty());
        nest([&LOCK]);
    };
    run("abort", program).expect(PASSED, "misuse", 0);
}

/// Runs `program` under `LOCKORDER=panic`, with a suppression file that has this text.
fn run_suppressing(text: &str, program: fn()) -> Run {
    let file = (!is_child()).then(|| tempfile::NamedTempFile::new().unwrap());
    let path = file
        .as_ref()
        .map_or("", |file| file.path().to_str().unwrap());
    file.iter().for_each(|file| fs::write(file, text).unwrap());
    run_with(
        &[("LOCKORDER", "panic"), ("LOCKORDER_SUPPRESS", path)],
        program,
    )
}

#[test]
fn a_suppression_silences_the_findings_whose_files_or_locks_it_matches() {
    let program = || {
        invert();
        assert_eq!(kinds(), []);
    };
    for text in ["deadlock:^a$", "# Known.\r\nfile:behaviour*.rs\r\n"] {
        assert_eq!(
            run_suppressing(text, program)
                .expect(PASSED, "lock", 0)
                .stderr,
            ""
        );
    }
    for text in ["deadlock:^c$", "mutex:^a$", "file:^a$", "function:*", ""] {
        run_suppressing(text, program).expect(PANICKED, "lock order inversion", 1);
    }
}

#[test]
fn a_deadlock_is_never_suppressed() {
    let relock = || {
        let lock = Mutex::named("a", ());
        nest([&lock, &lock]);
    };
    run_suppressing("file:*\ndeadlock:*\nmutex:*", relock).expect(PANICKED, "error: deadlock", 1);
}

#[test]
fn a_bad_suppression_file_is_named_and_suppresses_nothing() {
    (run_suppressing("deadlock:*\nnonsense", invert))
        .expect(PANICKED, ":2: `nonsense` is not of the form", 1)
        .expect(PANICKED, "lock order inversion", 1);
    (run_with(&[("LOCKORDER_SUPPRESS", "no such file")], invert))
        .expect(PASSED, "cannot read the suppression file no such file", 1)
        .expect(PASSED, "lock order inversion", 1);
}
