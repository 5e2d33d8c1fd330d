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

mod finding;
#[doc(hidden)]
pub mod rust;
mod wire;

use std::ffi::{OsStr, c_int};
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::{io, ptr};

use rustix::fs::{Mode, OFlags};
use rustix::mm::{MapFlags, ProtFlags};
use wire::Wire;

pub use finding::{Action, Address, Cause, Family, Finding, Kind, Lock, Step, Use};

/// The file name of the socket.
pub const SOCKET: &str = "socket";
/// The file name of the library.
pub const LIBRARY: &str = "liblockorder.so";
/// The file name of the [`Shared`] page.
pub const SHARED: &str = "shared";
/// The signal that asks a process who waits for what: `SIGRTMAX - 1`, as Valgrind owns the last.
pub const QUERY_SIGNAL: c_int = 63;

/// What the command means by a [`QUERY_SIGNAL`]. This is the value that the signal carries.
///
/// The answer is always a finding with [`Cause::Timeout`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(usize)]
pub enum Query {
    /// Answer, and carry on.
    Plain = 0x4c4f_0001,
    /// The same, but the thread had the signal blocked, and must block it again.
    Unmasked,
    /// Answer, and stand still: the process is about to be ended.
    Final,
}

impl Query {
    /// The query in a signal with this `si_code` and `si_value`, if the command sent it.
    pub fn of(code: c_int, value: usize) -> Option<Query> {
        [Query::Plain, Query::Unmasked, Query::Final]
            .into_iter()
            .find(|&query| code == libc::SI_QUEUE && query as usize == value)
    }
}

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
    /// Sleeps on a futex that belongs to no lock or event that is watched.
    pub unseen_sleeps: AtomicU64,
    /// Whether the run has a timeout, so that a [`Query::Final`] must be able to get through.
    pub queries: AtomicBool,
    /// Whether hazards are to be reported.
    pub strict: AtomicBool,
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
    /// The sender's program is about to set its own action for [`QUERY_SIGNAL`].
    TookSignal,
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
    /// Hands the message to `send` in pieces. Only `Found` allocates, as `exec` must not.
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
            Message::TookSignal => [sender, b"T"].into_iter().try_for_each(send),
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
            (b'T', []) => Message::TookSignal,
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
