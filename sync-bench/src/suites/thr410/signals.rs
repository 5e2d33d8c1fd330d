//! The condition variable and the semaphore.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use anyhow::{Result, ensure};

use super::{OURS, PARKING_LOT, STD, near_the_best};
use crate::measure::{Isolated, race};
use crate::{Config, Metric, Role, Sample, Scenario};

type OurMonitor = (thr410::Mutex<u64>, thr410::Condvar);
type StdMonitor = (std::sync::Mutex<u64>, std::sync::Condvar);
type ParkingLotMonitor = (parking_lot::Mutex<u64>, parking_lot::Condvar);

/// Enters every semaphore in a scenario. `std` and `parking_lot` have none but what can be built.
macro_rules! semaphores {
    ($scenario:expr, $run:ident $(, $argument:expr)?) => {
        $scenario
            .contender(OURS, Role::Ours, move |c| $run::<thr410::Semaphore>(c $(, $argument)?))
            .contender("sem_t", Role::Peer, move |c| $run::<Posix>(c $(, $argument)?))
            .contender(STD, Role::Peer, move |c| $run::<StdMonitor>(c $(, $argument)?))
            .contender(PARKING_LOT, Role::Peer, move |c| $run::<ParkingLotMonitor>(c $(, $argument)?))
            .target(near_the_best())
            .micro()
            .max_rounds(3)
    };
}

pub fn scenarios(config: &Config) -> Vec<Scenario> {
    let new = |title: &str, method: &str| Scenario::new(title, method, Metric::MILLIONS_A_SECOND);
    let method = "Two threads take turns to add to a counter, each waiting for the other's signal.";
    let condvar = new("Condvar turns", method)
        .contender(OURS, Role::Ours, condvar_turns::<OurMonitor>)
        .contender(STD, Role::Peer, condvar_turns::<StdMonitor>)
        .contender(PARKING_LOT, Role::Peer, condvar_turns::<ParkingLotMonitor>)
        .target(near_the_best())
        .micro()
        .max_rounds(3);

    let method = "Two threads take turns, each waiting on one semaphore and signalling the other. \
                  Those of std and parking_lot are a count behind a mutex, with a condvar.";
    let mut scenarios = vec![
        condvar,
        semaphores!(new("Semaphore turns", method), semaphore_turns),
    ];
    scenarios.extend([1, config.oversubscribed()].map(|threads| {
        let title = format!("Semaphore, {threads} sharing one permit");
        let method = "Each thread takes the permit, adds to a counter and gives the permit back.";
        semaphores!(new(&title, method), share_a_permit, threads)
    }));
    scenarios
}

fn condvar_turns<M: Monitor>(config: &Config) -> Result<Sample> {
    /// Set in the counter by the first player to stop, so that the other does not wait for it.
    const OVER: u64 = 1 << 63;
    let monitor = &Isolated(M::default()).0;
    let race = race(2, config.slice, |player, gun| {
        let is_my_turn = |count| count & OVER != 0 || count % 2 == player as u64;
        let turns = gun.repeat(|| {
            monitor.change_when(is_my_turn, |count| count + 1);
            monitor.signal();
        });
        monitor.change_when(|_| true, |count| count | OVER);
        monitor.signal();
        turns
    });
    let counted = monitor.change_when(|_| true, |count| count & !OVER);
    ensure!(
        counted == race.total(),
        "{} turns added up to {counted}",
        race.total()
    );
    Ok(race.sample())
}

fn semaphore_turns<S: Semaphore>(config: &Config) -> Result<Sample> {
    let turns = [Isolated(S::empty()), Isolated(S::empty())];
    let (is_over, count) = (AtomicBool::new(false), Isolated(AtomicU64::new(0)));
    turns[0].0.give();
    let race = race(2, config.slice, |player, gun| {
        let (mine, theirs) = (&turns[player].0, &turns[1 - player].0);
        let mut taken = 0;
        loop {
            mine.take();
            if is_over.load(Relaxed) || (taken > 0 && gun.fired()) {
                is_over.store(true, Relaxed);
                theirs.give();
                return taken;
            }
            add_one(&count.0);
            taken += 1;
            theirs.give();
        }
    });
    ensure!(
        count.0.into_inner() == race.total(),
        "two threads had a turn at once"
    );
    Ok(race.sample())
}

fn share_a_permit<S: Semaphore>(config: &Config, threads: usize) -> Result<Sample> {
    let (semaphore, count) = (&Isolated(S::empty()).0, &Isolated(AtomicU64::new(0)).0);
    semaphore.give();
    let race = race(threads, config.slice, |_, gun| {
        gun.repeat(|| {
            semaphore.take();
            add_one(count);
            semaphore.give();
        })
    });
    ensure!(
        count.load(Relaxed) == race.total(),
        "two threads had the permit at once"
    );
    Ok(race.sample())
}

/// Adds in two steps, so that an update is lost unless the caller excludes the other threads.
#[inline]
fn add_one(count: &AtomicU64) {
    count.store(count.load(Relaxed) + 1, Relaxed);
}

/// A number behind a mutex, with a condition variable.
trait Monitor: Default + Sync {
    /// Waits until the number is ready, changes it, and returns it.
    fn change_when(&self, is_ready: impl Fn(u64) -> bool, change: impl Fn(u64) -> u64) -> u64;
    fn signal(&self);
}

macro_rules! monitor {
    ($monitor:ty, $signal:ident, |$mutex:ident, $condvar:ident, $blocked:ident| $wait:expr) => {
        impl Monitor for $monitor {
            #[inline]
            fn change_when(
                &self,
                is_ready: impl Fn(u64) -> bool,
                change: impl Fn(u64) -> u64,
            ) -> u64 {
                let ($mutex, $condvar) = self;
                let $blocked = |number: &mut u64| !is_ready(*number);
                let mut number = $wait;
                *number = change(*number);
                *number
            }

            #[inline]
            fn signal(&self) {
                self.1.$signal();
            }
        }
    };
}

monitor!(OurMonitor, signal, |mutex, condvar, blocked| {
    condvar.wait_while(mutex.lock(), blocked)
});
monitor!(StdMonitor, notify_one, |mutex, condvar, blocked| {
    condvar.wait_while(mutex.lock().unwrap(), blocked).unwrap()
});
monitor!(ParkingLotMonitor, notify_one, |mutex, condvar, blocked| {
    let mut guard = mutex.lock();
    condvar.wait_while(&mut guard, blocked);
    guard
});

trait Semaphore: Sync {
    fn empty() -> Self;
    fn take(&self);
    fn give(&self);
}

impl Semaphore for thr410::Semaphore {
    fn empty() -> Self {
        Self::new(0)
    }

    #[inline]
    fn take(&self) {
        self.wait();
    }

    #[inline]
    fn give(&self) {
        self.signal();
    }
}

impl<M: Monitor> Semaphore for M {
    fn empty() -> Self {
        Self::default()
    }

    #[inline]
    fn take(&self) {
        self.change_when(|permits| permits > 0, |permits| permits - 1);
    }

    #[inline]
    fn give(&self) {
        self.change_when(|_| true, |permits| permits + 1);
        self.signal();
    }
}

/// The C library's semaphore, boxed because it may not move.
struct Posix(Box<Isolated<UnsafeCell<libc::sem_t>>>);

// SAFETY: a `sem_t` is for sharing between threads.
unsafe impl Sync for Posix {}

impl Semaphore for Posix {
    fn empty() -> Self {
        // SAFETY: zeroes are a valid `sem_t` to initialise, and Linux's needs no destroying.
        unsafe {
            let semaphore = Box::new(Isolated(UnsafeCell::new(std::mem::zeroed())));
            libc::sem_init(semaphore.0.get(), 0, 0);
            Self(semaphore)
        }
    }

    #[inline]
    fn take(&self) {
        // SAFETY: it is initialised. A signal interrupts the wait.
        while unsafe { libc::sem_wait(self.0.0.get()) } != 0 {}
    }

    #[inline]
    fn give(&self) {
        // SAFETY: it is initialised.
        unsafe { libc::sem_post(self.0.0.get()) };
    }
}
