//! Explains hangs that are no cycle of locks, by watching the threads from outside.
//!
//! A few times a second, `/proc` shows which threads sleep on a futex with no time limit. One that
//! is in the same sleep twice running is *stuck*. When the stuck threads change, a *picture* records
//! their stacks and holds. It is kept because Ctrl-C reaches the program as soon as the command, too
//! late to look. Then:
//!
//! - if every thread is stuck, and nothing outside could wake one, that is a deadlock;
//! - otherwise, if a lock has been held or waited for in such a sleep for seconds, that is a note.

mod maps;
mod picture;
mod process;
mod threads;
mod trace;
mod unwind;
mod wakers;

use std::collections::{BTreeMap, HashSet};
use std::ffi::c_int;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use libc::pid_t;
use lockorder_preload::protocol::{Cause, Finding};

use maps::Maps;
use process::Process;
use threads::Sample;
pub use trace::release;

/// The least time between two pictures of a process whose stuck threads keep changing.
const PICTURE_GAP: Duration = Duration::from_secs(1);
/// How long the picture of a process outlives it, in case that a signal to the run is what ended it.
const AFTERLIFE: Duration = Duration::from_secs(1);

pub struct Hangs {
    library: PathBuf,
    processes: BTreeMap<pid_t, Process>,
    /// The executables that handle the query's signal themselves. A forked child does so too.
    took_signal: HashSet<Option<(u64, u64)>>,
    unseen: bool,
}

impl Hangs {
    /// Only processes that have loaded `library` are judged.
    pub fn new(library: &Path) -> Hangs {
        Hangs {
            library: library.into(),
            processes: BTreeMap::new(),
            took_signal: HashSet::new(),
            unseen: false,
        }
    }

    /// Samples `all` the processes of the run, and returns the deadlocks and notes that are due.
    pub fn look(&mut self, all: &[pid_t]) -> Vec<(pid_t, Finding)> {
        let alive: HashSet<_> = all.iter().collect();
        (self.processes).retain(|id, it| alive.contains(id) || it.sampled.elapsed() < AFTERLIFE);
        let mut findings = Vec::new();
        for &id in all {
            let process = self.processes.entry(id).or_insert_with(|| Process::new(id));
            if !process.update() || !process.has_stuck_threads() {
                continue;
            }
            self.unseen |= process.has_unseen_sleep();
            let took_signal = self.took_signal.contains(&executable(&process.sample));
            let others = all.iter().copied().filter(|&other| other != id);
            if process.is_at_a_standstill()
                && !process.has_changed()
                && !wakers::exist(&process.sample, others, took_signal)
                // A waker may have done its work, and gone, since the sample.
                && Sample::take(id).slept_since(&process.sample)
            {
                findings.push((id, process.finding(Cause::AllAsleep)));
                self.processes.remove(&id);
            } else if let Some(note) = process.note() {
                findings.push((id, note));
            } else if (process.has_changed() || process.needs_a_note())
                && process.taken.is_none_or(|at| at.elapsed() > PICTURE_GAP)
                && has_loaded(&process.sample, &self.library)
            {
                process.take_picture(false, !took_signal);
            }
        }
        findings
    }

    /// Samples `all` ahead of [`Hangs::take_pictures`]. Returns whether any thread may be stuck.
    pub fn glance(&mut self, all: &[pid_t]) -> bool {
        let any_asleep = |&id: &pid_t| {
            let process = self.processes.entry(id).or_insert_with(|| Process::new(id));
            process.update();
            process.sample.threads.iter().any(|it| it.futex().is_some())
        };
        all.iter().map(any_asleep).filter(|&asleep| asleep).count() > 0
    }

    /// Takes a new picture of each process that has stuck threads, as the run is being stopped.
    pub fn take_pictures(&mut self) {
        for process in self.processes.values_mut() {
            if process.update()
                && process.has_stuck_threads()
                && has_loaded(&process.sample, &self.library)
            {
                let took_signal = self.took_signal.contains(&executable(&process.sample));
                process.take_picture(true, !took_signal);
            }
        }
    }

    /// The hang reports for a run that `signal` stops.
    pub fn interrupted(&self, signal: c_int) -> Vec<(pid_t, Finding)> {
        let hung = self
            .processes
            .iter()
            .filter(|(_, it)| it.seems_hung(signal));
        hung.map(|(&id, process)| (id, process.finding(Cause::Interrupted)))
            .collect()
    }

    /// The record of a process, which is made on first need.
    pub fn process(&mut self, id: pid_t) -> &mut Process {
        self.processes.entry(id).or_insert_with(|| Process::new(id))
    }

    pub fn awaits_answers(&self) -> bool {
        self.processes.values().any(Process::awaits_answer)
    }

    pub fn took_signal(&mut self, id: pid_t) {
        self.took_signal.insert(executable(&Sample::take(id)));
    }

    /// Whether a thread was found stuck on a futex that belongs to no lock that is watched.
    pub fn saw_unseen_sleep(&self) -> bool {
        self.unseen
    }

    pub fn is_watched(&self, id: pid_t) -> bool {
        has_loaded(&Sample::take(id), &self.library)
    }
}

/// Whether any of `threads` of `process` is in a futex wait with no time limit.
pub fn any_is_asleep(process: pid_t, threads: HashSet<u64>) -> bool {
    let sample = Sample::take(process);
    (sample.threads.iter()).any(|it| threads.contains(&it.own_id) && it.futex().is_some())
}

fn has_loaded(sample: &Sample, library: &Path) -> bool {
    (sample.threads.first()).is_some_and(|thread| Maps::of(thread.id).has(library))
}

fn executable(sample: &Sample) -> Option<(u64, u64)> {
    let file = fs::metadata(format!("/proc/{}/exe", sample.threads.first()?.id)).ok()?;
    Some((file.dev(), file.ino()))
}
