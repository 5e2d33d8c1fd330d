//! Starting and joining threads.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::time::Instant;
use std::{io, ptr, thread};

use anyhow::{Result, anyhow, ensure};
use cpu_time::ProcessTime;

use super::{OURS, STD};
use crate::{Config, Metric, Role, Sample, Scenario, Target};

const PTHREADS: &str = "pthreads";

pub fn scenarios() -> Vec<Scenario> {
    let method = "One thread starts another, which returns a number, and joins it.";
    let in_turn = scenario("Spawn and join", method, 1)
        .target(Target::versus(OURS, STD).floor(1.25))
        .target(Target::versus(OURS, PTHREADS).aim(1.5));
    let method = "One thread starts 500 that each return a number, and then joins them.";
    let in_bulk = scenario("500 spawned, then joined", method, 500)
        .target(Target::versus(OURS, STD).floor(1.25).aim(3.0));
    vec![in_turn, in_bulk]
}

fn scenario(title: &str, method: &str, batch: usize) -> Scenario {
    let method = format!("{method} Every stack has 2 MiB.");
    Scenario::new(title, method, Metric::rate("k threads/s"))
        .contender(OURS, Role::Ours, move |config| {
            let spawn = |number| Ok(thr410::spawn(move || number)?);
            batches(config, batch, spawn, |child| child.join().ok())
        })
        .contender(STD, Role::Peer, move |config| {
            let spawn = |number| Ok(thread::Builder::new().spawn(move || number)?);
            batches(config, batch, spawn, |child| child.join().ok())
        })
        .contender(PTHREADS, Role::Peer, move |config| {
            batches(config, batch, Pthread::spawn, Pthread::join)
        })
}

fn batches<H>(
    config: &Config,
    batch: usize,
    spawn: impl Fn(usize) -> Result<H>,
    join: impl Fn(H) -> Option<usize>,
) -> Result<Sample> {
    let mut children = Vec::with_capacity(batch);
    let mut threads = 0.0;
    let (processor_start, start) = (ProcessTime::now(), Instant::now());
    while threads == 0.0 || start.elapsed() < config.slice {
        for number in 0..batch {
            children.push(spawn(number)?);
        }
        for (number, child) in children.drain(..).enumerate() {
            ensure!(join(child) == Some(number), "a thread's result was lost");
        }
        threads += batch as f64;
    }
    let (seconds, burnt) = (start.elapsed().as_secs_f64(), processor_start.elapsed());
    Ok(Sample::new(threads / seconds / 1e3)
        .with("µs each", seconds * 1e6 / threads)
        .with("processor µs", burnt.as_secs_f64() * 1e6 / threads))
}

struct Pthread(libc::pthread_t);

impl Pthread {
    fn spawn(number: usize) -> Result<Self> {
        extern "C" fn echo(argument: *mut c_void) -> *mut c_void {
            argument
        }
        let (mut thread, argument) = (MaybeUninit::uninit(), ptr::without_provenance_mut(number));
        let mut attributes = MaybeUninit::uninit();
        let attributes = attributes.as_mut_ptr();
        // SAFETY: the attributes are set up before use, `echo` takes any argument, and `thread` is
        // read only on success.
        unsafe {
            libc::pthread_attr_init(attributes);
            // With its larger default, the C library would keep fewer stacks for reuse.
            libc::pthread_attr_setstacksize(attributes, thr410::DEFAULT_STACK_SIZE);
            let code = libc::pthread_create(thread.as_mut_ptr(), attributes, echo, argument);
            libc::pthread_attr_destroy(attributes);
            match code {
                0 => Ok(Self(thread.assume_init())),
                code => Err(anyhow!(io::Error::from_raw_os_error(code))),
            }
        }
    }

    fn join(self) -> Option<usize> {
        let mut status = ptr::null_mut();
        // SAFETY: the thread is joined once, as we own it.
        (unsafe { libc::pthread_join(self.0, &mut status) } == 0).then(|| status.addr())
    }
}
