//! The platform of the whole process.

use alloc::boxed::Box;
use core::fmt;

use once_cell::race::OnceRef;

use super::Platform;

/// Fixed at first use: a lock that changed servers would leave its waiters behind.
static CURRENT: OnceRef<'static, &'static dyn Platform> = OnceRef::new();

/// The process's platform: the one given to [`install`], or else the target's default.
///
/// The default is the kernel on Xous, and a server inside the process elsewhere. No Cargo feature
/// changes that. Away from Xous and without `std` there is no default, and a lock that has to wait
/// before a platform is installed panics.
#[derive(Clone, Copy, Debug, Default)]
pub struct Global;

/// Makes `platform` the one behind [`Global`], and so behind `Mutex::new`, `Condvar::new`,
/// `sleep` and `elapsed`. Call it first thing in `main`.
///
/// # Errors
///
/// Fails if a platform was installed before, or if the default has already been used.
pub fn install(platform: &'static dyn Platform) -> Result<(), InstallError> {
    let mut ours = None;
    let current = CURRENT.get_or_init(|| *ours.insert(&*Box::leak(Box::new(platform))));
    match ours {
        Some(ours) if core::ptr::eq(ours, current) => Ok(()),
        _ => Err(InstallError),
    }
}

/// The process already has a platform.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InstallError;

impl fmt::Display for InstallError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("this process already has a platform: install one once, before any lock waits")
    }
}

impl core::error::Error for InstallError {}

pub(super) fn current() -> &'static dyn Platform {
    *CURRENT.get_or_init(target_default)
}

#[cfg(target_os = "xous")]
fn target_default() -> &'static &'static dyn Platform {
    const { &(&super::kernel::KERNEL as &dyn Platform) }
}

#[cfg(all(not(target_os = "xous"), feature = "std"))]
fn target_default() -> &'static &'static dyn Platform {
    const { &(&super::host::Host as &dyn Platform) }
}

#[cfg(all(not(target_os = "xous"), not(feature = "std")))]
fn target_default() -> &'static &'static dyn Platform {
    panic!("xous-sync has no platform: enable its `std` feature, or call `platform::install`")
}
