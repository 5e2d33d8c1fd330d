//! The processes below this one.

use std::collections::HashMap;
use std::ffi::c_int;
use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::{self, ExitStatus};

use libc::pid_t;

/// Makes orphans children of this process, so that none slips out of sight.
pub fn adopt_orphans() {
    // SAFETY: this `prctl` touches no memory.
    unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong) };
}

pub enum Reaped {
    Ended(pid_t, ExitStatus),
    AllRunning,
    NoneLeft,
}

/// Collects one child that has ended, without waiting.
pub fn reap() -> Reaped {
    let mut status = 0;
    // SAFETY: `status` is writable.
    match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) } {
        -1 => Reaped::NoneLeft,
        0 => Reaped::AllRunning,
        child => Reaped::Ended(child, ExitStatus::from_raw(status)),
    }
}

/// Every descendant that is not below one of `strangers` or among them, parents first.
pub fn list(strangers: &[pid_t]) -> Vec<pid_t> {
    let mut children = HashMap::<pid_t, Vec<pid_t>>::new();
    for entry in fs::read_dir("/proc").into_iter().flatten().flatten() {
        if let Some(process) = entry
            .file_name()
            .to_str()
            .and_then(|name| name.parse().ok())
            && !strangers.contains(&process)
            && let Some(parent) = status_field(process, "PPid:").and_then(|text| text.parse().ok())
        {
            children.entry(parent).or_default().push(process);
        }
    }
    let mut found = children
        .remove(&(process::id() as pid_t))
        .unwrap_or_default();
    let mut next = 0;
    while let Some(process) = found.get(next) {
        found.extend(children.remove(process).unwrap_or_default());
        next += 1;
    }
    found
}

/// Whether `process` has a handler for `signal`.
pub fn handles(process: pid_t, signal: c_int) -> bool {
    let mask =
        status_field(process, "SigCgt:").and_then(|text| u64::from_str_radix(&text, 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 != 0)
}

/// Whether `process` has any thread left.
pub fn is_running(process: pid_t) -> bool {
    status_field(process, "State:").is_some_and(|state| !state.starts_with('Z'))
        || status_field(process, "Threads:").is_some_and(|count| count != "1")
}

fn status_field(process: pid_t, name: &str) -> Option<String> {
    let status = fs::read(format!("/proc/{process}/status")).ok()?;
    let status = String::from_utf8_lossy(&status);
    status
        .lines()
        .find_map(|line| Some(line.strip_prefix(name)?.trim().to_owned()))
}
