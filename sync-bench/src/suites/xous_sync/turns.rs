//! Two threads that take turns on a condvar.

use anyhow::{Result, ensure};
use xous_sync::platform::{Global, Platform};

use super::OURS;
use crate::measure::{Isolated, Race, race};
use crate::{Config, Metric, Role, Sample, Scenario};

/// `held` says whether a thread still holds the mutex when it notifies.
pub fn scenario(held: bool) -> Scenario {
    let (title, when) = match held {
        true => ("Taking turns on a condvar", "before"),
        false => ("Taking turns, notifying after the unlock", "after"),
    };
    let method = format!("Each of two threads waits for its turn, and notifies {when} it unlocks.");
    Scenario::new(title, method, Metric::rate("k turns/s"))
        .contender(OURS, Role::Ours, move |config| {
            sample(Ours::new(Global), held, config)
        })
        .contender("std", Role::Peer, move |config| {
            sample(Std::default(), held, config)
        })
        .contender("parking_lot 0.13", Role::Peer, move |config| {
            sample(ParkingLot::default(), held, config)
        })
}

fn sample(table: impl Table, held: bool, config: &Config) -> Result<Sample> {
    let race = play(table, held, config)?;
    Ok(Sample::new(race.rate_of(race.total()) * 1e3).with("cores busy", race.cores_busy()))
}

/// Plays for one slice. Each thread's result is the turns that it took.
pub fn play(table: impl Table, held: bool, config: &Config) -> Result<Race> {
    let table = &Isolated(table).0;
    let race = race(2, config.slice, |side, gun| {
        let mut turns = 0;
        let mut take_turn = |game: &mut Game| {
            if !game.over {
                turns += 1;
                *game = Game {
                    next: 1 - side,
                    over: gun.fired(),
                };
            }
            game.over
        };
        while !table.turn(side, held, &mut take_turn) {}
        turns
    });
    let [first, second] = [race.results[0], race.results[1]];
    ensure!(
        first == second || first == second + 1,
        "the turns went {first} to {second}"
    );
    Ok(race)
}

#[derive(Default)]
pub struct Game {
    next: usize,
    over: bool,
}

/// A [`Game`] behind a mutex, with a condvar.
pub trait Table: Sync {
    /// Waits until `side` is next, runs `take_turn`, and notifies the other side.
    fn turn(&self, side: usize, held: bool, take_turn: impl FnOnce(&mut Game) -> bool) -> bool;
}

/// Implements [`Table::turn`], given how to lock and wait.
macro_rules! turn {
    (|$table:ident, $others_turn:ident| $lock_and_wait:expr) => {
        fn turn(&self, side: usize, held: bool, take_turn: impl FnOnce(&mut Game) -> bool) -> bool {
            let ($table, $others_turn) = (self, |game: &mut Game| game.next != side && !game.over);
            let mut game = $lock_and_wait;
            let over = take_turn(&mut game);
            let _still_held = held.then_some(game);
            self.1.notify_one();
            over
        }
    };
}

pub struct Ours<P: Platform>(xous_sync::Mutex<Game, P>, xous_sync::Condvar<P>);

impl<P: Platform + Copy> Ours<P> {
    pub fn new(platform: P) -> Self {
        let game = xous_sync::Mutex::with_platform(Game::default(), platform);
        Self(game, xous_sync::Condvar::with_platform(platform))
    }
}

impl<P: Platform> Table for Ours<P> {
    turn!(|table, others_turn| table.1.wait_while(table.0.lock(), others_turn));
}

#[derive(Default)]
struct Std(std::sync::Mutex<Game>, std::sync::Condvar);

impl Table for Std {
    turn!(|table, others_turn| table
        .1
        .wait_while(table.0.lock().unwrap(), others_turn)
        .unwrap());
}

#[derive(Default)]
struct ParkingLot(parking_lot::Mutex<Game>, parking_lot::Condvar);

impl Table for ParkingLot {
    turn!(|table, others_turn| {
        let mut game = table.0.lock();
        table.1.wait_while(&mut game, others_turn);
        game
    });
}
