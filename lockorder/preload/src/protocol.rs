//! What a watched process and the command tell each other.
//!
//! The command carries the library, so both ends always come from one build. Nothing here is
//! stored, and nothing needs a version.
//!
//! The library finds the command through its own path:
//!
//! ```text
//! DIRECTORY/socket               takes one `Message` a connection
//! DIRECTORY/TOKEN/liblockorder.so
//! DIRECTORY/TOKEN/shared         a `Shared`, which every process maps
//! ```

mod wire;

use std::ffi::{OsStr, c_int};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::{io, ptr};

use wire::{Wire, choice, record};

/// The file name of the socket.
pub const SOCKET: &str = "socket";
/// The file name of the library.
pub const LIBRARY: &str = "liblockorder.so";
/// The file name of the [`Shared`] page.
pub const SHARED: &str = "shared";
/// The signal that asks a process who waits for what: `SIGRTMAX - 1`, as Valgrind owns the last.
pub const QUERY_SIGNAL: c_int = 63;

/// The entries of an `LD_PRELOAD` value.
pub fn preloads(list: &OsStr) -> impl Iterator<Item = &OsStr> {
    let entries = list.as_bytes().split(|byte| b": ".contains(byte));
    entries
        .filter(|entry| !entry.is_empty())
        .map(OsStr::from_bytes)
}

/// Memory common to the command and all watched processes. Counts kept here outlive a process
/// however it ends.
#[repr(C)]
pub struct Shared {
    /// Processes that the library was loaded into, forked ones included.
    pub processes: AtomicU64,
    /// Threads that used a lock.
    pub threads: AtomicU64,
    /// Locks that were used.
    pub locks: AtomicU64,
    /// Findings, other than notes, that a process could not send.
    pub lost: AtomicU64,
    /// Whether the command may send [`QUERY_SIGNAL`].
    pub queries: AtomicBool,
}

impl Shared {
    /// Maps `file`, which is open for reading and writing, for the rest of the process's life.
    pub fn map(file: &File) -> io::Result<&'static Shared> {
        let (size, access) = (size_of::<Shared>(), libc::PROT_READ | libc::PROT_WRITE);
        if file.metadata()?.len() < size as u64 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        // SAFETY: the kernel chooses the address, so no existing memory is replaced.
        let page = unsafe {
            libc::mmap(
                ptr::null_mut(),
                size,
                access,
                libc::MAP_SHARED,
                file.as_raw_fd(),
                0,
            )
        };
        if page == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the page is never unmapped, starts as zeros, and is only accessed atomically.
        Ok(unsafe { &*page.cast() })
    }
}

/// What a process tells the command. On the socket it follows the token and the sender's id.
pub enum Message<'a> {
    /// The sender made a finding.
    Found(Finding),
    /// The sender is about to run a program.
    Runs {
        /// The program's path, or a name to search for.
        name: &'a [u8],
        /// The directories to search, as in `PATH`.
        search: &'a [u8],
    },
}

impl<'a> Message<'a> {
    /// Hands the message's bytes to `send`. For `Runs` this allocates nothing, as `exec` must not.
    pub fn encode<R>(&self, token: &[u8], sender: u32, send: impl FnOnce(&[&[u8]]) -> R) -> R {
        let sender = &sender.to_le_bytes();
        match self {
            Message::Runs { name, search } => send(&[token, sender, b"R", name, b"\0", search]),
            Message::Found(finding) => {
                let mut body = Vec::new();
                finding.encode(&mut body);
                send(&[token, sender, b"F", &body])
            }
        }
    }

    /// The sender and its message, if `bytes` begin with `token` and make sense.
    pub fn decode(token: &[u8], bytes: &'a [u8]) -> Option<(u32, Self)> {
        let (sender, rest) = bytes.strip_prefix(token)?.split_first_chunk()?;
        let message = match rest.split_first()? {
            (b'F', mut body) => Message::Found(Finding::decode(&mut body)?),
            (b'R', body) => {
                let mut parts = body.split(|&byte| byte == 0);
                Message::Runs {
                    name: parts.next()?,
                    search: parts.next()?,
                }
            }
            _ => return None,
        };
        Some((u32::from_le_bytes(*sender), message))
    }
}

record! {
    /// A finding whose addresses have yet to be given names.
    pub struct Finding {
        /// The path of the process's executable.
        pub program: Vec<u8>,
        /// What happened.
        pub cause: Cause,
        /// Who did what. In a cycle, each step's target is the lock that the next step holds.
        pub steps: Vec<Step>,
        /// The locks that keep a gated cycle from blocking.
        pub gates: Vec<Lock>,
    }

    /// One thread's part in a finding.
    pub struct Step {
        /// The kernel's id for the thread.
        pub thread: u64,
        /// The thread's name, or nothing if it is unknown.
        pub thread_name: Vec<u8>,
        /// What the thread did to `target`.
        pub action: Action,
        /// The locks, among those it held, that matter here.
        pub held: Vec<Use>,
        /// The lock that it acted on.
        pub target: Option<Use>,
    }

    /// A call on a lock.
    pub struct Use {
        /// The lock.
        pub lock: Lock,
        /// Whether the call was for a read hold.
        pub read: bool,
        /// Return addresses, innermost first.
        pub stack: Vec<Address>,
    }

    /// A lock in a watched process.
    pub struct Lock {
        /// What sort of lock it is.
        pub family: Family,
        /// Where it lives.
        pub at: Address,
    }

    /// An address in a watched process.
    pub struct Address {
        /// The address as the process sees it.
        pub absolute: u64,
        /// The path of the executable or library that covers it, or nothing if none does.
        pub module: Vec<u8>,
        /// The address as that file's symbols give it.
        pub relative: u64,
    }
}

choice! {
    /// Why there is a finding.
    pub enum Cause {
        /// Locks were taken in orders that can deadlock.
        OrderCycle,
        /// Locks were taken in conflicting orders, but only under a common lock.
        GatedCycle,
        /// Threads are waiting for each other.
        WaitCycle,
        /// A thread unlocked a lock that it did not hold.
        UnlockNotHeld,
        /// A held lock was destroyed.
        DestroyHeld,
        /// A thread waited on a condition variable without holding the mutex.
        WaitWithoutMutex,
        /// A thread ended while it held a lock.
        EndedHolding,
        /// The C library answered a relock with `EDEADLK`.
        RelockRefused,
        /// The command asked who waits for what.
        Timeout,
    }

    /// What a thread did in a [`Step`].
    pub enum Action {
        /// It asked for the target.
        Lock,
        /// It is blocked on the target.
        Wait,
        /// It is blocked on the target, with a time limit.
        TimedWait,
        /// It waits on a condition variable, and needs the target to return.
        CondvarWait,
        /// It unlocked the target.
        Unlock,
        /// It destroyed the target.
        Destroy,
        /// It only holds locks. There is no target.
        Hold,
        /// It has ended without releasing its locks. There is no target.
        Abandon,
    }

    /// The sorts of lock.
    pub enum Family {
        /// `pthread_mutex_t` or `mtx_t`.
        Mutex,
        /// `pthread_rwlock_t`.
        Rwlock,
        /// `pthread_spinlock_t`.
        Spinlock,
    }
}

/// How serious a finding is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
pub enum Kind {
    /// The program could deadlock.
    Inversion,
    /// It has.
    Deadlock,
    /// It broke the rules of a lock.
    Misuse,
    /// Worth knowing, but no fault.
    Note,
}

impl Cause {
    /// The kind of finding that this cause makes.
    pub fn kind(self) -> Kind {
        match self {
            Cause::OrderCycle => Kind::Inversion,
            Cause::WaitCycle => Kind::Deadlock,
            Cause::UnlockNotHeld | Cause::DestroyHeld | Cause::WaitWithoutMutex => Kind::Misuse,
            Cause::GatedCycle | Cause::EndedHolding | Cause::RelockRefused | Cause::Timeout => {
                Kind::Note
            }
        }
    }

    /// Whether the finding's steps form a cycle.
    pub fn is_cycle(self) -> bool {
        matches!(
            self,
            Cause::OrderCycle | Cause::GatedCycle | Cause::WaitCycle
        )
    }
}
