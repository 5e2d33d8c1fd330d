//! Places within the build's folder, and what is done with them.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// The folder of the shim's sources and library, within the build's.
pub fn shim(build: &Path) -> PathBuf {
    build.join("shim")
}

/// The folder that records the crates which were built unchecked.
pub fn unwatched(build: &Path) -> PathBuf {
    build.join("unwatched")
}

/// The flag that has the compiler call the files under `from` by the path `to`.
pub fn remap(from: &Path, to: &Path) -> OsString {
    let parts = [
        "--remap-path-prefix".as_ref(),
        from.as_os_str(),
        to.as_os_str(),
    ];
    parts.join("=".as_ref())
}

/// The outcome of a removal, which succeeds if there was nothing to remove.
pub fn if_present(removal: io::Result<()>) -> io::Result<()> {
    match removal {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        other => other,
    }
}
