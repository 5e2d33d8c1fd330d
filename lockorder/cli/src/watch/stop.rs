//! The ways that a run is cut short, each of which first says who waits for what.

use std::collections::BTreeMap;
use std::os::unix::process::ExitStatusExt;
use std::thread;
use std::time::{Duration, Instant};

use libc::pid_t;
use lockorder_preload::protocol::{Cause, QUERY_SIGNAL};

use super::Watch;
use super::signals::{self, Signal};
use crate::terminal::say;

/// How long processes get to say who waits for what, and to die once killed.
const ANSWER_TIME: Duration = Duration::from_secs(5);
/// How often a query or a kill is repeated.
const RETRY: Duration = Duration::from_millis(50);
/// How long a thread must stay in one sleep, while a signal is held back, to count as stuck.
const SECOND_LOOK: Duration = Duration::from_millis(100);

impl Watch {
    /// Reports the threads that are stuck, before `signal` is passed on.
    pub(super) fn explain_interruption(&mut self, signal: &Signal) {
        self.stopped_by.get_or_insert(signal.number);
        // The signal may have gone to the program too, so that only earlier pictures are left.
        let mut reports = BTreeMap::from_iter(self.hangs.interrupted(signal.number));
        let all = self.descendants.list();
        if !signal.reached_the_group() && self.hangs.glance(&all) {
            thread::sleep(SECOND_LOOK);
            self.hangs.take_pictures();
            self.serve(ANSWER_TIME, |watch| !watch.hangs.awaits_answers());
            reports.extend(self.hangs.interrupted(signal.number));
        }
        for (process, finding) in reports {
            self.found(process, &finding);
        }
    }

    /// Reports the threads that were stuck, if the program was stopped behind the command's back.
    pub(super) fn explain_death(&mut self) {
        if let Some(signal @ (libc::SIGINT | libc::SIGTERM | libc::SIGKILL)) =
            self.status.and_then(|ended| ended.signal())
            && self.stopped_by.is_none()
            && self.deadlocked.is_empty()
        {
            for (process, finding) in self.hangs.interrupted(signal) {
                self.found(process, &finding);
            }
        }
    }

    pub(super) fn explain_timeout(&mut self) {
        say("timeout: the program is still running, and will be ended");
        let mut all = self.running();
        all.retain(|&process| self.hangs.process(process).take_last_picture());
        let mut silent = all.clone();
        silent.retain(|&process| {
            let listens = self.hangs.process(process).ask_finally();
            if !listens {
                say(format_args!(
                    "process {process} cannot be asked what it holds: it is not watched, or has reset signal {QUERY_SIGNAL}"
                ));
            }
            listens
        });
        let deadline = Instant::now() + ANSWER_TIME;
        while !silent.is_empty() && Instant::now() < deadline {
            self.serve(RETRY, |_| false);
            // A thread that is inside the checker lets the signal pass, so it is sent again.
            silent.retain(|&process| {
                let process = self.hangs.process(process);
                process.owes_an_answer() && process.ask_finally()
            });
        }
        for process in silent {
            say(format_args!(
                "process {process} did not say what it holds: it is stopped, or blocks signals"
            ));
        }
        for process in all {
            let finding = self.hangs.process(process).finding(Cause::Timeout);
            self.found(process, &finding);
        }
    }

    /// Ends one process, and lets the run go on.
    pub(super) fn kill(&mut self, process: pid_t) {
        say(format_args!(
            "ending process {process}, which is deadlocked"
        ));
        signals::send(process, libc::SIGKILL);
    }

    pub(super) fn kill_all(&mut self) {
        let deadline = Instant::now() + ANSWER_TIME;
        // A process may fork between being listed and being killed.
        while !self.childless && Instant::now() < deadline {
            let program = self.status.is_none().then_some(self.program);
            for process in program.into_iter().chain(self.descendants.list()) {
                signals::send(process, libc::SIGKILL);
            }
            self.serve(RETRY, |watch| watch.childless);
        }
    }

    /// Handles messages and ended children until `done`, or for `limit`. Signals stay queued.
    fn serve(&mut self, limit: Duration, done: impl Fn(&Watch) -> bool) {
        let deadline = Instant::now() + limit;
        while !done(self) && Instant::now() < deadline {
            self.reap();
            if !self.receive() && !done(self) {
                thread::sleep(Duration::from_millis(1));
            }
        }
    }
}
