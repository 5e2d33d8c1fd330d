//! The table that this copy of the crate gives to locks.
//!
//! A lock can outlive the library that gave it a table, so the table is not a static, and is never
//! freed. A read must not allocate it, so it is made as the program or library is loaded.

use core::ptr;
use std::sync::OnceLock;

use super::owners::Owners;
use super::table::Table;
use crate::sys::{self, at_load, per_process};

pub(super) struct Home {
    pub(super) table: &'static Table,
    pub(super) owners: Owners,
}

per_process! {
    fn home() -> &OnceLock<Option<Home>> = OnceLock::new();
}

at_load!(create);

/// Makes the table, once. If there is no memory for it, reads are counted.
#[inline]
pub(super) fn create() {
    home().get_or_init(|| {
        Some(Home {
            // SAFETY: a new table is all zeroes.
            table: unsafe { sys::permanent(Table::new) }?,
            owners: Owners::new()?,
        })
    });
}

/// This never waits, even for a `create` in progress.
#[inline]
pub(super) fn get() -> Option<&'static Home> {
    home().get()?.as_ref()
}

/// Frees the rows of threads that have ended, now and then. It makes system calls, so no read calls it.
#[inline]
pub(crate) fn reclaim_rows() {
    if let Some(home) = get() {
        home.owners.sweep_if_due();
    }
}

/// A number that no other copy of the crate in this process has or will have, even one that is loaded
/// at the same address.
#[inline]
pub(crate) fn copy_of_crate() -> Option<usize> {
    create();
    get().map(|home| ptr::from_ref(home.table).addr())
}
