//! What `/proc` says that a process's threads are doing. Reading it does not disturb them.

use std::ffi::{c_int, c_long};
use std::fs;

use libc::pid_t;

/// `FUTEX_LOCK_PI2`, from Linux 5.14.
const LOCK_PI2: c_int = 13;

/// The threads of one process, read one after another.
#[derive(Default)]
pub struct Sample {
    /// Those that have not ended.
    pub threads: Vec<Thread>,
    /// The signals that have a handler. Signal `n` is bit `n - 1`.
    pub caught: u64,
    /// Whether every thread of the process was read.
    whole: bool,
}

pub struct Thread {
    pub id: pid_t,
    /// The id that the thread knows itself by, which differs inside a container.
    pub own_id: u64,
    pub name: Vec<u8>,
    /// The signals that it blocks.
    pub blocked: u64,
    /// The signals that wait for it, or for any thread.
    pub pending: u64,
    /// How often it has left a processor. It cannot wake and sleep again without adding to this.
    pub switches: u64,
    /// Whether it would answer a request to stop, as one that waits for a disk does not.
    pub can_stop: bool,
    /// The system call that it sleeps in, if it does and the kernel says so.
    pub call: Option<Call>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Call {
    pub number: c_long,
    pub arguments: [u64; 6],
    pub sp: u64,
    pub pc: u64,
}

/// A futex that is waited for with no time limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Futex {
    pub address: u64,
    /// Whether the call itself keeps other processes from waking it.
    pub private: bool,
    /// Whether it is a priority-inheriting lock, whose word names its owner.
    pub inherits: bool,
}

pub fn signal_bit(signal: c_int) -> u64 {
    1 << (signal - 1)
}

impl Sample {
    pub fn take(process: pid_t) -> Sample {
        let mut sample = Sample::default();
        let (mut read, mut expected) = (0, None);
        let tasks = fs::read_dir(format!("/proc/{process}/task"));
        for task in tasks.into_iter().flatten().flatten() {
            // The call comes first, so that `switches` also covers the moment at which it was read.
            let call = fs::read_to_string(task.path().join("syscall")).unwrap_or_default();
            let status = fs::read(task.path().join("status")).unwrap_or_default();
            let status = Status(String::from_utf8_lossy(&status).into_owned());
            let id = task.file_name().to_str().and_then(|id| id.parse().ok());
            let Some(thread) = id.and_then(|id| status.thread(id, &call)) else {
                continue;
            };
            read += 1;
            expected = expected.max(status.number("Threads:", 10));
            if !status.is_in_state('Z') {
                // Where the kernel will not say, any signal may have a handler.
                sample.caught |= status.number("SigCgt:", 16).unwrap_or(!0);
                sample.threads.push(thread);
            }
        }
        sample.whole = expected == Some(read);
        sample
    }

    /// Whether every thread was in a futex wait with no time limit when it was read.
    pub fn is_all_asleep(&self) -> bool {
        self.whole
            && !self.threads.is_empty()
            && self.threads.iter().all(|thread| thread.futex().is_some())
    }

    /// Whether all threads were asleep at one moment between `earlier` and this.
    ///
    /// One sample cannot show that: a thread that has been read may be woken by one that goes to
    /// sleep before it is read in its turn.
    pub fn slept_since(&self, earlier: &Sample) -> bool {
        let state = |thread: &Thread| (thread.id, thread.switches, thread.call);
        self.is_all_asleep()
            && earlier.is_all_asleep()
            && (self.threads.iter().map(state)).eq(earlier.threads.iter().map(state))
    }
}

impl Thread {
    pub fn futex(&self) -> Option<Futex> {
        self.call?.futex()
    }
}

impl Call {
    /// Reads `/proc/PID/syscall`: the number, six arguments, the stack pointer and the address.
    fn parse(line: &str) -> Option<Call> {
        let mut words = line.split_whitespace();
        let number = words.next()?.parse().ok()?;
        let values = words.map(|word| u64::from_str_radix(word.strip_prefix("0x")?, 16).ok());
        let values: [u64; 8] = values.collect::<Option<Vec<_>>>()?.try_into().ok()?;
        let [arguments @ .., sp, pc] = values;
        Some(Call {
            number,
            arguments,
            sp,
            pc,
        })
    }

    pub fn futex(&self) -> Option<Futex> {
        use libc::*;
        let [address, operation, _, timeout, ..] = self.arguments;
        let operation = operation as c_int;
        let waits = matches!(
            operation & FUTEX_CMD_MASK,
            FUTEX_WAIT | FUTEX_WAIT_BITSET | FUTEX_LOCK_PI | LOCK_PI2 | FUTEX_WAIT_REQUEUE_PI
        );
        (self.number == SYS_futex && waits && timeout == 0).then_some(Futex {
            address,
            private: operation & FUTEX_PRIVATE_FLAG != 0,
            inherits: matches!(operation & FUTEX_CMD_MASK, FUTEX_LOCK_PI | LOCK_PI2),
        })
    }

    /// Whether the call carries on unnoticed after a stop. Others, such as `epoll_wait` or a long
    /// `write`, return early.
    pub fn survives_a_stop(&self) -> bool {
        use libc::*;
        [
            SYS_futex,
            SYS_nanosleep,
            SYS_clock_nanosleep,
            SYS_restart_syscall,
            SYS_pause,
            SYS_poll,
            SYS_select,
            SYS_wait4,
            SYS_waitid,
        ]
        .contains(&self.number)
    }
}

/// The text of `/proc/PID/status`.
struct Status(String);

impl Status {
    fn field(&self, name: &str) -> Option<&str> {
        (self.0.lines()).find_map(|line| Some(line.strip_prefix(name)?.trim()))
    }

    /// The last number of a field.
    fn number(&self, name: &str, radix: u32) -> Option<u64> {
        u64::from_str_radix(self.field(name)?.split_whitespace().last()?, radix).ok()
    }

    fn is_in_state(&self, letter: char) -> bool {
        (self.field("State:")).is_some_and(|state| state.starts_with(letter))
    }

    fn thread(&self, id: pid_t, call: &str) -> Option<Thread> {
        Some(Thread {
            id,
            own_id: self.number("NSpid:", 10).unwrap_or(id as u64),
            name: self.field("Name:")?.into(),
            blocked: self.number("SigBlk:", 16).unwrap_or(0),
            pending: self.number("SigPnd:", 16).unwrap_or(0)
                | self.number("ShdPnd:", 16).unwrap_or(0),
            switches: self.number("voluntary_ctxt_switches:", 10)?
                + self.number("nonvoluntary_ctxt_switches:", 10)?,
            can_stop: !self.is_in_state('D'),
            // A thread that is stopped, or waits for a page, is in a call but not asleep in it.
            call: Call::parse(call).filter(|_| self.is_in_state('S')),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(threads: &[(u64, &str)]) -> Sample {
        let thread = |(&(switches, call), id)| Thread {
            id,
            own_id: id as u64,
            name: Vec::new(),
            blocked: 0,
            pending: 0,
            switches,
            can_stop: true,
            call: Call::parse(call),
        };
        Sample {
            threads: threads.iter().zip(1..).map(thread).collect(),
            caught: 0,
            whole: true,
        }
    }

    const WAIT: &str = "202 0x5000 0x189 0x0 0x0 0x0 0xffffffff 0x7ffc00 0x7f0010\n";

    #[test]
    fn only_a_futex_wait_with_no_time_limit_is_a_sleep() {
        assert!(sample(&[(1, WAIT)]).is_all_asleep());
        for other in [
            "202 0x5000 0x189 0x0 0x7ffc40 0x0 0xffffffff 0x7ffc00 0x7f0010",
            "202 0x5000 0x81 0x1 0x0 0x0 0x0 0x7ffc00 0x7f0010",
            "219 0x5000 0x189 0x0 0x0 0x0 0x0 0x7ffc00 0x7f0010",
            "-1 0x7ffc00 0x7f0010",
            "running",
            "",
        ] {
            assert!(!sample(&[(1, WAIT), (1, other)]).is_all_asleep(), "{other}");
        }
    }

    #[test]
    fn threads_that_take_turns_to_sleep_are_not_all_asleep() {
        let first = sample(&[(5, WAIT), (7, WAIT)]);
        assert!(sample(&[(5, WAIT), (7, WAIT)]).slept_since(&first));
        assert!(!sample(&[(5, WAIT), (8, WAIT)]).slept_since(&first));
        assert!(!sample(&[(5, WAIT)]).slept_since(&first));
    }
}
