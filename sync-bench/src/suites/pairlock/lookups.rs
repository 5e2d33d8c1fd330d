//! A routing table that is looked up constantly, and replaced at a steady rate.

use std::sync::{Arc, LazyLock};

use anyhow::Result;

use super::locks::{Lock, Reader};
use super::word_count::Dictionary;
use super::workloads::{Pace, read_beside};
use crate::measure::Isolated;
use crate::{Config, Sample};

pub const METHOD: &str = "Readers look paths up in a hash map of 256 routes. A writer publishes two \
    such maps by turns. If it has to spin to keep its rate, it has a core to itself.";

const ROUTES: usize = 256;

static PATHS: LazyLock<[String; ROUTES]> =
    LazyLock::new(|| std::array::from_fn(|route| format!("/api/{route}")));

pub fn run<L: Lock<Dictionary>>(readers: usize, pace: Pace, config: &Config) -> Result<Sample> {
    let paths = &*PATHS;
    let build = |()| Arc::new(paths.iter().map(String::as_bytes).zip(0..).collect());
    let tables: &[Dictionary; 2] = &[(); 2].map(build);
    let lock = &Isolated(L::new(Arc::clone(&tables[0]))).0;
    let reader = || {
        let (mut reader, mut route) = (lock.reader(), 0);
        move || {
            route = (route + 1) % ROUTES;
            reader.view(|table| table.get(paths[route].as_bytes()) == Some(&route))
        }
    };
    let writer = || {
        let mut publish = lock.writer();
        move |number: u64| publish(Arc::clone(&tables[number as usize % 2]))
    };
    Ok(read_beside(readers, reader, pace, writer, config.slice)?.sample())
}
