use std::cell::RefCell;
use std::rc::Rc;
use std::time::Instant;

use thr410::Tid;
use thr410::internal::{Joinable, Packet, Table};

use crate::{Data, model, run};

/// One thread's entry and packet. Loom's threads take turns on one real thread, so plain cells can
/// keep the score without adding any synchronisation.
struct Life {
    table: Table<()>,
    id: Tid,
    ends: RefCell<Vec<Packet<Outcome>>>,
    reapings: RefCell<u32>,
    outcomes: Rc<()>,
}

/// A thread's result, which is read when it is dropped.
struct Outcome(Data, Rc<()>);

impl Drop for Outcome {
    fn drop(&mut self) {
        assert_eq!((self.0.get(), Rc::strong_count(&self.1)), (1, 2));
    }
}

impl Life {
    fn packet(&self) -> Packet<Outcome> {
        self.ends.borrow_mut().pop().unwrap()
    }

    fn exit(&self) {
        let outcome = Outcome(Data::default(), self.outcomes.clone());
        outcome.0.increment();
        // SAFETY: the joiner looks only after `end`.
        unsafe { self.packet().exchange(Some(outcome)) };
        self.table.end(self.id);
        self.reap_orphans();
    }

    fn join(&self) {
        assert!(self.table.wait(self.id, None));
        self.table.remove(self.id);
        *self.reapings.borrow_mut() += 1;
        // SAFETY: the thread has ended.
        assert!(unsafe { self.packet().exchange(None) }.is_some());
    }

    fn detach(&self) {
        self.table.detach(self.id);
        self.reap_orphans();
        drop(self.packet());
    }

    fn reap_orphans(&self) {
        if self.table.take_orphan(|()| true).is_some() {
            *self.reapings.borrow_mut() += 1;
        }
    }
}

fn is_reaped_once(name: &str, preemptions: usize, threads: &'static [fn(&Life)]) {
    model(name, preemptions, move || {
        let life = Life {
            table: Table::default(),
            id: Tid::from_raw(410).unwrap(),
            ends: RefCell::new(<[_; 2]>::from(Packet::pair().unwrap()).into()),
            reapings: RefCell::new(0),
            outcomes: Rc::new(()),
        };
        life.table.admit(life.id, (), Joinable::ByAnyone).unwrap();
        let life = run(life, threads);
        assert_eq!(life.reapings.into_inner(), 1);
        assert_eq!(life.table.ids_in_use(), 0);
        assert_eq!(
            Rc::strong_count(&life.outcomes),
            1,
            "the result was dropped"
        );
    });
}

#[test]
fn join_races_exit() {
    is_reaped_once("join and exit", 4, &[Life::join, Life::exit]);
}

#[test]
fn detach_races_exit() {
    is_reaped_once("detach and exit", 4, &[Life::detach, Life::exit]);
}

#[test]
fn a_timed_join_and_then_a_detach_race_exit() {
    fn join_or_detach(life: &Life) {
        match life.table.wait(life.id, Some(Instant::now())) {
            true => life.join(),
            false => life.detach(),
        }
    }
    is_reaped_once(
        "timed join, detach and exit",
        3,
        &[join_or_detach, Life::exit],
    );
}

#[test]
fn one_of_two_joiners_wins() {
    fn claim_and_join(life: &Life) {
        if life.table.claim(life.id) {
            life.join();
        }
    }
    is_reaped_once(
        "two joiners and exit",
        2,
        &[claim_and_join, claim_and_join, Life::exit],
    );
}
