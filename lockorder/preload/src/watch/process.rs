//! The state of a watched process, set up by the first hook or by the library's constructor.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lockorder::engine::{Engine, EventKind, LockId, LockKind, Traits};

use super::blocks::Blocks;
use super::channel::Channel;
use super::directory::{Directory, Entries};
use super::label::Label;
use crate::protocol::Family;
use crate::sys::loader_locks::LoaderLocks;
use crate::sys::process::{STDERR, id, program, standard_error};
use crate::sys::signals::Guarded;
use crate::sys::{loader, tasks};

/// `None` if the command is out of reach.
pub static PROCESS: OnceLock<Option<Process>> = OnceLock::new();

pub static DIRECTORY: Directory = Directory::new();

pub struct Process {
    engine: Engine<Label>,
    /// `None` with a glibc that keeps them elsewhere. They are then not watched.
    pub loader: Option<&'static LoaderLocks>,
    pub blocks: Option<Blocks>,
    /// The code of `g_cond_wait`. GLib's idle threads call it past the hook, but sleep on no lock.
    pub glib_wait: Range<usize>,
    pub channel: Channel,
    /// The path of the executable.
    pub program: &'static [u8],
    /// The name that threads have unless they are given one.
    pub default_name: Option<String>,
    /// A key whose destructor tells when a thread ends.
    pub farewell_key: libc::pthread_key_t,
    /// After a fork, the id that the surviving thread is on record under. Otherwise zero.
    pub survivor: AtomicU64,
    /// Under `--strict`, the signals that have had a handler.
    pub handled_signals: AtomicU64,
    /// The file that descriptor 2 started as.
    standard_error: Option<(u64, u64)>,
}

impl Process {
    pub(super) fn new(channel: Channel, farewell_key: libc::pthread_key_t) -> Process {
        let is_strict = channel.shared.strict.load(Relaxed);
        Process {
            blocks: Blocks::new(is_strict),
            engine: if is_strict {
                Engine::strict()
            } else {
                Engine::new()
            },
            loader: LoaderLocks::find(),
            glib_wait: loader::code("g_cond_wait").unwrap_or_default(),
            channel,
            handled_signals: AtomicU64::new(0),
            program: program().unwrap_or_default(),
            default_name: tasks::name(),
            farewell_key,
            survivor: AtomicU64::new(0),
            standard_error: standard_error(),
        }
    }

    /// Whether hazards are to be reported.
    #[inline]
    pub fn is_strict(&self) -> bool {
        self.engine.is_strict()
    }

    /// The engine, for calls that take its lock.
    pub fn engine(&self) -> Guarded<&Engine<Label>> {
        Guarded::new(|| &self.engine)
    }

    /// The engine, for a caller that sees to signals itself.
    pub fn bare_engine(&self) -> &Engine<Label> {
        &self.engine
    }

    pub(super) fn directory(&self) -> Entries<'_> {
        DIRECTORY.open(&self.engine)
    }

    pub fn add_lock(&self, kind: LockKind, label: Label, traits: Traits) -> LockId {
        // The closing line counts what the program's author would call a lock.
        if !matches!(label.family, Family::Once | Family::Loader | Family::Stream) {
            self.channel.shared.locks.fetch_add(1, Relaxed);
        }
        self.engine().add_lock_with(kind, label, traits)
    }

    pub fn add_event(&self, kind: EventKind, label: Label) -> LockId {
        self.engine().add_event(kind, label)
    }

    /// Something other than its holder may release `lock`, so no wait for it proves a deadlock.
    pub fn distrust(&self, lock: LockId) {
        let traits = Traits {
            movable: true,
            ..Traits::default()
        };
        self.engine().set_traits(lock, traits);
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

/// The process's state if it is set up. This takes no lock and allocates nothing.
#[inline]
pub fn process() -> Option<&'static Process> {
    PROCESS.get()?.as_ref()
}
