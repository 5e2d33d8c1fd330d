//! Which lock goes by which name, and which workloads it can run.

use std::rc::Rc;
use std::sync::RwLock;

use anyhow::{Result, bail};
use arc_swap::ArcSwap;
use crossbeam_utils::sync::ShardedLock;
use pairlock::PairLock;
use seqlock::SeqLock;

use super::locks::{Cached, Counted, Hazarc, LeftRight, Lock, Original, Smr};
use super::lookups;
use super::urcu::Urcu;
use super::word_count::{self, Dictionary};
use super::workloads::{self, Pace, Version};
use crate::{Config, Role, Sample, Scenario};

pub const OURS: &str = "pairlock";
const COUNTED: &str = "pairlock, counted";
pub const ORIGINAL: &str = "pairlock 0.1.0";
pub const SMR_SWAP: &str = "smr-swap";
pub const LEFT_RIGHT: &str = "left-right";
pub const ARC_SWAP: &str = "arc-swap";
pub const HAZARC: &str = "hazarc";
pub const SEQLOCK: &str = "seqlock";
pub const LIBURCU: &str = "liburcu memb";
const SHARDED: &str = "ShardedLock";
const STD: &str = "std";
pub const PARKING_LOT: &str = "parking_lot 0.13";
pub const CACHE: &str = "arc-swap Cache";

pub const EVERYONE: &[&str] = &[
    OURS,
    COUNTED,
    ORIGINAL,
    SMR_SWAP,
    LEFT_RIGHT,
    ARC_SWAP,
    HAZARC,
    SEQLOCK,
    LIBURCU,
    SHARDED,
    STD,
    PARKING_LOT,
    CACHE,
];

#[derive(Clone, Copy)]
pub enum Workload {
    Reads(usize, Pace),
    Lookups(usize, Pace),
    WordCount,
    Writes,
    SlowestWrites(usize),
    BehindSlowReader,
    Size,
}

impl Workload {
    fn run<V: Lock<Version>, D: Lock<Dictionary>>(self, config: &Config) -> Result<Sample> {
        match self {
            Self::Lookups(readers, pace) => lookups::run::<D>(readers, pace, config),
            Self::WordCount => word_count::run::<D>(config),
            _ => self.run_on_two_words::<V>(config),
        }
    }

    fn run_on_two_words<V: Lock<Version>>(self, config: &Config) -> Result<Sample> {
        match self {
            Self::Reads(readers, pace) => workloads::reads::<V>(readers, pace, config),
            Self::Writes => workloads::writes::<V>(config),
            Self::SlowestWrites(readers) => workloads::slowest_writes::<V>(readers, config),
            Self::BehindSlowReader => workloads::behind_slow_reader::<V>(),
            Self::Size => Ok(Sample::new(size_of::<V>() as f64)),
            Self::Lookups(..) | Self::WordCount => bail!("this lock cannot hold a dictionary"),
        }
    }
}

pub struct Contenders {
    urcu: Option<Rc<Urcu>>,
}

impl Contenders {
    pub fn new() -> Result<Self> {
        let urcu = Urcu::build()?.map(Rc::new);
        Ok(Self { urcu })
    }

    /// Has those that are named run `workload` in `scenario`.
    pub fn enter(&self, scenario: Scenario, names: &[&str], workload: Workload) -> Scenario {
        (names.iter()).fold(scenario, |scenario, name| {
            self.enter_one(scenario, name, workload)
        })
    }

    fn enter_one(&self, scenario: Scenario, name: &str, workload: Workload) -> Scenario {
        macro_rules! turn {
            ($($lock:ident)::+) => {
                Workload::run::<$($lock)::+<Version>, $($lock)::+<Dictionary>>
            };
        }
        let (role, turn): (_, fn(Workload, &Config) -> Result<Sample>) = match name {
            OURS => (Role::Ours, turn!(PairLock)),
            COUNTED => (Role::Ours, turn!(Counted)),
            ORIGINAL => (Role::Peer, turn!(Original)),
            SMR_SWAP => (Role::Peer, turn!(Smr)),
            LEFT_RIGHT => (Role::Peer, turn!(LeftRight)),
            ARC_SWAP => (Role::Peer, turn!(ArcSwap)),
            HAZARC => (Role::Peer, turn!(Hazarc)),
            SEQLOCK => (Role::Peer, Workload::run_on_two_words::<SeqLock<Version>>),
            LIBURCU => return self.enter_urcu(scenario, workload),
            SHARDED => (Role::Peer, turn!(ShardedLock)),
            STD => (Role::Peer, turn!(RwLock)),
            PARKING_LOT => (Role::Peer, turn!(parking_lot::RwLock)),
            CACHE => (Role::Reference, turn!(Cached)),
            _ => unreachable!("no contender is called {name}"),
        };
        scenario.contender(name, role, move |config| turn(workload, config))
    }

    fn enter_urcu(&self, scenario: Scenario, workload: Workload) -> Scenario {
        let Workload::Reads(readers, pace) = workload else {
            return scenario;
        };
        match self.urcu.clone() {
            Some(urcu) => scenario.contender(LIBURCU, Role::Peer, move |config| {
                urcu.reads(readers, pace, config)
            }),
            None => scenario.skip(LIBURCU, "gcc or liburcu-dev is not installed"),
        }
    }
}
