//! Source locations as the engine's one-word sites.

use std::panic::Location;
use std::ptr;

use crate::engine::Site;

/// For what happens in a `Drop`, which cannot know its caller.
pub const UNKNOWN: Site = Site(0);

#[inline]
#[track_caller]
pub fn caller() -> Site {
    of(Location::caller())
}

#[inline]
pub fn of(location: &'static Location<'static>) -> Site {
    Site(ptr::from_ref(location).expose_provenance())
}

pub fn location(site: Site) -> Option<&'static Location<'static>> {
    // SAFETY: `ENGINE` is private, and hands back only the sites that it was given, which all come
    // from this module: null, or the address of a static `Location`.
    unsafe { ptr::with_exposed_provenance::<Location<'static>>(site.0).as_ref() }
}
