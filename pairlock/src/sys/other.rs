//! A system with no process-wide barrier. Its readers always use a fence, and need no row of their own.

#[path = "heap.rs"]
mod heap;

pub(super) use heap::zeroed;

pub(super) fn zeroed_at_each_fork<T>() -> Option<std::ptr::NonNull<T>> {
    None
}

pub(crate) mod barrier {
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
}

pub(crate) mod thread {
    pub(crate) const HAS_IDS: bool = false;

    pub(crate) fn id() -> Option<usize> {
        None
    }

    pub(crate) fn has_ended(_id: usize) -> bool {
        false
    }

    pub(crate) fn handle() -> usize {
        unreachable!("a thread claimed a row on a system with no ids");
    }
}
