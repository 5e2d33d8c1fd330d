//! The client that `cargo xtask xous` runs on the Xous kernel in hosted mode.
//!
//! `--cases` prints each case and how many processes it takes. `--case NAME INDEX` runs one of those
//! processes, and prints its verdict: the exit status is no guide, as it is 0 when the kernel goes.
//! A case whose name begins with `alone_` runs with no ticktimer.
//! Under plain `cargo test` there is no kernel, and this checks what happens without one.

mod connection;
mod official;
#[path = "../behaviour/portable.rs"]
mod portable;
mod raw;
#[path = "../behaviour/support.rs"]
mod support;
mod wiring;

use std::{env, panic, thread};

use xous_sync::platform::Kernel;

/// A name, and the body of each process.
type Case = (&'static str, &'static [fn()]);

/// Lists cases that take one process each, in which the locks use the kernel.
macro_rules! on_the_kernel {
    ($($case:ident,)*) => {
        &[$((stringify!($case), &[|| {
            use xous_sync::platform::{self, Kernel};
            platform::install(Kernel::connect().unwrap()).unwrap();
            $case();
        }]),)*]
    };
}
use on_the_kernel;

const PORTABLE: &[Case] = {
    use portable::*;
    every_case!(on_the_kernel)
};

fn main() {
    let topics = [
        wiring::CASES,
        connection::CASES,
        connection::ALONE,
        PORTABLE,
        official::CASES,
        raw::CASES,
    ];
    let mut cases = topics.into_iter().flatten();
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

fn the_feature_alone_leaves_the_default_platform_in_process() {
    let error = Kernel::connect().unwrap_err().to_string();
    assert!(
        error.contains("no hosted Xous kernel started this process"),
        "{error}"
    );
    support::with_deadline(portable::no_sleep_ends_early);
}
