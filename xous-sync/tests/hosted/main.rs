//! The client that `cargo xtask xous` runs on the Xous kernel in hosted mode.
//!
//! `--cases` prints each case and how many processes it takes. `--case NAME INDEX` runs one of those
//! processes, and prints its verdict: the exit status is no guide, as it is 0 when the kernel goes.
//! Under plain `cargo test` there is no kernel, and this checks what happens without one.

#[path = "../common/cases.rs"]
mod cases;
#[path = "../common/mod.rs"]
mod common;
mod raw;

use std::{env, panic, thread};

use xous_sync::platform::{self, Kernel};

/// A name, and the body of each process.
type Case = (&'static str, &'static [fn()]);

macro_rules! on_the_kernel {
    ($($case:ident,)*) => {
        &[$((stringify!($case), &[|| {
            platform::install(Kernel::connect().unwrap()).unwrap();
            cases::$case();
        }]),)*]
    };
}

const BEHAVIOUR: &[Case] = cases::every_case!(on_the_kernel);
const WIRING: &[Case] = &[(
    "the_locks_use_the_system_ticktimer",
    &[the_locks_use_the_system_ticktimer],
)];

fn main() {
    let mut cases = [WIRING, BEHAVIOUR, raw::CASES].into_iter().flatten();
    let args: Vec<String> = env::args().skip(1).collect();
    match Vec::from_iter(args.iter().map(String::as_str))[..] {
        ["--cases"] => cases.for_each(|(name, bodies)| println!("{name} {}", bodies.len())),
        ["--case", name, index] => {
            let (_, bodies) = cases.find(|case| case.0 == name).expect("no such case");
            run(bodies[index.parse::<usize>().expect("not an index")]);
        }
        _ => the_feature_alone_leaves_the_default_platform_in_process(),
    }
}

fn run(body: fn()) -> ! {
    // A panic on any thread is the verdict, as it may leave the others blocked.
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        report(panic);
        println!("verdict: failed");
    }));
    body();
    println!("verdict: passed");
    // The hosted kernel does not always survive a client that exits, and others may be running.
    loop {
        thread::park();
    }
}

/// A raw notify can wake the condvar only if its wait really went through the kernel.
fn the_locks_use_the_system_ticktimer() {
    platform::install(Kernel::connect().unwrap()).unwrap();
    let (mutex, condvar) = (xous_sync::Mutex::new(()), xous_sync::Condvar::new());
    thread::scope(|scope| {
        scope.spawn(|| drop(condvar.wait(mutex.lock())));
        common::until(|| raw::call(9, std::ptr::from_ref(&condvar).addr(), 1) == 1);
    });
}

fn the_feature_alone_leaves_the_default_platform_in_process() {
    let error = Kernel::connect().unwrap_err().to_string();
    assert!(
        error.contains("no hosted Xous kernel started this process"),
        "{error}"
    );
    common::with_deadline(cases::no_sleep_ends_early);
}
