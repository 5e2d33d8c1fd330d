//! The conditions that a workload runs under.

use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{panic, thread};

use anyhow::Result;

use super::{Isolated, work};

/// How much of the machine a workload gets.
#[derive(Clone, Copy)]
pub enum Machine {
    /// All of it.
    Idle,
    /// What one spinning thread for each core leaves.
    Busy,
    /// One core.
    #[cfg(target_os = "linux")]
    OneCore,
}

impl Machine {
    /// Those that this system can arrange.
    pub const ALL: &[Self] = &[
        Self::Idle,
        Self::Busy,
        #[cfg(target_os = "linux")]
        Self::OneCore,
    ];

    /// Its name in the tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Idle => "idle",
            Self::Busy => "busy",
            #[cfg(target_os = "linux")]
            Self::OneCore => "one core",
        }
    }

    /// Runs `workload`, and the threads that it starts, under these conditions.
    pub fn run<R: Send>(
        self,
        cores: usize,
        workload: impl FnOnce() -> Result<R> + Send,
    ) -> Result<R> {
        let is_over = &Isolated(AtomicBool::new(false)).0;
        let result = thread::scope(|scope| {
            if let Self::Busy = self {
                for _ in 0..cores {
                    scope.spawn(|| {
                        while !is_over.load(Relaxed) {
                            black_box(work(1, black_box(1000)));
                        }
                    });
                }
            }
            // A thread of its own, so that the caller is never pinned.
            let runner = scope.spawn(move || {
                #[cfg(target_os = "linux")]
                if let Self::OneCore = self {
                    stay_on_this_core()?;
                }
                workload()
            });
            let result = runner.join();
            is_over.store(true, Relaxed);
            result
        });
        result.unwrap_or_else(|panic| panic::resume_unwind(panic))
    }
}

/// Pins this thread, and every thread that it goes on to start, to the core that it is on.
#[cfg(target_os = "linux")]
fn stay_on_this_core() -> Result<()> {
    use anyhow::Context;
    use rustix::thread::{CpuSet, sched_getcpu, sched_setaffinity};

    let mut cores = CpuSet::new();
    cores.set(sched_getcpu());
    sched_setaffinity(None, &cores).context("cannot pin a thread to one core")
}
