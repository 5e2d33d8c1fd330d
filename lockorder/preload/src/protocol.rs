//! What a watched process and the command tell each other.
//!
//! The command carries the library, so both ends always come from one build. Nothing here is
//! stored, and nothing needs a version.
//!
//! The library finds the command through its own path:
//!
//! ```text
//! DIRECTORY/liblockorder.so
//! DIRECTORY/socket           takes one `Message` a connection
//! DIRECTORY/shared           a `Shared`, which every process maps
//! ```

mod wire;

use std::ffi::{OsStr, c_int};
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::{io, ptr};

use rustix::fs::{Mode, OFlags};
use rustix::mm::{MapFlags, ProtFlags};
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
#[derive(Default)]
#[repr(C)]
pub struct Shared {
    /// Processes that the library was loaded into, forked ones included.
    pub processes: AtomicU64,
    /// Threads that used a lock.
    pub threads: AtomicU64,
    /// Locks that were used.
    pub locks: AtomicU64,
    /// Findings other than notes, counted before they are sent, which may fail or be cut short.
    pub faults: AtomicU64,
    /// Programs that were started where the library could not be preloaded.
    pub escaped: AtomicU64,
    /// Whether the command may send [`QUERY_SIGNAL`].
    pub queries: AtomicBool,
}

impl Shared {
    /// Maps the file at `path` for the rest of the process's life.
    pub fn map(path: &[u8]) -> io::Result<&'static Shared> {
        let failed = |error: rustix::io::Errno| io::Error::from_raw_os_error(error.raw_os_error());
        let file = rustix::fs::open(path, OFlags::RDWR | OFlags::CLOEXEC, Mode::empty())
            .map_err(failed)?;
        let (size, access) = (size_of::<Shared>(), ProtFlags::READ | ProtFlags::WRITE);
        if rustix::fs::fstat(&file).map_err(failed)?.st_size < size as i64 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        // SAFETY: the kernel chooses the address, so no existing memory is replaced. The page is never
        // unmapped, starts as zeros, and is only accessed atomically.
        unsafe {
            let page = rustix::mm::mmap(ptr::null_mut(), size, access, MapFlags::SHARED, &file, 0);
            Ok(&*page.map_err(failed)?.cast())
        }
    }
}

/// What a process tells the command. On the socket it follows the sender's id.
pub enum Message<'a> {
    /// The sender made a finding.
    Found(Finding),
    /// The sender is about to run a program.
    Runs(Launch<'a>),
}

/// A program that is about to be run.
pub struct Launch<'a> {
    /// Whether it takes the sender's place, as with `exec`.
    pub replaces: bool,
    /// The sender's descriptor that a relative path starts from, or `AT_FDCWD`.
    pub directory: c_int,
    /// Its path, or a name to search for. If this is empty, `directory` is the program itself.
    pub name: &'a [u8],
    /// The directories to search, as in `PATH`.
    pub search: &'a [u8],
}

impl<'a> Message<'a> {
    /// Hands the message to `send` in pieces. For `Runs` this allocates nothing, as `exec` must not.
    pub fn encode<E>(
        &self,
        sender: u32,
        send: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let sender = &sender.to_le_bytes()[..];
        match self {
            Message::Runs(launch) => {
                let kind = if launch.replaces { b"E" } else { b"S" };
                let directory = &launch.directory.to_le_bytes();
                [sender, kind, directory, launch.name, b"\0", launch.search]
                    .into_iter()
                    .try_for_each(send)
            }
            Message::Found(finding) => {
                let mut body = Vec::new();
                finding.encode(&mut body);
                [sender, b"F", &body].into_iter().try_for_each(send)
            }
        }
    }

    /// The sender and its message, if `bytes` make sense.
    pub fn decode(bytes: &'a [u8]) -> Option<(u32, Self)> {
        let (sender, rest) = bytes.split_first_chunk()?;
        let message = match rest.split_first()? {
            (b'F', mut body) => Message::Found(Finding::decode(&mut body)?),
            (kind @ (b'E' | b'S'), body) => {
                let (directory, texts) = body.split_first_chunk()?;
                let mut texts = texts.split(|&byte| byte == 0);
                Message::Runs(Launch {
                    replaces: *kind == b'E',
                    directory: c_int::from_le_bytes(*directory),
                    name: texts.next()?,
                    search: texts.next()?,
                })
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
