//! `lockorder` beside its peers.

#[cfg(target_os = "linux")]
mod command;
mod library;
mod library_peers;
#[cfg(target_os = "linux")]
mod library_scale;

use crate::{Config, Scenario};

pub fn scenarios(config: &Config) -> anyhow::Result<Vec<Scenario>> {
    let parts = [
        library::scenarios(config)?,
        #[cfg(target_os = "linux")]
        command::scenarios(config)?,
    ];
    Ok(parts.into_iter().flatten().collect())
}
