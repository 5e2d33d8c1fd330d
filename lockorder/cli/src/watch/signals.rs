//! Makes the command transparent to signals.

use std::ffi::c_int;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{self, Command};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{io, mem, ptr};

use libc::*;

/// The stop signals are absent: from a terminal they reach the whole process group, and the shell
/// needs to see the command stop too.
const FORWARDED: [c_int; 15] = [
    SIGHUP, SIGINT, SIGQUIT, SIGABRT, SIGUSR1, SIGUSR2, SIGALRM, SIGTERM, SIGCONT, SIGURG,
    SIGWINCH, SIGVTALRM, SIGPROF, SIGIO, SIGPWR,
];

/// Rust ignores `SIGPIPE` before `main`, so what the caller chose has to be read earlier still.
static CALLER_IGNORES_SIGPIPE: AtomicBool = AtomicBool::new(false);

#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn note_sigpipe() {
        // SAFETY: no other thread exists yet, and the runtime is about to do the same.
        CALLER_IGNORES_SIGPIPE.store(unsafe { signal(SIGPIPE, SIG_IGN) } == SIG_IGN, Relaxed);
    }
    note_sigpipe
};

/// The command's signals, blocked and turned into data.
pub struct Signals {
    queue: OwnedFd,
    callers_mask: sigset_t,
    callers_sigchld: sighandler_t,
}

pub struct Signal {
    pub number: c_int,
    /// The process that sent it, or `None` for the kernel or the terminal.
    pub sender: Option<pid_t>,
}

impl Signals {
    pub fn catch() -> io::Result<Signals> {
        let caught = set_of(
            FORWARDED
                .into_iter()
                .chain([SIGCHLD])
                .chain(SIGRTMIN()..=SIGRTMAX()),
        );
        let mut callers_mask = set_of([]);
        // SAFETY: the sets are initialised, and the descriptor is new and so has no other owner.
        unsafe {
            sigprocmask(SIG_BLOCK, &caught, &mut callers_mask);
            // Were it ignored, the kernel would throw the program's status away.
            let callers_sigchld = signal(SIGCHLD, SIG_DFL);
            match signalfd(-1, &caught, SFD_CLOEXEC | SFD_NONBLOCK) {
                -1 => Err(io::Error::last_os_error()),
                queue => Ok(Signals {
                    queue: OwnedFd::from_raw_fd(queue),
                    callers_mask,
                    callers_sigchld,
                }),
            }
        }
    }

    /// Starts `command` with the signal state that this process started with, and has it killed if
    /// this process is.
    pub fn restore_in(&self, command: &mut Command) {
        let (mask, sigchld) = (self.callers_mask, self.callers_sigchld);
        let sigpipe = if CALLER_IGNORES_SIGPIPE.load(Relaxed) {
            SIG_IGN
        } else {
            SIG_DFL
        };
        // SAFETY: the closure makes only async-signal-safe calls.
        unsafe {
            command.pre_exec(move || {
                prctl(PR_SET_PDEATHSIG, SIGKILL as c_ulong);
                signal(SIGPIPE, sigpipe);
                signal(SIGCHLD, sigchld);
                sigprocmask(SIG_SETMASK, &mask, ptr::null_mut());
                Ok(())
            });
        }
    }

    /// Sleeps until there is a signal, `other` is readable, or about `limit` has passed.
    pub fn wait(&self, other: &impl AsRawFd, limit: Duration) {
        let mut watched = [self.queue.as_raw_fd(), other.as_raw_fd()].map(|fd| pollfd {
            fd,
            events: POLLIN,
            revents: 0,
        });
        let milliseconds = (limit.as_millis() + 1).try_into().unwrap_or(c_int::MAX);
        // SAFETY: the length is the array's.
        unsafe { poll(watched.as_mut_ptr(), watched.len() as nfds_t, milliseconds) };
    }

    /// The next pending signal, other than `SIGCHLD`.
    pub fn next(&self) -> Option<Signal> {
        loop {
            // SAFETY: zeros are a valid `signalfd_siginfo`, and the length is its size.
            let info = unsafe {
                let mut info: signalfd_siginfo = mem::zeroed();
                (read(
                    self.queue.as_raw_fd(),
                    (&raw mut info).cast(),
                    size_of_val(&info),
                ) > 0)
                    .then_some(info)?
            };
            let number = info.ssi_signo as c_int;
            if number != SIGCHLD {
                return Some(Signal {
                    number,
                    sender: (info.ssi_code <= SI_USER).then_some(info.ssi_pid as pid_t),
                });
            }
        }
    }
}

impl Signal {
    /// Whether the program got this signal too. The terminal signals a whole process group, except
    /// that a hang-up goes to the leader of the session alone.
    pub fn reached_the_group(&self) -> bool {
        // SAFETY: `getsid` has no preconditions.
        let leads_session = unsafe { getsid(0) } == process::id() as pid_t;
        self.sender.is_none() && self.number != SIGALRM && !(self.number == SIGHUP && leads_session)
    }
}

pub fn send(process: pid_t, number: c_int) {
    // SAFETY: `kill` touches no memory.
    unsafe { kill(process, number) };
}

/// Ends this process by the signal that ended the program.
pub fn die_of(number: c_int) -> ! {
    // SAFETY: the arguments are initialised, and no handler is installed.
    unsafe {
        // A core dump of the command would replace the program's.
        prctl(PR_SET_DUMPABLE, 0 as c_ulong);
        signal(number, SIG_DFL);
        sigprocmask(SIG_UNBLOCK, &set_of([number]), ptr::null_mut());
        raise(number);
    }
    // The first process of a container is immune to its own signals.
    process::exit(128 + number)
}

fn set_of(numbers: impl IntoIterator<Item = c_int>) -> sigset_t {
    // SAFETY: zeros are the empty set, and `sigaddset` checks its number.
    unsafe {
        let mut set = mem::zeroed();
        for number in numbers {
            sigaddset(&mut set, number);
        }
        set
    }
}
