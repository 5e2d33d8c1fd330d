use std::fmt;
use std::sync::{self as real, BarrierWaitResult};

use crate::lockorder::{Event, Family, Limit, Sort, Tag};

pub struct Barrier {
    tag: Tag,
    real: real::Barrier,
}

impl Barrier {
    #[must_use]
    #[track_caller]
    pub const fn new(threads: usize) -> Barrier {
        Barrier {
            tag: Tag::plain(),
            real: real::Barrier::new(threads),
        }
    }

    pub fn wait(&self) -> BarrierWaitResult {
        let arrival = Event::of(&self.tag, || Sort::new("Barrier", Family::Barrier));
        arrival.signal();
        let _waiting = arrival.wait(Limit::Forever);
        self.real.wait()
    }
}

impl fmt::Debug for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.real.fmt(f)
    }
}
