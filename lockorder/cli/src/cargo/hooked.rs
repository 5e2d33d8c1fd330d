//! The crates that wait by means of their own, and the edits that let the checker see it.
//!
//! An edit only adds a tag or a call to `std::lockorder`, which is the shim's. Anything longer is in
//! `shim/adapters`. A crate built on `std`'s types, such as `lazy_static`, needs none.

mod crossbeam_channel;
mod dashmap;
mod lock_api;
mod once_cell;
mod parking_lot;
mod rayon_core;
mod tokio;

use std::env;

use anyhow::{Result, anyhow};

use super::edit::Edits;

/// Packages, with how their versions begin.
pub const HOOKED: &[(&str, &[&str], Edits)] = &[
    ("crossbeam-channel", &["0.5."], crossbeam_channel::EDITS),
    ("dashmap", &["5.", "6."], dashmap::EDITS),
    ("lock_api", &["0.4."], lock_api::EDITS_0_4),
    ("lock_api", &["0.5."], lock_api::EDITS_0_5),
    ("once_cell", &["1."], once_cell::EDITS),
    ("parking_lot", &["0.11.", "0.12."], parking_lot::EDITS),
    // Its condvar is now `lock_api`'s.
    ("parking_lot", &["0.13."], &[("lib.rs", &[])]),
    ("rayon-core", &["1."], rayon_core::EDITS),
    ("tokio", &["1."], tokio::EDITS),
];

/// The edits for the crate `name` of the package that Cargo is compiling, if it needs any.
pub fn edits(name: &str) -> Option<Result<Edits>> {
    let package = env::var("CARGO_PKG_NAME").ok()?;
    let version = env::var("CARGO_PKG_VERSION").ok()?;
    let mut known = HOOKED
        .iter()
        .filter(|(known, ..)| *known == package)
        .peekable();
    if known.peek().is_none() || name != package.replace('-', "_") {
        return None;
    }
    let fitting = known.find(|(_, starts, _)| starts.iter().any(|it| version.starts_with(it)));
    Some(
        (fitting.map(|&(.., edits)| edits)).ok_or_else(|| anyhow!("this version cannot be hooked")),
    )
}
