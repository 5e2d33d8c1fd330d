//! A frame of a stack, and whose code it is.

use std::path::Path;

use serde::{Deserialize, Serialize};

/// Crates whose frames only say how a lock or a runtime works.
const LOCKING_CRATES: [&str; 13] = [
    "crossbeam-channel",
    "crossbeam-utils",
    "dashmap",
    "futures-executor",
    "futures-util",
    "lazy_static",
    "lock_api",
    "once_cell",
    "parking_lot",
    "parking_lot_core",
    "rayon",
    "rayon-core",
    "tokio",
];

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Frame {
    pub function: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub module: Option<String>,
    pub offset: String,
}

impl Frame {
    /// File and line or, without debug information, module and offset.
    pub fn place(&self) -> String {
        match (&self.file, self.line, &self.module) {
            (Some(file), Some(line), _) => format!("{file}:{line}"),
            (_, _, Some(module)) => format!("{module}+{}", self.offset),
            _ => self.offset.clone(),
        }
    }

    /// The place without its folders, and so the same on any machine.
    pub fn short_place(&self) -> String {
        base_name(&self.place()).into()
    }

    /// Whether it belongs to a language's runtime, to a lock's own code, or to the checker.
    pub fn is_plumbing(&self) -> bool {
        let [function, file, module] = self.names();
        let runtimes = [
            "libstdc++.so",
            "libc++.so",
            "libgcc_s.so",
            "ld-linux",
            "libstd-",
        ];
        ["_start", "__rust_try"].contains(&function)
            || is_c_library(module.as_ref())
            || runtimes.iter().any(|it| base_name(module).starts_with(it))
            || file.starts_with("/usr/include/")
            || file.contains("/include/c++/")
            || file.starts_with("/rustc/")
            || file.contains("/rustlib/src/rust/")
            || (file.is_empty() && is_rusts_own(function))
            || function.trim_start_matches('<').starts_with("lockorder_")
            || file.split('/').any(is_locking_crate)
    }

    /// Whether it belongs to a dependency or to a library of the system.
    fn is_foreign(&self) -> bool {
        let [_, file, module] = self.names();
        file.contains("/registry/src/")
            || file.contains("/git/checkouts/")
            || ["/usr/lib", "/lib/", "/lib64/"]
                .iter()
                .any(|it| module.starts_with(it))
    }

    fn names(&self) -> [&str; 3] {
        [&self.function, &self.file, &self.module].map(|name| name.as_deref().unwrap_or_default())
    }
}

/// The frames of `stack` that are no plumbing, or all if there are no others.
pub fn telling(stack: &[Frame]) -> Vec<&Frame> {
    // Rust's runtime is started by a `main` that the compiler wrote.
    let start = stack
        .iter()
        .rposition(|frame| frame.names()[0].starts_with("std::rt::lang_start"));
    let inner = stack.iter().take(start.unwrap_or(stack.len()));
    let frames: Vec<_> = inner.filter(|frame| !frame.is_plumbing()).collect();
    if frames.is_empty() {
        stack.iter().collect()
    } else {
        frames
    }
}

/// The line to look at: the innermost in the user's own code, if there is one.
pub fn culprit(stack: &[Frame]) -> Option<&Frame> {
    let frames = telling(stack);
    let own = frames.iter().find(|frame| !frame.is_foreign());
    own.or(frames.first()).copied()
}

pub fn base_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

pub fn is_c_library(module: &Path) -> bool {
    module.ends_with("libc.so.6") || module.ends_with("libpthread.so.0")
}

/// For a build without debug information. C++ has a `std` too, which is plumbing as well.
fn is_rusts_own(function: &str) -> bool {
    let path = function.trim_start_matches('<');
    ["std::", "core::", "alloc::"]
        .iter()
        .any(|it| path.starts_with(it))
}

/// Whether `folder` is a downloaded copy, as in `tokio-1.40.0`.
fn is_locking_crate(folder: &str) -> bool {
    let version = |name: &&str| folder.strip_prefix(name)?.strip_prefix('-');
    (LOCKING_CRATES.iter().filter_map(version))
        .any(|version| version.starts_with(|it: char| it.is_ascii_digit()))
}
