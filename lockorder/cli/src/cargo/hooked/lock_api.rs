//! Each lock's raw lock is wrapped in the adapter's `Watched`.

use crate::cargo::edit::Edit::{self, Adapter, Append, Replace, TrackCallers};
use crate::cargo::edit::Edits;

pub const LOCK_MAKERS: Edit = TrackCallers(&[
    "pub const fn new(",
    "pub const fn const_new(",
    "pub const fn from_raw(",
    "fn default(",
    "fn from(",
]);

const MUTEX: &[Edit] = &[
    LOCK_MAKERS,
    Replace("raw: R,", "raw: crate::lockorder::Watched<R>,"),
    Replace("raw: &'a R,", "raw: &'a crate::lockorder::Watched<R>,"),
    Replace("raw: R::INIT", "raw: crate::lockorder::Watched::new::<T>(R::INIT)"),
    Replace("raw: raw_mutex", "raw: crate::lockorder::Watched::new::<T>(raw_mutex)"),
    Replace("&self.raw\n", "self.raw.expose(self.raw.mutex())\n"),
    Append(
        "impl<R: RawMutex, T: ?Sized> Mutex<R, T> {
            pub fn lockorder(&self) -> (::std::lockorder::Lock, &R) { (self.raw.mutex(), &self.raw.raw) }
        }",
    ),
];

const RWLOCK: &[Edit] = &[
    LOCK_MAKERS,
    Replace("raw: R,", "raw: crate::lockorder::Watched<R>,"),
    Replace("raw: &'a R,", "raw: &'a crate::lockorder::Watched<R>,"),
    Replace(
        "raw: R::INIT",
        "raw: crate::lockorder::Watched::new::<T>(R::INIT)",
    ),
    Replace(
        "raw: raw_rwlock",
        "raw: crate::lockorder::Watched::new::<T>(raw_rwlock)",
    ),
    Replace("&self.raw\n", "self.raw.expose(self.raw.rwlock())\n"),
    Append(
        "impl<R: RawRwLock, T> RwLock<R, T> {
            pub fn lockorder_shard(map: &::std::lockorder::Shards, value: T) -> Self {
                let mut lock = Self::new(value);
                lock.raw.tag = map.tag();
                lock
            }
        }",
    ),
];

/// Only the outermost of a thread's nested calls reaches the inner mutex.
const REENTRANT: &[Edit] = &[
    LOCK_MAKERS,
    Replace(" mutex: R,", " mutex: crate::lockorder::Watched<R>,"),
    // The deeper of the two is the one that knows `T`.
    Replace(
        "            mutex: R::INIT",
        "mutex: crate::lockorder::Watched::new::<T>(R::INIT)",
    ),
    Replace(
        "mutex: R::INIT",
        "mutex: crate::lockorder::Watched::new::<()>(R::INIT)",
    ),
    Replace(
        "mutex: raw_mutex",
        "mutex: crate::lockorder::Watched::new::<T>(raw_mutex)",
    ),
    Replace(
        "&self.raw.mutex\n",
        "self.raw.mutex.expose(self.raw.mutex.mutex())\n",
    ),
];

pub const EDITS_0_4: Edits = &[
    ("lib.rs", &[Adapter("lock_api_4.rs")]),
    ("mutex.rs", MUTEX),
    ("rwlock.rs", RWLOCK),
    ("remutex.rs", REENTRANT),
];

pub const EDITS_0_5: Edits = &[
    ("lib.rs", &[Adapter("lock_api_5.rs")]),
    ("mutex.rs", MUTEX),
    ("rwlock.rs", RWLOCK),
    ("remutex.rs", REENTRANT),
    ("mutex.rs", &[Replace("(self.raw, ", "(self.raw.raw, ")]),
    ("rwlock.rs", &[Replace("(self.raw, ", "(self.raw.raw, ")]),
    (
        "remutex.rs",
        &[Replace("self.raw.mutex,", "self.raw.mutex.raw,")],
    ),
    (
        "condvar.rs",
        &[
            LOCK_MAKERS,
            Replace("inner: C,", "inner: crate::lockorder::Watched<C>,"),
            Replace(
                "inner: C::INIT",
                "inner: crate::lockorder::Watched::condvar(C::INIT)",
            ),
            Replace("&self.inner\n", "&self.inner.raw\n"),
            Replace("(mutex_guard).raw()", "(mutex_guard).lockorder()"),
        ],
    ),
];
