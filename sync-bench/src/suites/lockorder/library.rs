//! `lockorder` beside its peers.

use crate::{Config, Scenario};

pub fn scenarios(_: &Config) -> anyhow::Result<Vec<Scenario>> {
    Ok(Vec::new())
}
