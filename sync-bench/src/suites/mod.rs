//! One suite of scenarios for each crate.

#[cfg(feature = "lockorder")]
mod lockorder;
#[cfg(feature = "pairlock")]
mod pairlock;
#[cfg(feature = "priomutex")]
mod priomutex;
#[cfg(all(feature = "thr410", target_os = "linux"))]
mod thr410;
#[cfg(feature = "xous-sync")]
mod xous_sync;

use crate::Suite;

/// The suites in this build.
pub const ALL: &[Suite] = &[
    #[cfg(feature = "priomutex")]
    Suite {
        name: "priomutex",
        purpose: "a mutex that serves its most urgent waiter first",
        scenarios: priomutex::scenarios,
        score_targets: priomutex::score_targets,
    },
    #[cfg(feature = "pairlock")]
    Suite {
        name: "pairlock",
        purpose: "a reader-writer lock whose readers never wait",
        scenarios: pairlock::scenarios,
        score_targets: Default::default,
    },
    #[cfg(feature = "lockorder")]
    Suite {
        name: "lockorder",
        purpose: "finds deadlocks before they happen",
        scenarios: lockorder::scenarios,
        score_targets: Default::default,
    },
    #[cfg(feature = "xous-sync")]
    Suite {
        name: "xous-sync",
        purpose: "the mutex and condvar of Xous, on Xous and on a desktop",
        scenarios: xous_sync::scenarios,
        score_targets: xous_sync::score_targets,
    },
    #[cfg(all(feature = "thr410", target_os = "linux"))]
    Suite {
        name: "thr410",
        purpose: "a thread library for learning how threads and locks are built",
        scenarios: thr410::scenarios,
        score_targets: thr410::score_targets,
    },
];
