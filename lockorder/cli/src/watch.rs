//! Runs the program, and attends to it until it ends.

use std::collections::HashSet;
use std::env;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use libc::pid_t;
use lockorder_preload::protocol::{Cause, Finding, Message, QUERY_SIGNAL};

use crate::descendants::{self, Reaped};
use crate::options::Options;
use crate::program::{self, Obstacle, Unwatchable};
use crate::report::{Reporter, count, say};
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
    unwatched: HashSet<PathBuf>,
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
            unwatched: HashSet::new(),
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

    /// Handles one message, if one is waiting.
    fn receive(&mut self) {
        let Some((bytes, _waiting_sender)) = self.stage.receive() else {
            return;
        };
        match Message::decode(self.stage.token.as_bytes(), &bytes) {
            Some((sender, Message::Found(finding))) => self.found(sender, &finding),
            Some((sender, Message::Runs { name, search })) => {
                self.runs(sender, OsStr::from_bytes(name), OsStr::from_bytes(search))
            }
            None => {}
        }
    }

    fn found(&mut self, sender: u32, finding: &Finding) {
        self.deadlocked |= finding.cause == Cause::WaitCycle;
        if finding.cause == Cause::Timeout {
            self.answered.insert(sender as pid_t);
        }
        if self.reporter.wants(finding.cause) {
            self.reporter.report(self.symbols.resolve(sender, finding));
        }
    }

    /// Warns if the program that `sender` is about to run will be out of sight.
    fn runs(&mut self, sender: u32, name: &OsStr, search: &OsStr) {
        let directory = fs::read_link(format!("/proc/{sender}/cwd")).unwrap_or_default();
        if let Err(problem) =
            program::find(name, search, &directory).and_then(|path| program::check(&path))
            && problem.would_run_unseen()
            && self.unwatched.insert(problem.path.clone())
        {
            say(format_args!("warning: {problem}"));
        }
    }

    fn ask_who_waits(&mut self) {
        say("timeout: the program is still running, and will be ended");
        let mut silent = descendants::list(&self.strangers);
        let deadline = Instant::now() + ANSWER_TIME;
        while !silent.is_empty() && Instant::now() < deadline {
            // A thread that is inside the checker lets the signal pass, so it is sent again.
            silent.retain(|&process| {
                !self.answered.contains(&process)
                    && descendants::is_running(process)
                    && descendants::handles(process, QUERY_SIGNAL)
            });
            silent
                .iter()
                .for_each(|&process| signals::send(process, QUERY_SIGNAL));
            self.attend(Some(Instant::now() + RETRY), |watch| {
                silent
                    .iter()
                    .all(|process| watch.answered.contains(process))
            });
        }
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
        self.reporter.add_lost(shared.lost.load(Relaxed));
        let (scope, faults) = (self.scope(in_time), self.reporter.has_faults());
        let written = self.reporter.finish(&scope);
        drop(self.stage);
        written?;
        Ok(match self.status {
            _ if faults => status::FINDINGS,
            Some(ended) if in_time => match ended.signal() {
                Some(signal) => signals::die_of(signal),
                None => ended.code().map_or(status::FAILED, |code| code as u8),
            },
            _ => status::TIMED_OUT,
        })
    }

    /// What was watched and what was not, for the closing line.
    fn scope(&self, in_time: bool) -> String {
        let shared = self.stage.shared;
        let mut scope = format!(
            "watched {} and {} in {}",
            count(shared.locks.load(Relaxed), "lock"),
            count(shared.threads.load(Relaxed), "thread"),
            count(shared.processes.load(Relaxed), "process"),
        );
        if !in_time {
            scope += " until the timeout";
        }
        if shared.locks.load(Relaxed) == 0 {
            scope += " (only pthread and C11 locks can be seen)";
        }
        if !self.unwatched.is_empty() {
            scope += &format!(
                ", but could not watch {}",
                count(self.unwatched.len() as u64, "program")
            );
        }
        if !self.childless {
            let left = descendants::list(&self.strangers).len() as u64;
            scope += &format!(", and left {} running", count(left, "process"));
        }
        scope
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
