//! One process over time: which threads are stuck, since when, and what follows from that.

use std::collections::{HashMap, HashSet};
use std::ffi::c_int;
use std::time::{Duration, Instant};

use libc::pid_t;
use lockorder_preload::protocol::{Cause, Finding, QUERY_SIGNAL, Query};

use super::picture::Picture;
use super::threads::{Sample, Thread, signal_bit};
use super::trace::{self, Stopped};
use super::unwind::Modules;

/// How long all threads must have slept for a verdict. It would be true at once, but a process that
/// only sleeps until its parent ends it should get the chance.
const VERDICT_AFTER: Duration = Duration::from_millis(1500);
/// How long a thread must have slept for a note.
const NOTE_AFTER: Duration = Duration::from_secs(3);
/// How long the library gets to answer before the stacks have to do.
const ANSWER_TIME: Duration = Duration::from_secs(5);

pub struct Process {
    id: pid_t,
    pub sample: Sample,
    /// When `sample` was taken.
    pub sampled: Instant,
    /// Whether all threads slept from the sample before until this one.
    all_slept: bool,
    /// The threads that were in the same sleep in both, and since when, by their own ids.
    stuck: HashMap<u64, Instant>,
    picture: Picture,
    /// `stuck` as it was for the picture, and when that was taken.
    pictured: HashMap<u64, Instant>,
    pub taken: Option<Instant>,
    /// Taking the picture has woken threads since the last sample.
    disturbed: bool,
    awaits_answer: bool,
    forced: bool,
    noted: bool,
    modules: Modules,
}

impl Process {
    pub fn new(id: pid_t) -> Process {
        Process {
            id,
            sample: Sample::default(),
            sampled: Instant::now(),
            all_slept: false,
            stuck: HashMap::new(),
            picture: Picture::default(),
            pictured: HashMap::new(),
            taken: None,
            disturbed: false,
            awaits_answer: false,
            forced: false,
            noted: false,
            modules: Modules::default(),
        }
    }

    /// Samples the threads. Returns false if that settles nothing: the process is answering or has
    /// only just done so, or it has ended, in which case what is known of it is kept.
    pub fn update(&mut self) -> bool {
        if self.awaits_answer() {
            return false;
        }
        let sample = Sample::take(self.id);
        if sample.threads.is_empty() {
            return false;
        }
        let earlier: HashMap<_, _> = self.sample.threads.iter().map(|it| (it.id, it)).collect();
        let since = |thread: &Thread| {
            let earlier = earlier
                .get(&thread.id)
                .filter(|it| it.call == thread.call)?;
            let since = self.stuck.get(&thread.own_id).copied();
            let excused = self.disturbed && since.is_some();
            (thread.futex().is_some() && (earlier.switches == thread.switches || excused))
                .then(|| (thread.own_id, since.unwrap_or(self.sampled)))
        };
        self.stuck = sample.threads.iter().filter_map(since).collect();
        self.all_slept = sample.slept_since(&self.sample);
        (self.sample, self.sampled) = (sample, Instant::now());
        !std::mem::take(&mut self.disturbed)
    }

    pub fn has_stuck_threads(&self) -> bool {
        !self.stuck.is_empty()
    }

    /// Whether all threads have slept for long enough that only a waker stands against a verdict.
    pub fn is_at_a_standstill(&self) -> bool {
        self.all_slept
            && self.stuck_for(VERDICT_AFTER, self.sampled).len() == self.sample.threads.len()
    }

    /// Whether the picture lacks a thread that is stuck.
    pub fn has_changed(&self) -> bool {
        (self.stuck.iter()).any(|(thread, since)| self.pictured.get(thread) != Some(since))
    }

    /// Whether a note is due, for which the holders should be seen afresh.
    pub fn needs_a_note(&self) -> bool {
        !self.noted && self.is_stalled(self.sampled)
    }

    /// The note, once, if the picture was taken late enough to bear it out.
    pub fn note(&mut self) -> Option<Finding> {
        (!self.noted && self.is_stalled(self.taken?)).then(|| {
            self.noted = true;
            self.finding(Cause::Stalled)
        })
    }

    fn is_stalled(&self, at: Instant) -> bool {
        let stuck = &self.stuck_for(NOTE_AFTER, at) & &self.still_as_pictured();
        let all = stuck.len() == self.sample.threads.len();
        self.picture.has_a_lock_in_a_wait(&stuck) || (all && self.picture.has_unseen_sleep(&stuck))
    }

    /// Whether a hang report is called for as `signal` stops the run. A program that handles the
    /// signal, and has only idle threads asleep, is taken to shut down in good order.
    pub fn seems_hung(&self, signal: c_int) -> bool {
        let stuck = self.still_as_pictured();
        !stuck.is_empty()
            && (self.sample.caught & signal_bit(signal) == 0
                || self.sample.is_all_asleep()
                || self.picture.has_a_lock_in_a_wait(&stuck)
                || self.picture.has_unseen_sleep(&stuck))
    }

    pub fn has_unseen_sleep(&self) -> bool {
        self.picture.has_unseen_sleep(&self.still_as_pictured())
    }

    /// The picture as a report. At a timeout it has every thread, and otherwise the stuck ones.
    pub fn finding(&self, cause: Cause) -> Finding {
        let stuck = self.still_as_pictured();
        (self.picture).finding(cause, |it| cause == Cause::Timeout || stuck.contains(&it))
    }

    /// Starts a new picture of the stuck threads. `force` is for a run that is being stopped: its
    /// holders are then stopped for their stacks even where they may notice.
    pub fn take_picture(&mut self, force: bool, may_ask: bool) {
        self.clear_picture(force);
        let stuck = |thread: &Thread| self.stuck.contains_key(&thread.own_id);
        (self.picture).add_stacks(&self.sample, &mut self.modules, false, stuck);
        self.awaits_answer = may_ask && self.listens() && self.ask_a_sleeper(Query::Plain);
    }

    /// Starts a picture of all threads, for a process that is about to be ended. Returns false if it
    /// has ended already.
    pub fn take_last_picture(&mut self) -> bool {
        (self.sample, self.picture) = (Sample::take(self.id), Picture::default());
        self.clear_picture(true);
        (self.picture).add_stacks(&self.sample, &mut self.modules, true, |_| true);
        !self.sample.threads.is_empty()
    }

    /// Sends the final query, which may need repeating. Returns false if nothing would handle it.
    pub fn ask_finally(&mut self) -> bool {
        self.sample = Sample::take(self.id);
        self.awaits_answer = self.listens();
        if self.awaits_answer && !self.ask_a_sleeper(Query::Final) {
            trace::send(self.id, None, Query::Final);
        }
        self.awaits_answer
    }

    pub fn add_answer(&mut self, answer: Finding) {
        if std::mem::take(&mut self.awaits_answer) {
            let holders = self.picture.add_answer(answer);
            let holds = |thread: &Thread| holders.contains(&thread.own_id);
            (self.picture).add_stacks(
                &Sample::take(self.id),
                &mut self.modules,
                self.forced,
                holds,
            );
        }
    }

    pub fn owes_an_answer(&self) -> bool {
        self.awaits_answer
    }

    /// Whether an answer is owed, and is not overdue.
    pub fn awaits_answer(&self) -> bool {
        self.awaits_answer && self.taken.is_some_and(|at| at.elapsed() < ANSWER_TIME)
    }

    fn clear_picture(&mut self, force: bool) {
        self.picture.clear_except(&self.still_as_pictured());
        self.pictured = self.stuck.clone();
        (self.taken, self.disturbed, self.forced) = (Some(Instant::now()), true, force);
    }

    fn listens(&self) -> bool {
        self.sample.caught & signal_bit(QUERY_SIGNAL) != 0
    }

    /// Asks a thread whose sleep the signal does not cut short.
    fn ask_a_sleeper(&self, query: Query) -> bool {
        let blocks = |thread: &&Thread| thread.blocked & signal_bit(QUERY_SIGNAL) != 0;
        // Unblocking the signal would also deliver one that the program is saving for later.
        let is_saving =
            |thread: &Thread| blocks(&thread) && thread.pending & signal_bit(QUERY_SIGNAL) != 0;
        let sleepers = self
            .sample
            .threads
            .iter()
            .filter(|it| it.futex().is_some() && !is_saving(it));
        // A signal of the program's that comes during the answer does not interrupt the wait, as it
        // otherwise might. The kernel gives most signals to the main thread, so that is asked last.
        let rank = |it: &&Thread| {
            (
                !self.stuck.contains_key(&it.own_id),
                it.id == self.id,
                blocks(it),
            )
        };
        let Some(thread) = sleepers.min_by_key(rank) else {
            return false;
        };
        match Stopped::new(thread.id) {
            Some(stopped) => stopped.ask(self.id, query).is_some(),
            // Unless it is stopped, the thread stays in its sleep only if nobody is awake.
            None => {
                self.all_slept && !blocks(&thread) && trace::send(self.id, Some(thread.id), query)
            }
        }
    }

    fn stuck_for(&self, time: Duration, at: Instant) -> HashSet<u64> {
        let long = self.stuck.iter().filter(|(_, since)| **since + time <= at);
        long.map(|(thread, _)| *thread).collect()
    }

    fn still_as_pictured(&self) -> HashSet<u64> {
        let same =
            (self.stuck.iter()).filter(|(thread, since)| self.pictured.get(thread) == Some(since));
        same.map(|(thread, _)| *thread).collect()
    }
}
