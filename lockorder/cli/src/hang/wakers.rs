//! Whether anything outside a process could wake one of its threads from a futex wait.
//!
//! A verdict ends the program, so whatever cannot be ruled out counts.

use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::Path;

use libc::*;
use lockorder_preload::protocol::QUERY_SIGNAL;

use super::maps::Maps;
use super::threads::{Sample, signal_bit};

/// Signals that a sleeping process does not get: faults, and the two that glibc's threads send each
/// other.
const FROM_WITHIN: [c_int; 9] = [
    SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP, 32, 33,
];

/// `KCMP_VM`.
const SAME_MEMORY: c_long = 1;

/// `sample` has every thread in a futex wait with no time limit, which rules out input and timers
/// other than signals. `others` are the other processes of the run. `took_signal` is whether the
/// handler of [`QUERY_SIGNAL`] may be the program's.
pub fn exist(sample: &Sample, mut others: impl Iterator<Item = pid_t>, took_signal: bool) -> bool {
    let thread = sample.threads[0].id;
    a_handler_could_run(sample, took_signal) || {
        let maps = Maps::of(thread);
        let mut futexes = sample.threads.iter().filter_map(|thread| thread.futex());
        futexes.any(|futex| !futex.private && !maps.is_own(futex.address))
            || has_an_owner_elsewhere(sample)
            || has_a_ring(thread, &maps)
            || others.any(|other| shares_memory(thread, other))
    }
}

fn a_handler_could_run(sample: &Sample, took_signal: bool) -> bool {
    let ours = if took_signal {
        0
    } else {
        signal_bit(QUERY_SIGNAL)
    };
    let harmless = (FROM_WITHIN.into_iter()).fold(ours, |set, signal| set | signal_bit(signal));
    (sample.threads.iter()).any(|thread| sample.caught & !thread.blocked & !harmless != 0)
}

/// The kernel hands on a priority-inheriting lock when its owner ends. After a fork, that owner may be
/// a thread of the parent. Only recent kernels refuse such a wait on a private futex.
fn has_an_owner_elsewhere(sample: &Sample) -> bool {
    let owner = |address| {
        let (memory, mut word) = (format!("/proc/{}/mem", sample.threads[0].id), [0; 4]);
        File::open(memory)
            .ok()?
            .read_exact_at(&mut word, address)
            .ok()?;
        Some(u64::from(u32::from_le_bytes(word) & FUTEX_TID_MASK))
    };
    let is_here = |owner| sample.threads.iter().any(|thread| thread.own_id == owner);
    let mut futexes = sample.threads.iter().filter_map(|thread| thread.futex());
    futexes.any(|futex| futex.inherits && !owner(futex.address).is_some_and(is_here))
}

/// A request that was queued in an `io_uring` can wake a futex later.
fn has_a_ring(thread: pid_t, maps: &Maps) -> bool {
    let is_ring = |path: &Path| path.as_os_str().as_bytes().ends_with(b"[io_uring]");
    let Ok(descriptors) = fs::read_dir(format!("/proc/{thread}/fd")) else {
        return true;
    };
    maps.paths().any(is_ring)
        || (descriptors.flatten()).any(|it| fs::read_link(it.path()).is_ok_and(|to| is_ring(&to)))
}

/// A process made by `clone` with `CLONE_VM` can wake even a private futex.
fn shares_memory(thread: pid_t, other: pid_t) -> bool {
    let (first, second) = (c_long::from(thread), c_long::from(other));
    // SAFETY: this comparison touches no memory.
    match unsafe {
        syscall(
            SYS_kcmp,
            first,
            second,
            SAME_MEMORY,
            0 as c_long,
            0 as c_long,
        )
    } {
        -1 => {
            // A sandbox may forbid the call. Memory of the very same sizes is then taken for shared.
            let sizes = |id| fs::read(format!("/proc/{id}/statm")).ok();
            sizes(thread) == sizes(other)
        }
        order => order == 0,
    }
}

#[cfg(test)]
mod tests {
    use super::super::threads::Call;
    use super::*;

    /// The wait is made up, since a recent kernel would refuse it.
    #[test]
    fn a_priority_inheriting_lock_may_be_handed_on_by_a_stranger() {
        let may_wake = |operation: c_int, owner: u32| {
            let word = Box::new(owner | FUTEX_WAITERS);
            let (address, operation) = (&raw const *word as u64, operation | FUTEX_PRIVATE_FLAG);
            let mut sample = Sample::take(std::process::id() as pid_t);
            sample.caught = 0;
            sample.threads.truncate(1);
            sample.threads[0].call = Some(Call {
                number: SYS_futex,
                arguments: [address, operation as u64, 0, 0, 0, 0],
                sp: 0,
                pc: 0,
            });
            exist(&sample, std::iter::empty(), false)
        };
        let (own, stranger) = (std::process::id(), FUTEX_TID_MASK);
        assert!(may_wake(FUTEX_LOCK_PI, stranger));
        assert!(!may_wake(FUTEX_LOCK_PI, own));
        assert!(!may_wake(FUTEX_WAIT, stranger));
    }
}
