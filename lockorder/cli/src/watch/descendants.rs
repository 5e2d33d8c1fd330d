//! The processes below this one.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::os::unix::fs::DirEntryExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{self, ExitStatus};

use libc::pid_t;

#[derive(Default)]
pub struct Descendants {
    /// Children that this process had before the program, as after a shell's `exec`.
    strangers: Vec<pid_t>,
    /// Each process's parent when it was first seen. The key has the inode of its folder in `/proc`,
    /// which changes when an id is used again.
    known: HashMap<(pid_t, u64), Known>,
}

#[derive(Clone, Copy)]
enum Known {
    /// An orphan is adopted by this process, so a descendant stays one.
    Descendant,
    ChildOf(pid_t),
}

pub enum Reaped {
    /// A child has ended, or a thread that this process traces has stopped.
    Child(pid_t, ExitStatus),
    AllRunning,
    NoneLeft,
}

impl Descendants {
    /// Makes orphans children of this process, so that none slips out of sight. Whatever is below it
    /// already is no part of the run.
    pub fn adopt() -> Descendants {
        // SAFETY: this `prctl` touches no memory.
        unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong) };
        let mut descendants = Descendants::default();
        if !matches!(descendants.reap(), Reaped::NoneLeft) {
            descendants.strangers = Descendants::default().list();
        }
        descendants
    }

    /// Collects one child that has ended, without waiting.
    pub fn reap(&mut self) -> Reaped {
        let mut status = 0;
        // SAFETY: `status` is writable.
        match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) } {
            -1 => Reaped::NoneLeft,
            0 => Reaped::AllRunning,
            child => {
                self.strangers.retain(|&stranger| stranger != child);
                Reaped::Child(child, ExitStatus::from_raw(status))
            }
        }
    }

    /// For a process that has children, whether none of them is part of the run.
    pub fn are_only_strangers(&mut self) -> bool {
        !self.strangers.is_empty() && self.list().is_empty()
    }

    /// Every process of the run.
    pub fn list(&mut self) -> Vec<pid_t> {
        let me = process::id() as pid_t;
        let (mut found, mut children) = (Vec::new(), HashMap::<_, Vec<_>>::new());
        let mut known = HashMap::new();
        for entry in fs::read_dir("/proc").into_iter().flatten().flatten() {
            let Some(process) = entry.file_name().to_str().and_then(|id| id.parse().ok()) else {
                continue;
            };
            let key = (process, entry.ino());
            let place =
                (self.known.get(&key).copied()).or_else(|| parent(process).map(Known::ChildOf));
            match place.filter(|_| !self.strangers.contains(&process)) {
                Some(Known::Descendant) => found.push(key),
                Some(Known::ChildOf(parent)) if parent == me => found.push(key),
                Some(Known::ChildOf(parent)) => children.entry(parent).or_default().push(key),
                None => continue,
            }
            known.extend(place.map(|place| (key, place)));
        }
        let mut next = 0;
        while let Some(&key) = found.get(next) {
            known.insert(key, Known::Descendant);
            // A remembered parent may have ended, and left its id to a process of the run.
            let is_ours =
                |child: &(pid_t, u64)| parent(child.0).is_some_and(|it| it == key.0 || it == me);
            found.extend(
                children
                    .remove(&key.0)
                    .into_iter()
                    .flatten()
                    .filter(is_ours),
            );
            next += 1;
        }
        // A process whose parent has gone has a new one.
        let listed: HashSet<_> = known.keys().map(|key| key.0).collect();
        known.retain(
            |_, place| !matches!(place, Known::ChildOf(parent) if !listed.contains(parent)),
        );
        self.known = known;
        self.strangers
            .retain(|&stranger| parent(stranger).is_some());
        found.into_iter().map(|(process, _)| process).collect()
    }
}

fn parent(process: pid_t) -> Option<pid_t> {
    let status = fs::read(format!("/proc/{process}/status")).ok()?;
    let status = String::from_utf8_lossy(&status);
    (status.lines()).find_map(|line| line.strip_prefix("PPid:")?.trim().parse().ok())
}
