//! The closing line and the exit status.

use std::os::unix::process::ExitStatusExt;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;

use super::{Role, Watch, signals};
use crate::program::{Obstacle, Unwatchable};
use crate::report::{Scope, count};
use crate::status;
use crate::terminal::say;

/// How many connections the kernel keeps waiting.
const MAX_QUEUED: usize = libc::SOMAXCONN as usize;

impl Watch {
    /// Writes the closing line, and returns the status to exit with. Each of `gaps` says what else
    /// was missed, as in "could not watch ...".
    pub fn conclude(mut self, gaps: Vec<String>) -> Result<u8> {
        let in_time = !self.timed_out;
        if in_time && self.role == Role::Program && !self.watched_any() {
            let (path, obstacle) = (self.path, Obstacle::NotLoaded);
            return Err(Unwatchable { path, obstacle }.into());
        }
        // A process can end with messages from several of its threads still in the queue.
        let made = self.stage.shared.faults.load(Relaxed);
        (0..MAX_QUEUED).all(|_| self.receive());
        self.reporter.add_lost(made.saturating_sub(self.faults));
        let held_back = self.pending.take_all();
        held_back
            .into_iter()
            .for_each(|it| self.reporter.report(it));

        let scope = self.scope(gaps);
        let faults = self.reporter.has_faults();
        if let Some(signal) = self.fatal_signal().filter(|_| faults) {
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

    /// The signal that ended the program, unless the command itself did.
    fn fatal_signal(&self) -> Option<i32> {
        let killed = self.timed_out || self.must_end() || self.deadlocked.contains(&self.program);
        self.status?.signal().filter(|_| !killed)
    }

    fn scope(&mut self, mut gaps: Vec<String>) -> Scope {
        let shared = self.stage.shared;
        let locks = shared.locks.load(Relaxed);
        let mut text = if self.role == Role::Launcher && !self.watched_any() {
            "no program ran, so nothing was watched".into()
        } else {
            format!(
                "watched {} and {} in {}",
                count(locks, "lock"),
                count(shared.threads.load(Relaxed), "thread"),
                count(shared.processes.load(Relaxed), "process"),
            )
        };
        let signal = self.stopped_by.or(self.fatal_signal());
        if self.timed_out {
            text += " until the timeout";
        } else if let Some(signal) = signal {
            text += &format!(" until signal {signal}");
        }

        if locks == 0 && self.role == Role::Program {
            text +=
                " (a program's own kinds of lock are not seen; for Rust, use `cargo lockorder`)";
        }

        gaps.extend(self.coverage.gaps(shared));
        // Under Cargo, the sleeps that are left are those of idle runtimes and of `std` itself.
        let unseen = shared.unseen_sleeps.load(Relaxed) > 0 || self.hangs.saw_unseen_sleep();
        if self.role == Role::Program && unseen {
            gaps.push("threads slept on locks that lockorder cannot see".into());
        }
        let running = if self.childless {
            0
        } else {
            self.running().len()
        };
        if running > 0 {
            gaps.push(format!("left {} running", count(running as u64, "process")));
        }
        if !gaps.is_empty() {
            text += &format!(", but {}", gaps.join(", and "));
        }
        Scope {
            text,
            complete: gaps.is_empty() && !self.timed_out && signal.is_none() && self.watched_any(),
        }
    }
}
