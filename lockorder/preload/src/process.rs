//! The state of a watched process, set up by the first hook or by the library's constructor.

use std::ffi::{CStr, CString};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use lockorder::engine::Engine;
use rustix::fd::BorrowedFd;

use crate::channel::Channel;
use crate::identity::{Directory, Label};
use crate::signals::{self, Guarded};
use crate::{fork, query, real, thread};

static PROCESS: OnceLock<Option<Process>> = OnceLock::new();

pub struct Process {
    engine: Engine<Label>,
    pub locks: Directory,
    pub channel: Channel,
    /// The path of the executable.
    pub program: Vec<u8>,
    /// The name that threads have unless they are given one.
    pub default_name: Option<String>,
    /// A key whose destructor tells when a thread ends.
    pub farewell_key: libc::pthread_key_t,
    /// After a fork, the id that the surviving thread is on record under. Otherwise zero.
    pub survivor: AtomicU64,
    /// Whether a thread of this process has ended while holding a lock.
    pub abandoned: AtomicBool,
    /// The file that descriptor 2 started as.
    standard_error: Option<(u64, u64)>,
}

impl Process {
    /// The engine, for calls that take its lock.
    pub fn engine(&self) -> Guarded<&Engine<Label>> {
        Guarded::new(|| &self.engine)
    }

    /// The engine, for a caller that sees to signals itself.
    pub fn bare_engine(&self) -> &Engine<Label> {
        &self.engine
    }

    /// The kernel's id for the thread that is on record under `number`.
    pub fn thread_id(&self, number: u64) -> u64 {
        if number == self.survivor.load(Relaxed) {
            id().into()
        } else {
            number
        }
    }

    /// Writes to standard error, unless the program has put a file of its own in that place.
    pub fn complain(&self, line: &str) {
        if standard_error() == self.standard_error {
            let _ = rustix::io::write(STDERR, line.as_bytes());
        }
    }
}

// SAFETY: if the descriptor is closed, calls on it only fail.
const STDERR: BorrowedFd = unsafe { BorrowedFd::borrow_raw(libc::STDERR_FILENO) };

fn standard_error() -> Option<(u64, u64)> {
    let file = rustix::fs::fstat(STDERR).ok()?;
    Some((file.st_dev, file.st_ino))
}

pub fn id() -> u32 {
    rustix::process::getpid().as_raw_pid().cast_unsigned()
}

/// The process's state, or `None` if the command is out of reach. The caller is inside the checker.
pub fn start() -> Option<&'static Process> {
    PROCESS.get_or_init(set_up).as_ref()
}

/// The process's state if it is set up. This takes no lock and allocates nothing.
pub fn get() -> Option<&'static Process> {
    PROCESS.get()?.as_ref()
}

fn set_up() -> Option<Process> {
    let _signals = signals::defer();
    let channel = Channel::open()?;
    let mut farewell_key = 0;
    // SAFETY: the key is writable, and the library is never unloaded.
    if unsafe { real::pthread_key_create(&mut farewell_key, Some(thread::farewell)) } != 0 {
        return None;
    }
    fork::register();
    if channel.shared.queries.load(Relaxed) {
        query::listen();
    }
    channel.shared.processes.fetch_add(1, Relaxed);
    Some(Process {
        engine: Engine::new(),
        locks: Directory::default(),
        channel,
        program: executable().unwrap_or_default(),
        default_name: thread::name(),
        farewell_key,
        survivor: AtomicU64::new(0),
        abandoned: AtomicBool::new(false),
        standard_error: standard_error(),
    })
}

fn executable() -> Option<Vec<u8>> {
    // SAFETY: `getauxval` has no preconditions, and `AT_EXECFN` is always a terminated string.
    unsafe {
        // When the loader is run as a program, it is what the kernel takes for the executable.
        if libc::getauxval(libc::AT_BASE) == 0 {
            let name = CStr::from_ptr(libc::getauxval(libc::AT_EXECFN) as *const _);
            return absolute(name.to_bytes());
        }
    }
    let path = rustix::fs::readlink(c"/proc/self/exe", Vec::new());
    path.ok().map(CString::into_bytes)
}

/// `path`, for use from another directory.
pub fn absolute(path: &[u8]) -> Option<Vec<u8>> {
    if path.starts_with(b"/") {
        return Some(path.into());
    }
    let here = rustix::process::getcwd(Vec::new()).ok()?;
    Some([here.to_bytes(), path.strip_prefix(b"./").unwrap_or(path)].join(&b'/'))
}
