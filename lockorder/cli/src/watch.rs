//! Runs the program, and attends to it until it ends.

mod coverage;
mod descendants;
mod pending;
mod signals;
mod stage;
mod stop;
mod summary;

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{ffi::c_int, mem};

use anyhow::{Context, Result};
use libc::pid_t;
use lockorder_preload::protocol::{Cause, Finding, Kind, Message};

use crate::hang::{self, Hangs};
use crate::options::Options;
use crate::program::{Obstacle, Unwatchable};
use crate::report::Reporter;
use crate::symbols::Symbols;
use coverage::Coverage;
use descendants::{Descendants, Reaped};
use pending::Pending;
use signals::Signals;
use stage::Stage;

/// How long the program's children get to finish after it. A daemon never would.
const GRACE: Duration = Duration::from_secs(3);
/// How often the threads are looked at.
const LOOK_GAP: Duration = Duration::from_millis(250);
/// With very many threads that is done less often, to keep to one part in this many of a
/// processor, but no less often than the second gap.
const LOOK_SHARE: u32 = 50;
const MAX_LOOK_GAP: Duration = Duration::from_secs(2);

/// What the first process is.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It is watched, and so is all that it starts.
    Program,
    /// It is not watched, and preloads the library into some of what it starts, as Cargo does.
    Launcher,
}

pub struct Watch {
    options: Options,
    path: PathBuf,
    role: Role,
    stage: Stage,
    signals: Signals,
    descendants: Descendants,
    hangs: Hangs,
    symbols: Symbols,
    pending: Pending,
    reporter: Reporter,
    coverage: Coverage,
    next_look: Instant,

    program: pid_t,
    /// How the program ended, once it has.
    status: Option<ExitStatus>,
    /// The program has given its place to one that cannot be watched, as `env` or a script may.
    replaced: bool,
    childless: bool,
    /// The processes that had a deadlock.
    deadlocked: HashSet<pid_t>,
    timed_out: bool,
    /// The first signal that asked the run to stop.
    stopped_by: Option<c_int>,
    /// A signal came when there was no program to pass it to.
    impatient: bool,
    /// How many findings other than notes the processes have sent.
    faults: u64,
}

impl Watch {
    /// Opens the reports and unpacks the library. `path` is the program, and `words` its command line.
    pub fn new(options: &Options, path: &Path, words: &[OsString]) -> Result<Watch> {
        let reporter = Reporter::new(options, path, words)?;
        let signals = Signals::catch().context("cannot catch signals")?;
        let stage = Stage::new()?;
        stage.shared.strict.store(options.strict, Relaxed);
        (stage.shared.queries).store(options.timeout.is_some(), Relaxed);
        Ok(Watch {
            options: options.clone(),
            path: path.into(),
            role: Role::Program,
            hangs: Hangs::new(&stage.library),
            stage,
            signals,
            descendants: Descendants::default(),
            symbols: Symbols::default(),
            pending: Pending::default(),
            reporter,
            coverage: Coverage::default(),
            next_look: Instant::now() + LOOK_GAP,
            program: 0,
            status: None,
            replaced: false,
            childless: false,
            deadlocked: HashSet::new(),
            timed_out: false,
            stopped_by: None,
            impatient: false,
            faults: 0,
        })
    }

    /// The value of `LD_PRELOAD` that has a program watched.
    pub fn preload_list(&self) -> OsString {
        self.stage.preload_list()
    }

    /// Starts `command`, and attends to it until it has ended.
    pub fn run(mut self, mut command: Command, role: Role) -> Result<Watch> {
        self.descendants = Descendants::adopt();
        self.signals.restore_in(&mut command);
        let child = command.spawn().map_err(|error| Unwatchable {
            path: self.path.clone(),
            obstacle: Obstacle::CannotRun(error),
        })?;
        let_go_of_input_and_output();
        (self.program, self.role) = (child.id() as pid_t, role);

        let is_over = |watch: &mut Watch| watch.status.is_some() || watch.must_end();
        if role == Role::Launcher {
            // The time that a build takes does not count.
            self.attend(None, |watch| is_over(watch) || watch.watched_any());
        }
        let deadline = (self.options.timeout).and_then(|limit| Instant::now().checked_add(limit));
        self.timed_out = !self.attend(deadline, is_over);
        if self.timed_out {
            self.explain_timeout();
        } else if !self.must_end() {
            self.explain_death();
            let grace = deadline.or_else(|| Some(Instant::now() + GRACE));
            self.attend(grace, |watch| {
                let only_tools =
                    |watch: &mut Watch| role == Role::Launcher && watch.running().is_empty();
                watch.childless || watch.must_end() || watch.impatient || only_tools(watch)
            });
        }
        if self.must_end() || self.timed_out {
            self.kill_all();
        }
        Ok(self)
    }

    fn must_end(&self) -> bool {
        !self.deadlocked.is_empty() && !self.options.keep_going
    }

    fn watched_any(&self) -> bool {
        self.stage.shared.processes.load(Relaxed) > 0
    }

    /// The processes that are running and are meant to be watched.
    fn running(&mut self) -> Vec<pid_t> {
        let mut all = self.descendants.list();
        all.retain(|&process| self.role == Role::Program || self.hangs.is_watched(process));
        all
    }

    /// Passes on signals and looks for hangs until `done`. Returns false if `deadline` came first.
    fn attend(&mut self, deadline: Option<Instant>, done: impl Fn(&mut Watch) -> bool) -> bool {
        loop {
            self.forward_signals();
            self.reap();
            self.receive();
            if done(self) {
                return true;
            }
            let now = Instant::now();
            if deadline.is_some_and(|deadline| deadline <= now) {
                return false;
            } else if self.next_look <= now {
                self.look();
            } else {
                let until = deadline.map_or(self.next_look, |it| it.min(self.next_look));
                self.signals.wait(&self.stage.listener, until - now);
            }
        }
    }

    fn forward_signals(&mut self) {
        while let Some(signal) = self.signals.next() {
            let is_from_outside = signal.sender != Some(self.program);
            if is_from_outside && [libc::SIGINT, libc::SIGTERM].contains(&signal.number) {
                self.explain_interruption(&signal);
            }
            if self.status.is_some() {
                self.impatient |= ![libc::SIGWINCH, libc::SIGCONT].contains(&signal.number);
            } else if is_from_outside && !signal.reached_the_group() {
                signals::send(self.program, signal.number);
            }
        }
    }

    fn reap(&mut self) {
        self.childless = loop {
            match self.descendants.reap() {
                Reaped::Child(thread, status) if status.stopped_signal().is_some() => {
                    hang::release(thread, status.into_raw());
                }
                Reaped::Child(child, status) if child == self.program => self.status = Some(status),
                Reaped::Child(..) => {}
                Reaped::NoneLeft => break true,
                Reaped::AllRunning => {
                    break self.status.is_some() && self.descendants.are_only_strangers();
                }
            }
        };
    }

    /// Handles one message. Returns false if none was waiting.
    fn receive(&mut self) -> bool {
        let Some(letter) = self.stage.receive() else {
            return false;
        };
        match Message::decode(&letter.bytes) {
            Some((_, Message::Found(answer))) if answer.cause == Cause::Timeout => {
                self.hangs.process(letter.sender).add_answer(answer);
            }
            Some((_, Message::Found(finding))) => {
                self.faults += u64::from(finding.cause.kind() != Kind::Note);
                self.found(letter.sender, &finding);
            }
            Some((_, Message::Runs(launch))) => {
                let admitted = self.coverage.admits(letter.sender, &launch);
                if launch.replaces && letter.sender == self.program {
                    self.replaced = !admitted;
                }
            }
            Some((_, Message::TookSignal)) => self.hangs.took_signal(letter.sender),
            None => {}
        }
        true
    }

    fn look(&mut self) {
        let start = processor_time();
        let findings = self.hangs.look(&self.descendants.list());
        let due = self.pending.take_due();
        self.next_look = Instant::now()
            + ((processor_time() - start) * LOOK_SHARE).clamp(LOOK_GAP, MAX_LOOK_GAP);
        due.into_iter().for_each(|it| self.reporter.report(it));
        for (process, finding) in findings {
            self.found(process, &finding);
        }
    }

    fn found(&mut self, process: pid_t, finding: &Finding) {
        let is_deadlock = finding.cause.kind() == Kind::Deadlock;
        // Several threads may each report the deadlock that ends their process.
        if is_deadlock && !self.deadlocked.insert(process) && !self.options.keep_going {
            return;
        }
        if self.reporter.wants(finding.cause) {
            let finding = self.symbols.resolve(process, finding);
            let ready = self.pending.pass(finding);
            ready.into_iter().for_each(|it| self.reporter.report(it));
        }
        if is_deadlock && self.options.keep_going {
            self.kill(process);
        }
    }
}

fn processor_time() -> Duration {
    // SAFETY: zeros are a valid `timespec`, and the call writes one.
    let time = unsafe {
        let mut time = mem::zeroed();
        libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time);
        time
    };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// A pipe's other end must see it close when the program closes it.
fn let_go_of_input_and_output() {
    if let Ok(null) = File::options().read(true).write(true).open("/dev/null") {
        for stream in [libc::STDIN_FILENO, libc::STDOUT_FILENO] {
            // SAFETY: both descriptors stay open, and the command uses neither stream.
            unsafe { libc::dup2(null.as_raw_fd(), stream) };
        }
    }
}
