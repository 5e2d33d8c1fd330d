//! Gives a Rust lock or event its id, its name and its traits.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lockorder::engine::{EventKind, LockId, LockKind, Traits};

use crate::protocol::Family;
use crate::protocol::rust::{self, About, Guards, Id};
use crate::watch::label::{Label, Name};
use crate::watch::process::Process;

// An `Id` is a `LockId`, with these in the low bits that it leaves free.
const MAY_BE_SENT: u64 = 0b010;
const IS_OWED: u64 = 0b100;

#[inline(always)]
pub fn lock_id(id: Id) -> LockId {
    LockId::from_bits(id & !(MAY_BE_SENT | IS_OWED))
        .expect("the shim passes only ids that it was given")
}

/// Whether the lock's guards can leave their thread.
#[inline(always)]
pub fn may_be_sent(id: Id) -> bool {
    id & MAY_BE_SENT != 0
}

/// Whether the event is owed by threads that are known.
#[inline(always)]
pub fn is_owed(id: Id) -> bool {
    id & IS_OWED != 0
}

/// See `Call::Add`.
pub fn add(process: &Process, cell: &AtomicU64, about: &About) -> Id {
    let unnamed = cell.load(Relaxed);
    if unnamed != 0 && unnamed & 1 == 0 {
        return unnamed;
    }
    let (sort, file) = (about.sort, about.file.as_str());
    let content = about.content.as_str();
    // `Arc::default()` and `map(Mutex::new)` make locks at a place that says nothing about them.
    let is_own_place = !file.starts_with("/rustc/") && !file.contains("/rustlib/src/");
    let name = Name::intern(
        &type_name(sort.name.as_str(), content),
        if is_own_place { file } else { "" },
        about.line,
        about.column,
    );
    let label = |family| Label::new(family, cell.as_ptr() as usize).named(name);
    let lock = |family, kind| {
        let is_class = is_own_place || is_own_type(content);
        let traits = Traits {
            class: if is_class { &raw const *name as u64 } else { 0 },
            group: unnamed,
            movable: sort.guards == Guards::Roam,
        };
        let flag = if sort.guards == Guards::Stay {
            0
        } else {
            MAY_BE_SENT
        };
        process.add_lock(kind, label(family), traits).to_bits() | flag
    };
    let event = |family, kind| process.add_event(kind, label(family)).to_bits();
    let id = match sort.family {
        rust::Family::Mutex => lock(Family::Mutex, LockKind::Mutex),
        rust::Family::FairRwLock => lock(Family::Rwlock, LockKind::PrefersWriters),
        rust::Family::RwLock => lock(Family::Rwlock, LockKind::PrefersReaders),
        rust::Family::Once => lock(Family::Once, LockKind::Mutex),
        rust::Family::Condvar => event(Family::Condvar, EventKind::Fleeting),
        rust::Family::Channel => event(Family::Channel, EventKind::Counted),
        rust::Family::Barrier => event(Family::Barrier, EventKind::Counted),
        rust::Family::Semaphore => event(Family::Semaphore, EventKind::Counted),
        rust::Family::Scope => event(Family::Scope, EventKind::End) | IS_OWED,
    };
    // Relaxed: whoever uses the id to reach the engine's record of it takes the engine's lock.
    match cell.compare_exchange(unnamed, id, Relaxed, Relaxed) {
        Ok(_) => id,
        Err(first) => {
            process.engine().forget_lock(lock_id(id));
            first
        }
    }
}

fn type_name(sort: &str, content: &str) -> String {
    let pair = content
        .strip_prefix('(')
        .and_then(|it| it.strip_suffix(')'));
    match (sort, content) {
        (_, "") => sort.into(),
        ("DashMap", _) => [sort, "<", pair.unwrap_or(content), ">"].concat(),
        _ => [sort, "<", content, ">"].concat(),
    }
}

/// Whether any part of a type is from outside the standard library.
fn is_own_type(name: &str) -> bool {
    let paths = name.split(['<', '(', '[', ' ', '&']);
    let mut crates = paths.filter_map(|path| Some(path.split_once("::")?.0));
    crates.any(|krate| !matches!(krate, "core" | "alloc" | "std" | "lockorder_std"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_is_the_users_own_if_any_part_is() {
        assert!(is_own_type("alloc::vec::Vec<(u8, &app::db::Row)>"));
        assert!(!is_own_type(
            "core::option::Option<[alloc::string::String; 2]>"
        ));
        assert!(!is_own_type("u32"));
    }
}
