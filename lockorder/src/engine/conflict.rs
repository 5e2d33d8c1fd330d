//! Which requests for one lock get in each other's way.

use crate::kind::{LockKind, Mode};

/// Whether two actors can never hold one lock in these modes at once.
#[inline]
pub fn excludes(a: Mode, b: Mode) -> bool {
    !a.is_read() || !b.is_read() || (a, b) == (Mode::Upgradable, Mode::Upgradable)
}

/// Whether this is a read that stays behind a waiting writer, where writers are preferred.
#[inline]
pub fn queues(mode: Mode) -> bool {
    matches!(mode, Mode::Shared | Mode::Upgradable)
}

/// Whether merely waiting with this request holds readers up.
#[inline]
pub fn bars_readers(kind: LockKind, mode: Mode) -> bool {
    mode == Mode::Exclusive && kind == LockKind::PrefersWriters
}

/// Whether a request can have to wait for a hold, if only because a writer comes between them.
#[inline]
pub fn could_wait(kind: LockKind, wanted: Mode, held: Mode) -> bool {
    excludes(wanted, held) || kind == LockKind::PrefersWriters && queues(wanted)
}
