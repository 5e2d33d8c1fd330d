//! What is sure to have happened before an actor's present: a vector clock of bounded size.
//!
//! It grows when the actor is spawned, is woken by an event, or finds a lazy value ready. Locks
//! add nothing, since another run could take them in another order.

use super::budget::KNOWN_ACTORS;

/// A point in one actor's life. Times come from the engine's one counter.
#[derive(Clone, Copy)]
pub struct Moment {
    /// When the actor was born.
    pub actor: u64,
    pub time: u64,
}

#[derive(Clone, Default)]
pub struct Past {
    /// Every moment up to this time counts as past, whoever's it is.
    floor: u64,
    /// The latest known moment of each actor.
    latest: Vec<Moment>,
}

impl Past {
    pub fn up_to(floor: u64) -> Self {
        Self {
            floor,
            latest: Vec::new(),
        }
    }

    pub fn covers(&self, moment: Moment) -> bool {
        let follows = |known: &Moment| known.actor == moment.actor && known.time >= moment.time;
        moment.time <= self.floor || self.latest.iter().any(follows)
    }

    pub fn add(&mut self, moment: Moment) {
        if self.covers(moment) {
            return;
        }
        self.latest.retain(|known| known.actor != moment.actor);
        self.latest.push(moment);
        if self.latest.len() > KNOWN_ACTORS {
            let oldest = self.latest.iter().map(|known| known.time).min();
            self.floor = self.floor.max(oldest.unwrap_or(0));
            self.latest.retain(|known| known.time > self.floor);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.floor = self.floor.max(other.floor);
        other.latest.iter().for_each(|&moment| self.add(moment));
    }
}
