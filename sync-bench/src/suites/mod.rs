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

use anyhow::Result;

use crate::{Config, Scenario};

/// The benchmarks of one crate.
pub struct Suite {
    /// The crate.
    pub name: &'static str,
    /// Lists its scenarios.
    pub scenarios: fn(&Config) -> Result<Vec<Scenario>>,
}

/// The suites in this build.
pub const ALL: &[Suite] = &[
    #[cfg(feature = "priomutex")]
    Suite {
        name: "priomutex",
        scenarios: priomutex::scenarios,
    },
    #[cfg(feature = "pairlock")]
    Suite {
        name: "pairlock",
        scenarios: pairlock::scenarios,
    },
    #[cfg(feature = "lockorder")]
    Suite {
        name: "lockorder",
        scenarios: lockorder::scenarios,
    },
    #[cfg(feature = "xous-sync")]
    Suite {
        name: "xous-sync",
        scenarios: xous_sync::scenarios,
    },
    #[cfg(all(feature = "thr410", target_os = "linux"))]
    Suite {
        name: "thr410",
        scenarios: thr410::scenarios,
    },
];
