//! Any sequence of operations does to the lock what it does to a pair of plain values.

use std::mem;
use std::time::Duration;

use pairlock::{PairLock, ReadGuard, TryUpdateError, UpdateGuard};
use quickcheck::{Arbitrary, Gen, QuickCheck};

use crate::support::{DEADLINE, obstacle, unwind, unwinds, within};

/// Writes append, so a change that is lost, repeated or reordered shows.
type Log = Vec<u8>;

#[derive(Clone, Copy, Debug)]
enum Step {
    /// Reads eight times this often, which may or may not open the slots or earn a lease.
    Read(u8),
    Hold,
    Release(u8),
    Write(Method, Ending, u8),
}

#[derive(Clone, Copy, Debug)]
enum Method {
    Set,
    SetInactive,
    Update,
    Modify,
    TryModify,
    ModifyTimeout,
    Apply,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Ending {
    Publish,
    /// Cancels a guard, or returns an error.
    Cancel,
    Panic,
}

impl Arbitrary for Step {
    fn arbitrary(random: &mut Gen) -> Self {
        use {Ending::*, Method::*};
        let writes = [
            (Set, Publish),
            (Update, Publish),
            (Update, Cancel),
            (Update, Panic),
            (Modify, Publish),
            (Modify, Panic),
            (SetInactive, Cancel),
            (TryModify, Publish),
            (TryModify, Cancel),
            (TryModify, Panic),
            (ModifyTimeout, Publish),
            (ModifyTimeout, Panic),
            (Apply, Publish),
            (Apply, Publish),
            (Apply, Publish),
            (Apply, Panic),
        ];
        let (byte, &(method, ending)) = (u8::arbitrary(random), random.choose(&writes).unwrap());
        let (write, release) = (Self::Write(method, ending, byte), Self::Release(byte));
        let steps = [
            Self::Read(byte),
            Self::Hold,
            release,
            release,
            write,
            write,
            write,
        ];
        *random.choose(&steps).unwrap()
    }
}

#[derive(Default)]
struct Model {
    active: Log,
    inactive: Log,
    published: usize,
}

impl Model {
    fn write(&mut self, method: Method, ending: Ending, byte: u8) {
        match method {
            Method::Set | Method::SetInactive => self.inactive.clear(),
            Method::Update => {}
            _ => self.inactive.clone_from(&self.active),
        }
        self.inactive.push(byte);
        if ending == Ending::Publish {
            mem::swap(&mut self.active, &mut self.inactive);
            self.published += 1;
        }
    }
}

fn write(lock: &PairLock<Log>, method: Method, ending: Ending, byte: u8) {
    let change = move |log: &mut Log| {
        log.push(byte);
        if ending == Ending::Panic {
            unwind();
        }
    };
    let unwound = unwinds(|| match method {
        Method::Set => drop(lock.set(vec![byte])),
        Method::Modify => lock.modify(change),
        Method::SetInactive => drop(lock.set_inactive(vec![byte])),
        Method::TryModify => {
            let outcome = if ending == Ending::Cancel {
                Err(byte)
            } else {
                Ok(byte)
            };
            let change = |log: &mut Log| {
                change(log);
                outcome
            };
            assert_eq!(lock.try_modify(change), outcome);
        }
        Method::ModifyTimeout => lock.modify_timeout(Duration::ZERO, change).unwrap(),
        Method::Apply => lock.apply(change),
        Method::Update => {
            let mut guard = lock.update();
            change(&mut guard);
            if ending == Ending::Cancel {
                UpdateGuard::cancel(guard);
            }
        }
    });
    assert_eq!(unwound, ending == Ending::Panic);
}

/// A guard, what it showed at first, and how many writes had been published then.
type Held<'a> = (ReadGuard<'a, Log>, Log, usize);

fn run(lock: &PairLock<Log>, model: &mut Model, steps: &[Step]) {
    let mut held: Vec<Held<'_>> = Vec::new();
    let other_changes = lock.version() - model.published;
    for &step in steps {
        match step {
            Step::Read(times) => (0..8 * usize::from(times)).for_each(|_| lock.view(|_| ())),
            Step::Hold => held.push((lock.load(), model.active.clone(), model.published)),
            Step::Release(_) if held.is_empty() => {}
            Step::Release(which) => drop(held.swap_remove(usize::from(which) % held.len())),
            Step::Write(..) if held.iter().any(|(.., since)| *since < model.published) => {
                assert_eq!(obstacle(lock), Some(TryUpdateError::InactiveReads));
                let attempt = lock.modify_timeout(Duration::from_nanos(1), Log::clear);
                assert_eq!(attempt, Err(TryUpdateError::InactiveReads));
            }
            Step::Write(method, ending, byte) => {
                write(lock, method, ending, byte);
                model.write(method, ending, byte);
            }
        }
        assert_eq!(*lock.load(), model.active);
        assert_eq!(lock.version(), other_changes + model.published);
        assert!(held.iter().all(|(guard, shown, _)| **guard == *shown));
    }
}

/// Between runs of steps, the owner changes one copy directly.
fn agrees_with_the_model(counted: bool, runs: Vec<(Vec<Step>, bool)>) {
    let mut model = Model::default();
    let mut lock = match counted {
        true => PairLock::new_counted(Log::new(), Log::new()),
        false => PairLock::with_clone(Log::new()),
    };
    for (steps, change_active) in runs.iter().take(4) {
        run(&lock, &mut model, steps);
        let (real, modelled) = match change_active {
            true => (lock.get_mut_active(), &mut model.active),
            false => (lock.get_mut_inactive(), &mut model.inactive),
        };
        real.push(0);
        modelled.push(0);
    }
    assert_eq!(lock.into_inner(), (model.active, model.inactive));
}

#[test]
fn the_lock_behaves_like_two_plain_values() {
    within(DEADLINE, || {
        QuickCheck::new()
            .rng(Gen::from_size_and_seed(50, 0x7061_6972))
            .tests(150)
            .quickcheck(agrees_with_the_model as fn(_, _));
    });
}
