// What the adapters for both versions of lock_api include.

use ::core::any::type_name;
use ::std::lockorder::Access::{Exclusive, Read, UpgradableRead, Upgrade};
use ::std::lockorder::{Family, Guards, Lock, Sort, Tag};

use crate::*;

/// Takes the place of the raw lock, and has all its traits. A `bump` is left to their defaults, which
/// unlock and lock.
pub struct Watched<R> {
    pub raw: R,
    pub tag: Tag,
}

impl<R> Watched<R> {
    #[track_caller]
    pub const fn new<T: ?Sized>(raw: R) -> Self {
        let tag = Tag::of::<T>();
        Self { raw, tag }
    }

    /// The raw lock, for a program that asks for it.
    pub fn expose(&self, lock: Lock) -> &R {
        lock.lose_track();
        &self.raw
    }
}

impl<R: RawMutex> Watched<R> {
    #[inline(always)]
    pub fn mutex(&self) -> Lock {
        let sort = || Sort::new("Mutex", Family::Mutex).with_guards(guards::<R, MutexMarker<R>>());
        Lock::of(&self.tag, sort)
    }
}

impl<R: RawRwLock> Watched<R> {
    #[inline(always)]
    pub fn rwlock(&self) -> Lock {
        Lock::of(&self.tag, || {
            let (name, family) = match () {
                // Every read of this one passes waiting writers.
                _ if type_name::<R>().ends_with("::RawRwLock<true>") => {
                    ("RecursiveRwLock", Family::RwLock)
                }
                _ if is_from::<R>("parking_lot::") => ("RwLock", Family::FairRwLock),
                _ if is_from::<R>("dashmap::") => ("DashMap", Family::RwLock),
                _ => ("RwLock", Family::RwLock),
            };
            Sort::new(name, family).with_guards(guards::<R, RwLockMarker<R>>())
        })
    }
}

/// A wait proves a deadlock only if the lock is known to block, and its guards to stay. Another raw
/// lock may panic instead, and dashmap's references are `Send` whatever their marker says.
fn guards<R, Marker>() -> Guards {
    if is_from::<R>("parking_lot::") && type_name::<Marker>().ends_with("::GuardNoSend") {
        Guards::Stay
    } else {
        Guards::Roam
    }
}

fn is_from<R>(krate: &str) -> bool {
    type_name::<R>().starts_with(krate)
}
