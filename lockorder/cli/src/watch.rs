//! Runs the program, and attends to it until it ends.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use libc::pid_t;
use lockorder_preload::protocol::{Cause, Finding, Kind, Message, QUERY_SIGNAL};

use crate::coverage::Coverage;
use crate::descendants::{self, Reaped};
use crate::options::Options;
use crate::program::{Obstacle, Unwatchable};
use crate::report::Reporter;
use crate::signals::{self, Signals};
use crate::stage::Stage;
use crate::status;
use crate::symbols::Symbols;
use crate::terminal::say;

/// How long the program's children get to finish after it. A daemon never would.
const GRACE: Duration = Duration::from_secs(3);
/// How long a process gets to say who waits for what, and to die once killed.
const ANSWER_TIME: Duration = Duration::from_secs(5);
/// How often a query or a kill is repeated.
const RETRY: Duration = Duration::from_millis(50);

/// How many connections the kernel keeps waiting.
const MAX_QUEUED: usize = libc::SOMAXCONN as usize;

/// What the first process is.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It is watched, and so is all that it starts.
    Program,
    /// It is not watched, and preloads the library into some of what it starts, as Cargo does.
    #[allow(dead_code, reason = "for the second executable")]
    Launcher,
}

pub struct Watch {
    options: Options,
    path: PathBuf,
    role: Role,
    in_time: bool,
    stage: Stage,
    signals: Signals,
    symbols: Symbols,
    reporter: Reporter,
    program: pid_t,
    /// Children that this process had before the program, as after a shell's `exec`.
    strangers: Vec<pid_t>,
    /// How the program ended, once it has.
    status: Option<ExitStatus>,
    childless: bool,
    deadlocked: bool,
    /// A signal came when there was no program to pass it to.
    interrupted: bool,
    /// Processes that have said who waits for what, and are now at a standstill.
    answered: HashSet<pid_t>,
    coverage: Coverage,
    /// The program has given its place to one that cannot be watched, as `env` or a script may.
    replaced: bool,
    /// How many findings other than notes have arrived.
    faults: u64,
}

impl Watch {
    /// Opens the reports and unpacks the library. `path` is the program, and `words` its command line.
    pub fn new(options: &Options, path: &Path, words: &[OsString]) -> Result<Watch> {
        let reporter = Reporter::new(options, path, words)?;
        let signals = Signals::catch().context("cannot catch signals")?;
        let stage = Stage::new()?;
        stage.shared.strict.store(options.strict, Relaxed);
        stage
            .shared
            .queries
            .store(options.timeout.is_some(), Relaxed);
        Ok(Watch {
            options: options.clone(),
            path: path.into(),
            role: Role::Program,
            in_time: true,
            stage,
            signals,
            symbols: Symbols::default(),
            reporter,
            program: 0,
            strangers: Vec::new(),
            status: None,
            childless: false,
            deadlocked: false,
            interrupted: false,
            answered: HashSet::new(),
            coverage: Coverage::default(),
            replaced: false,
            faults: 0,
        })
    }

    /// The value of `LD_PRELOAD` that has a program watched.
    pub fn preload_list(&self) -> OsString {
        self.stage.preload_list()
    }

    /// Starts `command`, and attends to it until it has ended.
    pub fn run(mut self, mut command: Command, role: Role) -> Result<Watch> {
        descendants::adopt_orphans();
        if !matches!(descendants::reap(), Reaped::NoneLeft) {
            self.strangers = descendants::list(&[]);
        }
        self.signals.restore_in(&mut command);
        let child = command.spawn().map_err(|error| Unwatchable {
            path: self.path.clone(),
            obstacle: Obstacle::CannotRun(error),
        })?;
        let_go_of_input_and_output();
        (self.program, self.role) = (child.id() as pid_t, role);

        let deadline = (self.options.timeout).and_then(|limit| Instant::now().checked_add(limit));
        self.in_time = self.attend(deadline, |watch| watch.status.is_some() || watch.deadlocked);
        if !self.in_time {
            self.ask_who_waits();
        } else if !self.deadlocked {
            let grace = deadline.or_else(|| Some(Instant::now() + GRACE));
            self.attend(grace, |watch| {
                watch.childless || watch.deadlocked || watch.interrupted
            });
        }
        if self.deadlocked || !self.in_time {
            self.kill_all();
        }
        Ok(self)
    }

    /// Handles signals, messages and ended children until `done`. Returns false if `deadline` came
    /// first.
    fn attend(&mut self, deadline: Option<Instant>, done: impl Fn(&Watch) -> bool) -> bool {
        loop {
            self.forward_signals();
            self.reap();
            self.receive();
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if done(self) || left == Some(Duration::ZERO) {
                return done(self);
            }
            self.signals.wait(&self.stage.listener, left);
        }
    }

    fn forward_signals(&mut self) {
        while let Some(signal) = self.signals.next() {
            if self.status.is_some() {
                self.interrupted |= ![libc::SIGWINCH, libc::SIGCONT].contains(&signal.number);
            } else if !signal.reached_the_group() && signal.sender != Some(self.program) {
                signals::send(self.program, signal.number);
            }
        }
    }

    fn reap(&mut self) {
        loop {
            match descendants::reap() {
                Reaped::Ended(child, status) if child == self.program => self.status = Some(status),
                Reaped::Ended(child, _) => self.strangers.retain(|&stranger| stranger != child),
                Reaped::NoneLeft => return self.childless = true,
                Reaped::AllRunning => {
                    let only_strangers = || descendants::list(&self.strangers).is_empty();
                    return self.childless =
                        self.status.is_some() && !self.strangers.is_empty() && only_strangers();
                }
            }
        }
    }

    /// Handles one message. Returns false if none was waiting.
    fn receive(&mut self) -> bool {
        let Some((bytes, _waiting_sender)) = self.stage.receive() else {
            return false;
        };
        match Message::decode(&bytes) {
            Some((sender, Message::Found(finding))) => self.found(sender, &finding),
            Some((sender, Message::Runs(launch))) => {
                let admitted = self.coverage.admits(sender, &launch);
                if launch.replaces && sender as pid_t == self.program {
                    self.replaced = !admitted;
                }
            }
            Some((_, Message::TookSignal)) | None => {}
        }
        true
    }

    fn found(&mut self, sender: u32, finding: &Finding) {
        self.faults += u64::from(finding.cause.kind() != Kind::Note);
        match finding.cause.kind() {
            Kind::Deadlock if self.options.keep_going => {
                signals::send(sender as pid_t, libc::SIGKILL)
            }
            Kind::Deadlock => self.deadlocked = true,
            _ => {}
        }
        if finding.cause == Cause::Timeout {
            self.answered.insert(sender as pid_t);
        }
        if self.reporter.wants(finding.cause) {
            self.reporter.report(self.symbols.resolve(sender, finding));
        }
    }

    fn ask_who_waits(&mut self) {
        say("timeout: the program is still running, and will be ended");
        let mut silent = descendants::list(&self.strangers);
        let deadline = Instant::now() + ANSWER_TIME;
        while !silent.is_empty() && Instant::now() < deadline {
            // A thread that is inside the checker lets the signal pass, so it is sent again.
            silent.retain(|&process| {
                let owes_an_answer = !self.answered.contains(&process) && descendants::is_running(process);
                let listens = descendants::handles(process, QUERY_SIGNAL);
                if owes_an_answer && listens {
                    signals::send(process, QUERY_SIGNAL);
                } else if owes_an_answer {
                    say(format_args!(
                        "process {process} cannot be asked what it waits for: it is not watched, or has reset signal {QUERY_SIGNAL}"
                    ));
                }
                owes_an_answer && listens
            });
            self.attend(Some(Instant::now() + RETRY), |watch| {
                silent
                    .iter()
                    .all(|process| watch.answered.contains(process))
            });
        }
        silent.retain(|process| !self.answered.contains(process));
        for process in silent {
            say(format_args!(
                "process {process} did not say what it waits for: it is stopped, or blocks signals"
            ));
        }
    }

    fn kill_all(&mut self) {
        let deadline = Instant::now() + ANSWER_TIME;
        // A process may fork between being listed and being killed.
        while !self.childless && Instant::now() < deadline {
            let program = self.status.is_none().then_some(self.program);
            for process in program
                .into_iter()
                .chain(descendants::list(&self.strangers))
            {
                signals::send(process, libc::SIGKILL);
            }
            self.attend(Some(Instant::now() + RETRY), |watch| watch.childless);
        }
    }

    /// Writes the closing line, and returns the status to exit with. Each of `gaps` says what else
    /// was missed, as in "could not watch ...".
    pub fn conclude(mut self, gaps: Vec<String>) -> Result<u8> {
        let (shared, in_time) = (self.stage.shared, self.in_time);
        if in_time && self.role == Role::Program && shared.processes.load(Relaxed) == 0 {
            return Err(Unwatchable {
                path: self.path,
                obstacle: Obstacle::NotLoaded,
            }
            .into());
        }
        // A process can end with messages from several of its threads still in the queue.
        let made = shared.faults.load(Relaxed);
        (0..MAX_QUEUED).all(|_| self.receive());
        self.reporter.add_lost(made.saturating_sub(self.faults));

        let running = if self.childless {
            0
        } else {
            descendants::list(&self.strangers).len()
        };
        let scope = self.coverage.scope(shared, !in_time, running, gaps);
        let faults = self.reporter.has_faults();
        let signal = self.status.and_then(|ended| ended.signal());
        if let Some(signal) = signal.filter(|_| faults && in_time && !self.deadlocked) {
            // The exit status is about to hide this.
            say(format_args!("the program was ended by signal {signal}"));
        }
        let written = self.reporter.finish(&scope);
        drop(self.stage);
        written?;
        Ok(match self.status {
            _ if faults => status::FINDINGS,
            Some(ended) if in_time && ended.success() && self.replaced => status::UNWATCHABLE,
            Some(ended) if in_time => match ended.signal() {
                Some(signal) => signals::die_of(signal),
                None => ended.code().map_or(status::FAILED, |code| code as u8),
            },
            _ => status::TIMED_OUT,
        })
    }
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
