//! A lock whose value is in one of loom's cells, and the way to run a model.

use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use loom::cell::UnsafeCell;
use loom::thread::{self, JoinHandle};
use pairlock::PairLock;
use pairlock::model::{self, WARM_UP};

pub struct Number(UnsafeCell<u32>);

impl Number {
    pub fn new(value: u32) -> Self {
        Self(UnsafeCell::new(value))
    }

    pub fn get(&self) -> u32 {
        // SAFETY: loom panics first if the access races.
        self.0.with(|value| unsafe { *value })
    }

    pub fn set(&mut self, new: u32) {
        // SAFETY: loom panics first if the access races.
        self.0.with_mut(|value| unsafe { *value = new });
    }

    pub fn increment(&mut self) {
        self.set(self.get() + 1);
    }
}

impl Clone for Number {
    fn clone(&self) -> Self {
        Self::new(self.get())
    }

    fn clone_from(&mut self, source: &Self) {
        self.set(source.get());
    }
}

/// Shared through `Rc`, since loom's `Arc` would order the threads. They all run on one real thread.
#[derive(Clone)]
pub struct Lock(pub Rc<PairLock<Number>>);

impl Lock {
    pub fn counted() -> Self {
        Self(Rc::new(PairLock::new_counted(
            Number::new(0),
            Number::new(0),
        )))
    }

    pub fn closed() -> Self {
        Self(Rc::new(PairLock::with_clone(Number::new(0))))
    }

    pub fn open() -> Self {
        let lock = Self::closed();
        lock.read(WARM_UP);
        lock
    }

    /// An open lock on which this thread has a lease, if there is a barrier.
    pub fn leased() -> Self {
        let lock = Self::open();
        lock.read(1);
        lock
    }

    /// Whether a read that is in progress keeps a second write from starting.
    pub fn is_held(&self) -> bool {
        self.write(1);
        self.0.try_update().err() == Some(pairlock::TryUpdateError::InactiveReads)
    }

    /// Reads so many times, checks that the value never goes back, and returns the last.
    pub fn read(&self, times: usize) -> u32 {
        (0..times).fold(0, |last, _| {
            let value = self.0.view(Number::get);
            assert!(value >= last, "read {value} after {last}");
            value
        })
    }

    /// Makes one fenced read in the common row.
    pub fn read_without_row(self) -> u32 {
        model::go_without_row();
        self.read(1)
    }

    /// Adds one, so many times. It takes two writes to come round to the copy that is active now.
    pub fn write(&self, times: usize) {
        (0..times).for_each(|_| self.0.modify(Number::increment));
    }

    pub fn spawn<R: 'static>(&self, body: impl FnOnce(Self) -> R + 'static) -> JoinHandle<R> {
        let lock = self.clone();
        thread::spawn(move || body(lock))
    }
}

/// Runs `body` under every schedule with at most so many preemptions, with and without the barrier.
pub fn check(name: &str, preemptions: usize, body: fn()) {
    let executions = std::sync::Arc::new(AtomicUsize::new(0));
    for has_barrier in [false, true] {
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound = Some(preemptions);
        let executions = executions.clone();
        builder.check(move || {
            executions.fetch_add(1, Relaxed);
            model::start(has_barrier);
            body();
        });
    }
    println!("loom: {name}: {} executions", executions.load(Relaxed));
}

macro_rules! models {
    ($($(#[$doc:meta])* fn $name:ident(preemptions = $bound:literal) $body:block)*) => {$(
        $(#[$doc])*
        #[test]
        fn $name() {
            $crate::support::check(stringify!($name), $bound, || $body);
        }
    )*};
}

pub(crate) use models;
