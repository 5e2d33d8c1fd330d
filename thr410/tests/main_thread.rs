//! Tests that need a process with no thread but its main one. The program runs itself for each.

#[path = "../examples/bank.rs"]
mod bank;

use std::cell::UnsafeCell;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};
use std::{env, hint};

use thr410::{Mutex, RwLock};

const SIZE: usize = 4 << 20;

#[repr(align(262144))]
struct Aligned(#[expect(dead_code, reason = "it only takes room")] [u8; SIZE / 4]);

// The C library takes room for this out of every thread's stack.
thread_local!(static LARGE: UnsafeCell<Aligned> = const { UnsafeCell::new(Aligned([0; SIZE / 4])) });

fn main() {
    match env::var("THR410_TEST_CHILD").as_deref() {
        _ if cfg!(loom) => {}
        Ok("stacks") => fill_stacks(),
        Ok("deadlock") => deadlock(),
        Ok("panic") => thr410::spawn(|| panic!()).unwrap().join().unwrap(),
        Ok(_) => bank::main().unwrap(),
        Err(_) => {
            stacks_have_the_size_given_and_the_main_ones_overflow_is_reported();
            a_seeded_deadlock_says_who_waits_for_whom();
            a_panic_prints_its_seed();
            the_readme_shows_what_its_seeds_do();
            println!("4 tests on the main thread ... ok");
        }
    }
}

/// Returns how the child ended, and all that it printed.
fn run(child: &str, variables: &str) -> (ExitStatus, String) {
    // Under qemu, a program cannot raise the limit on its stack.
    let kib = if cfg!(qemu) { 8192 } else { 512 };
    let script = format!(
        "ulimit -c 0; ulimit -S -s {kib}; exec timeout 200 env {variables} $TEST_EMULATOR \"$0\" 2>&1"
    );
    let output = Command::new("sh")
        .args(["-c", &script])
        .arg(env::current_exe().unwrap())
        .env("THR410_TEST_CHILD", child)
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    let before_qemus_line = text.split("qemu: uncaught").next().unwrap();
    (output.status, before_qemus_line.into())
}

fn stacks_have_the_size_given_and_the_main_ones_overflow_is_reported() {
    let (status, text) = run("stacks", "");
    let (id, report) = text.split_once(" had room\n").expect(&text);
    let expected = format!("thr410: thread {id} faulted: stack overflow at address 0x");
    assert!(report.starts_with(&expected), "{text}");
    assert_eq!(status.signal(), Some(libc::SIGSEGV));
}

fn fill_stacks() {
    thr410::init(SIZE).unwrap();
    use_stack(SIZE);
    // Each stack lies differently with respect to the alignment.
    let children = [(); 8].map(|()| {
        thr410::spawn(|| {
            hint::black_box(LARGE.with(UnsafeCell::get));
            use_stack(SIZE);
        })
    });
    children
        .into_iter()
        .for_each(|child| child.unwrap().join().unwrap());
    eprintln!("{} had room", std::process::id());
    use_stack(usize::MAX);
}

fn use_stack(bytes: usize) {
    fn descend(top: usize, bytes: usize) {
        let frame = hint::black_box([1_u8; 256]);
        if top.saturating_sub(frame.as_ptr().addr()) < bytes {
            descend(top, bytes);
        }
        hint::black_box(&frame);
    }
    descend((&raw const bytes).addr(), bytes);
}

fn a_seeded_deadlock_says_who_waits_for_whom() {
    let (status, text) = run("deadlock", "THR410_SEED=5");
    // qemu has a thread of its own in the process, so there the library cannot be certain.
    let (headline, delay) = match cfg!(qemu) {
        true => (
            ", unless a signal handler or a thread outside the library wakes one of these:",
            "thr410: giving up, after 10 seconds in which no thread called the library\n",
        ),
        false => (": every thread waits for ever", ""),
    };
    let expected = format!(
        "thr410: deadlock{headline}
  thread 1 waits in end(scope 1)
  thread 2 waits in lock(mutex 1), held by thread 1
  thread 3 waits in write(reader-writer lock 1), held by readers
{delay}thr410: to repeat this run, set THR410_SEED=5
"
    );
    assert_eq!((status.signal(), &*text), (Some(libc::SIGABRT), &*expected));
}

fn deadlock() {
    let (mutex, rwlock) = (Mutex::new(()), RwLock::new(()));
    let _held = (mutex.lock(), rwlock.read());
    thr410::scope(|scope| {
        scope.spawn(|| drop(mutex.lock())).unwrap();
        scope.spawn(|| drop(rwlock.write())).unwrap();
    });
}

fn a_panic_prints_its_seed() {
    let (_, text) = run("panic", "THR410_SEED=5");
    assert!(text.ends_with("THR410_SEED=5\n"), "{text}");
}

fn the_readme_shows_what_its_seeds_do() {
    let readme = include_str!("../README.md");
    let overdraws = |seed: &u32| {
        run("bank", &format!("THR410_SEED={seed}"))
            .1
            .contains("-100")
    };
    let seed = (1..=20).find(overdraws).expect("a seed finds the race");
    let variables = format!("THR410_SEED={seed} THR410_TRACE=1");
    let shown = format!(
        "{variables} target/debug/examples/bank\n{}```",
        run("bank", &variables).1
    );
    assert!(readme.contains(&shown), "the README should show:\n{shown}");
}
