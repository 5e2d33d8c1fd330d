//! Real threads against a reference queue.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use crate::support::*;
use priomutex::Mutex;
use quickcheck::{Arbitrary, Gen, QuickCheck};

#[derive(Clone, Debug)]
enum Step {
    /// A new thread queues.
    Arrive(usize),
    /// A thread queues, and gives up.
    TimeOut(usize),
    /// The holder lets go, if anybody waits.
    Release,
}

impl Arbitrary for Step {
    fn arbitrary(source: &mut Gen) -> Self {
        let priority = *source.choose(&[0, 1, 2, 3, usize::MAX]).unwrap();
        match u8::arbitrary(source) % 6 {
            0 => Self::TimeOut(priority),
            1 | 2 => Self::Release,
            _ => Self::Arrive(priority),
        }
    }
}

/// Holds the lock until `release` is dropped, having sent its name.
fn hold(log: &Log, priority: usize, name: usize, served: &Sender<usize>, release: &Receiver<()>) {
    let _guard = log.lock(priority);
    served.send(name).unwrap();
    release.recv().unwrap_err();
}

fn service_follows_the_reference(overtake: bool, steps: Vec<Step>) {
    with_deadline(move || {
        let log = Mutex::with_policy(Vec::new(), POLICIES[usize::from(overtake)]);
        let (served, next_served) = mpsc::channel();
        let mut threads = Vec::new();
        // The reference: waiters in arrival order, each with its means of release.
        let mut waiting: Vec<(usize, usize, Sender<()>)> = Vec::new();
        let mut holder = (Some(log.lock(0)), None);

        let drain = vec![Step::Release; steps.len()];
        for (name, step) in steps.into_iter().chain(drain).enumerate() {
            match step {
                Step::Arrive(priority) => {
                    let (served, (release, released)) = (served.clone(), mpsc::channel());
                    threads.push(spawn_queued(&log, move |log| {
                        hold(log, priority, name, &served, &released);
                    }));
                    waiting.push((priority, name, release));
                }
                Step::TimeOut(priority) => {
                    assert!(
                        log.try_lock_for(priority, Duration::from_micros(30))
                            .is_none()
                    );
                }
                Step::Release => {
                    if let Some(next) = (0..waiting.len()).min_by_key(|&at| waiting[at].0) {
                        let (_, expected, release) = waiting.remove(next);
                        holder = (None, Some(release));
                        assert_eq!(next_served.recv(), Ok(expected));
                    }
                }
            }
            assert_eq!(log.queue_len(), waiting.len());
        }
        drop(holder);
        finish(&log, threads);
    });
}

#[test]
fn the_order_of_service_is_that_of_a_simple_queue() {
    QuickCheck::new()
        .rng(Gen::from_size_and_seed(40, 1))
        .tests(60)
        .quickcheck(service_follows_the_reference as fn(_, _));
}
