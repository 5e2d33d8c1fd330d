//! The state of a watched process, set up by the first hook or by the library's constructor.

use std::ffi::{CStr, OsStr};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{self, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lockorder::engine::Engine;

use crate::channel::Channel;
use crate::identity::{Directory, Label};
use crate::{fork, query, real, thread};

static PROCESS: OnceLock<Option<Process>> = OnceLock::new();

pub struct Process {
    pub engine: Engine<Label>,
    pub locks: Directory,
    pub channel: Channel,
    /// The path of the executable.
    pub program: PathBuf,
    /// The name that threads have unless they are given one.
    pub default_name: Option<String>,
    /// A key whose destructor tells when a thread ends.
    pub farewell_key: libc::pthread_key_t,
    /// After a fork, the id that the surviving thread is on record under. Otherwise zero.
    pub survivor: AtomicU64,
}

/// The process's state, or `None` if the command is out of reach. The caller is inside the checker.
pub fn start() -> Option<&'static Process> {
    PROCESS.get_or_init(|| real::uncancelled(set_up)).as_ref()
}

/// The process's state if it is set up. This takes no lock and allocates nothing.
pub fn get() -> Option<&'static Process> {
    PROCESS.get()?.as_ref()
}

fn set_up() -> Option<Process> {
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
    })
}

fn executable() -> Option<PathBuf> {
    // SAFETY: `getauxval` has no preconditions, and `AT_EXECFN` is always a terminated string.
    unsafe {
        // When the loader is run as a program, it is what the kernel takes for the executable.
        if libc::getauxval(libc::AT_BASE) == 0 {
            let name = CStr::from_ptr(libc::getauxval(libc::AT_EXECFN) as *const _);
            return path::absolute(OsStr::from_bytes(name.to_bytes())).ok();
        }
    }
    fs::read_link("/proc/self/exe").ok()
}
