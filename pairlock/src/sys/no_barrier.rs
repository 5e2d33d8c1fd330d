//! A system with no process-wide barrier, where readers never leave out their fence.

#[inline]
pub(crate) fn register() {}

#[inline]
pub(crate) fn is_ready() -> bool {
    false
}

pub(crate) fn light() {
    unreachable!("a read left out its fence on a system with no barrier");
}

pub(crate) use light as heavy;
