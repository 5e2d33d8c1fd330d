//! The moment at which a wait gives up.

use std::time::{Duration, Instant};

use crate::sys;

#[derive(Clone, Copy)]
pub(crate) enum Deadline {
    Never,
    At(Instant),
    Passed,
}

impl Deadline {
    /// A timeout too large for the clock never runs out.
    pub(crate) fn after(timeout: Duration) -> Self {
        if timeout == Duration::MAX {
            return Self::Never;
        }
        sys::now()
            .checked_add(timeout)
            .map_or(Self::Never, Self::At)
    }

    /// This deadline, or `limit` from now if that is sooner. If the clock fails, it has passed.
    pub(crate) fn within(self, limit: Duration) -> Self {
        sys::contain(|| Self::after(limit.min(self.remaining()))).unwrap_or(Self::Passed)
    }

    /// The time left: `Duration::MAX` if there is no limit, and none if the clock fails.
    pub(crate) fn remaining(self) -> Duration {
        match self {
            Self::Never => Duration::MAX,
            Self::Passed => Duration::ZERO,
            Self::At(instant) => sys::contain(sys::now)
                .map_or(Duration::ZERO, |now| instant.saturating_duration_since(now)),
        }
    }

    pub(crate) fn has_passed(self) -> bool {
        self.remaining().is_zero()
    }
}
