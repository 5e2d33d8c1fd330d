//! Arbitrary messages and times, against a server simple enough to check by eye.

use std::collections::HashSet;
use std::time::Duration;

use quickcheck::{Arbitrary, Gen, QuickCheck, Testable};
use xous_sync::platform::Simulator;
use xous_sync::protocol::*;
use xous_sync::server::Ticktimer;

fn check(property: impl Testable) {
    QuickCheck::new()
        .rng(Gen::from_size_and_seed(80, 0x71c4))
        .tests(1500)
        .quickcheck(property);
}

#[derive(Clone, Debug)]
struct Step {
    /// How far the clock moves first, and whether it moves back.
    jump: (Duration, bool),
    process: usize,
    message: Message,
    blocking: bool,
}

impl Step {
    fn move_clock(&self, now: Duration) -> Duration {
        match self.jump {
            (by, true) => now.saturating_sub(by),
            (by, false) => now.saturating_add(by),
        }
    }
}

impl Arbitrary for Step {
    fn arbitrary(g: &mut Gen) -> Self {
        let one_in = |g: &mut Gen, n| u32::arbitrary(g) % n == 1;
        // Mostly small, so that messages meet, but now and then anything at all.
        let word = |g: &mut Gen, small: &[usize]| match one_in(g, 12) {
            true => usize::arbitrary(g),
            false => *g.choose(small).unwrap(),
        };
        let id = word(g, &[0, 1, 6, 6, 7, 7, 8, 8, 8, 8, 9, 9, 10, 11]);
        let by = match one_in(g, 200) {
            true => Duration::arbitrary(g),
            false => Duration::from_micros(word(g, &[0, 0, 0, 1, 500, 1000]) as u64 % 5000),
        };
        Self {
            jump: (by, one_in(g, 10)),
            process: usize::from(one_in(g, 4)),
            message: Message::new(id, word(g, &[0, 1, 1, 2]), word(g, &[0, 1, 2, 5])),
            blocking: !one_in(g, 8),
        }
    }
}

/// A sender is the index of its step.
type Replies = Vec<(usize, Reply)>;

/// One list of blocked senders in order of arrival, each counting its time down.
#[derive(Default)]
struct Reference {
    blocked: Vec<Blocked>,
    flags: HashSet<(usize, usize)>,
    elapsed: Duration,
}

struct Blocked {
    sender: usize,
    id: usize,
    key: (usize, usize),
    deadline: Option<Duration>,
}

impl Reference {
    fn pass(&mut self, time: Duration, replies: &mut Replies) {
        self.elapsed = self.elapsed.saturating_add(time);
        let is_due = |entry: &mut Blocked| entry.deadline.is_some_and(|at| at <= self.elapsed);
        let mut due = Vec::from_iter(self.blocked.extract_if(.., is_due));
        due.sort_by_key(|entry| entry.deadline);
        replies.extend(
            due.iter()
                .map(|entry| (entry.sender, [(entry.id == WAIT).into(), 0])),
        );
    }

    fn handle(&mut self, sender: usize, step: &Step, replies: &mut Replies) {
        let Message { id, arg1, arg2, .. } = step.message;
        let key = (step.process, arg1);
        let mut wake = |id, limit| {
            let matching = self
                .blocked
                .extract_if(.., |entry| (entry.id, entry.key) == (id, key));
            let before = replies.len();
            replies.extend(matching.take(limit).map(|entry| (entry.sender, [0, 0])));
            replies.len() - before
        };
        let mut answer = [id, 0];
        match id {
            ELAPSED => {
                let millis = self.elapsed.as_millis();
                answer = [millis, millis >> 32].map(|half| (half % (1 << 32)) as usize);
            }
            SLEEP | LOCK | WAIT if !step.blocking => {}
            SLEEP if arg1 == 0 => answer[0] = 0,
            LOCK if self.flags.remove(&key) => answer[0] = 0,
            SLEEP | LOCK | WAIT => {
                let millis = match id {
                    SLEEP => arg1,
                    WAIT => arg2,
                    _ => 0,
                };
                let time = Duration::from_millis(millis as u64);
                let deadline = (millis != 0).then(|| self.elapsed.saturating_add(time));
                return self.blocked.push(Blocked {
                    sender,
                    id,
                    key,
                    deadline,
                });
            }
            UNLOCK => {
                answer[0] = wake(LOCK, 1);
                if answer[0] == 0 {
                    self.flags.insert(key);
                }
            }
            NOTIFY => answer[0] = wake(WAIT, if arg2 == 0 { usize::MAX } else { arg2 }),
            FREE_CONDVAR => _ = wake(WAIT, usize::MAX),
            FREE_MUTEX => {
                self.flags.remove(&key);
                self.blocked
                    .retain(|entry| (entry.id, entry.key) != (LOCK, key));
            }
            _ => {}
        }
        if step.blocking {
            replies.push((sender, answer));
        }
    }
}

fn send(server: &mut Ticktimer<usize>, now: Duration, sender: usize, step: &Step) -> Replies {
    let mut replies = Vec::new();
    let sender = step.blocking.then_some(sender);
    server.handle(now, step.process, step.message, sender, |to, reply| {
        replies.push((to, reply))
    });
    replies
}

#[test]
fn the_server_answers_as_the_reference_does_and_holds_no_more() {
    fn property(steps: Vec<Step>) {
        let (mut server, mut reference) = (Ticktimer::new(), Reference::default());
        let mut now = Duration::ZERO;
        for (sender, step) in steps.iter().enumerate() {
            let mut expected = Vec::new();
            reference.pass(step.move_clock(now).saturating_sub(now), &mut expected);
            reference.handle(sender, step, &mut expected);
            now = step.move_clock(now);
            assert_eq!(send(&mut server, now, sender, step), expected);

            let Reference {
                blocked,
                flags,
                elapsed,
            } = &reference;
            let first = blocked.iter().filter_map(|entry| entry.deadline).min();
            assert_eq!(
                server.next_deadline(),
                first.map(|at| now.saturating_add(at - *elapsed))
            );
            assert_eq!(server.blocked(), blocked.len());
            assert_eq!(server.is_idle(), blocked.is_empty() && flags.is_empty());
        }
    }
    check(property as fn(_));
}

#[test]
fn each_blocking_message_is_answered_at_most_once_and_nothing_outlives_its_key() {
    fn property(mut steps: Vec<Step>) {
        let frees = steps.iter().flat_map(|step| {
            [FREE_MUTEX, FREE_CONDVAR].map(|id| Step {
                message: Message::new(id, step.message.arg1, 0),
                ..step.clone()
            })
        });
        steps.extend(Vec::from_iter(frees));

        let (mut server, mut now, mut replies) = (Ticktimer::new(), Duration::ZERO, Vec::new());
        for (sender, step) in steps.iter().enumerate() {
            now = step.move_clock(now);
            replies.extend(send(&mut server, now, sender, step));
        }
        for now in [Duration::ZERO, Duration::MAX] {
            server.advance(now, |to, reply| replies.push((to, reply)));
        }
        assert!(server.is_idle());

        for (sender, step) in steps.iter().enumerate() {
            let answers = replies.iter().filter(|(to, _)| *to == sender).count();
            let was_forgotten = step.message.id == LOCK && answers == 0;
            assert!(
                answers == usize::from(step.blocking) || was_forgotten,
                "{step:?}"
            );
        }
    }
    check(property as fn(_));
}

#[test]
fn a_sleep_lasts_its_duration_rounded_up_in_as_few_messages_as_fit() {
    fn property(seconds: u32, nanos: u32) {
        let duration = Duration::new((seconds / 16).into(), nanos);
        let simulator = Simulator::fast_forward();
        xous_sync::sleep_on(&simulator, duration);
        let slept = simulator.now();
        assert!(duration <= slept && slept < duration + Duration::from_millis(1));
        let messages = simulator.messages();
        assert_eq!(
            messages.len() as u128,
            slept.as_millis().div_ceil(u32::MAX.into())
        );
        assert!(
            messages
                .iter()
                .all(|message| u32::try_from(message.arg1).is_ok())
        );
    }
    check(property as fn(_, _));
}
