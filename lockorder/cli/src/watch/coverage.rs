//! What was watched and what was not.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use lockorder_preload::protocol::{Launch, Shared};

use crate::program;
use crate::report::count;
use crate::terminal::say;

/// The programs that ran out of sight.
#[derive(Default)]
pub struct Coverage(HashSet<PathBuf>);

impl Coverage {
    /// Whether the program that `sender` is about to run can be watched. Warns once if not.
    pub fn admits(&mut self, sender: libc::pid_t, launch: &Launch) -> bool {
        let process = PathBuf::from(format!("/proc/{sender}"));
        let start = match launch.directory {
            libc::AT_FDCWD => process.join("cwd"),
            descriptor => process.join(format!("fd/{descriptor}")),
        };
        let name = Path::new(OsStr::from_bytes(launch.name));
        let path = match name.strip_prefix("/proc/self") {
            Ok(own) => Ok(process.join(own)),
            _ if launch.name.is_empty() => Ok(start),
            _ => program::find(name.as_ref(), OsStr::from_bytes(launch.search), &start),
        };
        match path.and_then(|path| program::check(&path)) {
            Err(mut problem) if problem.would_run_unseen() => {
                problem.path = problem.path.canonicalize().unwrap_or(problem.path);
                if self.0.insert(problem.path.clone()) {
                    say(format_args!("warning: {problem}"));
                }
                false
            }
            _ => true,
        }
    }

    /// The programs that were missed, in words for the closing line.
    pub fn gaps(&self, shared: &Shared) -> Vec<String> {
        let mut gaps = Vec::new();
        let escaped = shared.escaped.load(Relaxed);
        if !self.0.is_empty() {
            let programs = count(self.0.len() as u64, "program");
            gaps.push(format!("could not watch {programs}"));
        }
        if escaped > 0 {
            gaps.push(format!(
                "could not follow {} (the library was out of reach, as in a chroot, the effective user or group had changed, a shell command was too long, or a fork was held up)",
                count(escaped, "program")
            ));
        }
        gaps
    }
}
