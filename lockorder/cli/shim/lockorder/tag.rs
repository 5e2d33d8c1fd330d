//! The identity that each lock and event carries, so that it stays the same one when it moves.

use std::any::type_name;
use std::fmt;
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::interface::{About, Call, Id, Sort, Text};
use super::library::tell;

pub struct Tag {
    /// See `Call::Add`.
    cell: AtomicU64,
    /// These are optional so that zeroed memory is still a lock, as it is for `parking_lot`.
    made: Option<&'static Location<'static>>,
    content: Option<fn() -> &'static str>,
}

impl Tag {
    /// The tag of something that holds a `T`, and is made by the caller.
    #[inline]
    #[track_caller]
    pub const fn of<T: ?Sized>() -> Tag {
        Tag {
            cell: AtomicU64::new(0),
            made: Some(Location::caller()),
            content: Some(type_name::<T>),
        }
    }

    /// The tag of something whose type has no parameter.
    #[inline]
    #[track_caller]
    pub const fn plain() -> Tag {
        Tag {
            cell: AtomicU64::new(0),
            made: Some(Location::caller()),
            content: None,
        }
    }

    /// Makes this the tag of a new lock, from the same place.
    pub fn reset(&self) {
        let id = self.known_id();
        if id != 0 {
            self.cell.store(0, Relaxed);
            tell(Call::Forget(id));
        }
    }

    /// The id, which is given on first use. It is zero while nothing watches.
    pub(super) fn id(&self, sort: fn() -> Sort<'static>) -> Id {
        match self.known_id() {
            0 => self.add(sort),
            id => id,
        }
    }

    /// The id, or zero if there has been no use for one.
    #[inline]
    pub(super) fn known_id(&self) -> Id {
        let word = self.cell.load(Relaxed);
        if word & 1 == 0 { word } else { 0 }
    }

    #[cold]
    fn add(&self, sort: fn() -> Sort<'static>) -> Id {
        let made = self.made.unwrap_or(Location::caller());
        tell(Call::Add {
            cell: &self.cell,
            about: &About {
                sort: sort(),
                content: Text::new(self.content.map_or("", |name| name())),
                file: Text::new(made.file()),
                line: made.line(),
                column: made.column(),
            },
        })
    }
}

impl Drop for Tag {
    fn drop(&mut self) {
        self.reset();
    }
}

impl fmt::Debug for Tag {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("..")
    }
}

/// Makes the tags for the shards of one map.
pub struct Shards {
    number: u64,
    made: &'static Location<'static>,
    content: fn() -> &'static str,
}

impl Shards {
    /// For a map of `T`s that the caller makes.
    #[track_caller]
    pub fn of<T>() -> Shards {
        static MAPS: AtomicU64 = AtomicU64::new(0);
        Shards {
            number: MAPS.fetch_add(1, Relaxed) << 1 | 1,
            made: Location::caller(),
            content: type_name::<T>,
        }
    }

    pub fn tag(&self) -> Tag {
        Tag {
            cell: AtomicU64::new(self.number),
            made: Some(self.made),
            content: Some(self.content),
        }
    }

    /// An iterator is about to lock the next shard, before it lets go of the last.
    pub fn next() {
        tell(Call::NextShard);
    }
}
