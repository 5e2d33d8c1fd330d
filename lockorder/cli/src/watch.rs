//! Runs the program, and attends to it until it ends.

use std::collections::HashSet;
use std::env;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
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
use crate::program::{self, Obstacle, Unwatchable};
use crate::report::{Reporter, say};
use crate::signals::{self, Signals};
use crate::stage::Stage;
use crate::status;
use crate::symbols::Symbols;

/// How long the program's children get to finish after it. A daemon never would.
const GRACE: Duration = Duration::from_secs(3);
/// How long a process gets to say who waits for what, and to die once killed.
const ANSWER_TIME: Duration = Duration::from_secs(5);
/// How often a query or a kill is repeated.
const RETRY: Duration = Duration::from_millis(50);

/// How many connections the kernel keeps waiting.
const MAX_QUEUED: usize = libc::SOMAXCONN as usize;

/// Runs the program of `options`, and returns the status to exit with.
pub fn run(options: &Options) -> Result<u8> {
    let search = env::var_os("PATH").unwrap_or_else(|| "/bin:/usr/bin".into());
    let path = program::find(&options.command[0], &search, Path::new(""))?;
    program::check(&path)?;
    let mut watch = Watch::start(options, &path)?;

    let deadline = options
        .timeout
        .and_then(|limit| Instant::now().checked_add(limit));
    let in_time = watch.attend(deadline, |watch| watch.status.is_some() || watch.deadlocked);
    if !in_time {
        watch.ask_who_waits();
    } else if !watch.deadlocked {
        let grace = deadline.or_else(|| Some(Instant::now() + GRACE));
        watch.attend(grace, |watch| {
            watch.childless || watch.deadlocked || watch.interrupted
        });
    }
    if watch.deadlocked || !in_time {
        watch.kill_all();
    }
    watch.conclude(path, in_time)
}

struct Watch {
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
    fn start(options: &Options, path: &Path) -> Result<Watch> {
        let reporter = Reporter::new(options, path)?;
        let signals = Signals::catch().context("cannot catch signals")?;
        let stage = Stage::new()?;
        stage
            .shared
            .queries
            .store(options.timeout.is_some(), Relaxed);
        descendants::adopt_orphans();
        let strangers = match descendants::reap() {
            Reaped::NoneLeft => Vec::new(),
            _ => descendants::list(&[]),
        };

        let mut command = Command::new(path);
        command
            .arg0(&options.command[0])
            .args(&options.command[1..]);
        command.env("LD_PRELOAD", stage.preload_list());
        signals.restore_in(&mut command);
        let child = command.spawn().map_err(|error| Unwatchable {
            path: path.into(),
            obstacle: Obstacle::CannotRun(error),
        })?;
        let_go_of_input_and_output();

        Ok(Watch {
            stage,
            signals,
            symbols: Symbols::default(),
            reporter,
            program: child.id() as pid_t,
            strangers,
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
            None => {}
        }
        true
    }

    fn found(&mut self, sender: u32, finding: &Finding) {
        self.faults += u64::from(finding.cause.kind() != Kind::Note);
        self.deadlocked |= finding.cause == Cause::WaitCycle;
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

    fn conclude(mut self, path: PathBuf, in_time: bool) -> Result<u8> {
        let shared = self.stage.shared;
        if in_time && shared.processes.load(Relaxed) == 0 {
            return Err(Unwatchable {
                path,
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
        let scope = self.coverage.scope(shared, !in_time, running);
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
