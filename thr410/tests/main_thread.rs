//! What `init` does for the real main thread. The program runs itself with a small stack limit.

use std::cell::UnsafeCell;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::{env, hint};

const SIZE: usize = 4 << 20;

// The C library takes room for this out of every thread's stack.
thread_local!(static LARGE: UnsafeCell<[u8; SIZE / 4]> = const { UnsafeCell::new([0; SIZE / 4]) });

fn main() {
    if cfg!(loom) {
        return;
    }
    if env::var_os("THR410_TEST_CHILD").is_some() {
        return child();
    }
    let output = Command::new("sh")
        .args(["-c", "ulimit -c 0; ulimit -S -s 512; exec \"$0\""])
        .arg(env::current_exe().unwrap())
        .env("THR410_TEST_CHILD", "1")
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&output.stderr);
    let (id, report) = text.split_once(" had room\n").expect(&text);
    let expected = format!("thr410: thread {id} faulted: stack overflow at address 0x");
    assert!(report.starts_with(&expected), "{text}");
    assert_eq!(output.status.signal(), Some(libc::SIGSEGV));
    println!("the main stack grows by the size given, and its overflow is reported ... ok");
}

fn child() {
    thr410::init(SIZE).unwrap();
    use_stack(SIZE);
    let child = thr410::spawn(|| {
        hint::black_box(LARGE.with(UnsafeCell::get));
        use_stack(SIZE);
    });
    child.unwrap().join().unwrap();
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
