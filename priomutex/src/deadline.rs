//! The moment at which a wait gives up.

use std::time::{Duration, Instant};

use crate::sys;

#[derive(Clone, Copy)]
pub(crate) enum Deadline {
    Never,
    At(Instant),
}

impl Deadline {
    /// A timeout too large for the clock never runs out.
    pub(crate) fn after(timeout: Duration) -> Self {
        sys::now()
            .checked_add(timeout)
            .map_or(Self::Never, Self::At)
    }

    /// The time left, which is `Duration::MAX` if there is no limit.
    pub(crate) fn remaining(self) -> Duration {
        match self {
            Self::Never => Duration::MAX,
            Self::At(instant) => instant.saturating_duration_since(sys::now()),
        }
    }

    pub(crate) fn has_passed(self) -> bool {
        self.remaining().is_zero()
    }
}
