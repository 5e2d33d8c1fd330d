//! Turns a watched process's addresses into functions, files, lines and variables.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use addr2line::Loader;
use lockorder_preload::protocol::{self, Address};
use object::{Object, ReadCache};

use crate::finding::frame::{self, is_c_library};
use crate::finding::{
    ALLOCATED_AT, FIRST_USED_AT, Finding, Frame, Lock, MADE_AT, Process, Step, Thread, Use, VERSION,
};

/// A file by device, inode and time of change, since a build may put a new one at an old path.
type FileId = (u64, u64, i64, i64);

#[derive(Default)]
pub struct Symbols {
    files: HashMap<FileId, Option<Loader>>,
}

impl Symbols {
    /// The finding's `message` is left empty.
    pub fn resolve(&mut self, process: libc::pid_t, raw: &protocol::Finding) -> Finding {
        let steps: Vec<_> = raw.steps.iter().map(|step| self.step(step)).collect();
        let gates: Vec<_> = raw.gates.iter().map(|gate| self.lock(gate)).collect();
        Finding {
            version: VERSION,
            kind: raw.cause.kind(),
            cause: raw.cause,
            message: String::new(),
            process: Process {
                id: process as u64,
                program: text(&raw.program).unwrap_or_default(),
            },
            steps,
            gates,
        }
    }

    fn step(&mut self, raw: &protocol::Step) -> Step {
        Step {
            thread: if raw.task {
                Thread::task(raw.thread)
            } else {
                Thread {
                    id: raw.thread,
                    name: text(&raw.thread_name),
                }
            },
            action: raw.action,
            held: raw.held.iter().map(|held| self.lock_use(held)).collect(),
            target: raw.target.as_ref().map(|target| self.lock_use(target)),
        }
    }

    fn lock_use(&mut self, raw: &protocol::Use) -> Use {
        Use {
            lock: self.lock(&raw.lock),
            read: raw.read,
            stack: self.stack(&raw.stack),
        }
    }

    /// The frames of `addresses`, without those of the preloaded library.
    fn stack(&mut self, addresses: &[Address]) -> Vec<Frame> {
        let is_ours = |at: &&Address| at.module.ends_with(protocol::LIBRARY.as_bytes());
        let theirs = addresses.iter().filter(|at| !is_ours(at));
        theirs.flat_map(|address| self.frames(address)).collect()
    }

    fn lock(&mut self, raw: &protocol::Lock) -> Lock {
        Lock {
            family: raw.family,
            address: format!("{:#x}", raw.at.absolute),
            name: self.variable(raw).or_else(|| self.type_and_origin(raw)),
            has_a_twin: false,
        }
    }

    fn variable(&mut self, raw: &protocol::Lock) -> Option<String> {
        let at = &raw.at;
        let symbol = self.file(at)?.find_symbol_info(at.relative)?;
        // A C compiler numbers the static variables of functions: `lock.0`.
        let name = symbol.name();
        let is_mangled = name.starts_with("_Z") || name.starts_with("_R");
        let name = demangle(
            name.split('.')
                .next()
                .filter(|_| !is_mangled)
                .unwrap_or(name),
        );
        let name = as_in_source(&name);
        Some(match at.relative - symbol.address() {
            0 => name.into(),
            // Where a Rust lock lies within its static is the compiler's choice, and tells nothing.
            _ if !raw.type_name.is_empty() => name.into(),
            offset => format!("{name}+{offset:#x}"),
        })
    }

    fn type_and_origin(&mut self, raw: &protocol::Lock) -> Option<String> {
        let (made, first_use) = (self.stack(&raw.made), self.stack(&raw.first_use));
        let place = |words, frame: &Frame| format!("{words}{}", frame.short_place());
        let origin = match (frame::culprit(&made), frame::culprit(&first_use)) {
            (Some(made), None) => Some(place(MADE_AT, made)),
            // A stack that was cut short inside a container's code says less than the first use.
            (Some(made), _) if !made.is_plumbing() => Some(place(ALLOCATED_AT, made)),
            (_, Some(first_use)) => Some(place(FIRST_USED_AT, first_use)),
            (None, None) => text(&raw.made_at).map(|place| format!("{MADE_AT}{place}")),
        };
        let type_name = text(&raw.type_name).map(|name| without_paths(&name));
        (type_name.into_iter().chain(origin)).reduce(|name, origin| format!("{name} {origin}"))
    }

    /// The frames at one return address: several where calls were inlined, innermost first.
    fn frames(&mut self, address: &Address) -> Vec<Frame> {
        let bare = Frame {
            function: None,
            file: None,
            line: None,
            module: text(&address.module),
            offset: format!("{:#x}", address.relative),
        };
        let Some(file) = self.file(address) else {
            return vec![bare];
        };
        // The return address may already belong to the next line, or the next function.
        let call = address.relative.saturating_sub(1);

        let mut frames = Vec::new();
        if let Ok(mut found) = file.find_frames(call) {
            while let Ok(Some(frame)) = found.next() {
                frames.push(Frame {
                    function: frame
                        .function
                        .and_then(|name| Some(demangle(&name.raw_name().ok()?))),
                    file: frame
                        .location
                        .as_ref()
                        .and_then(|at| Some(at.file?.to_owned())),
                    line: frame.location.and_then(|at| at.line),
                    ..bare.clone()
                });
            }
        }
        // GCC's debug information has only the bare name of a C++ function that is local to its file.
        let mut outermost = frames.pop().unwrap_or(bare);
        if let Some(symbol) = file.find_symbol(call)
            && (outermost.function.is_none() || symbol.starts_with("_Z"))
        {
            outermost.function = Some(demangle(symbol));
        }
        frames.push(outermost);
        frames
    }

    fn file(&mut self, address: &Address) -> Option<&Loader> {
        let path = Path::new(OsStr::from_bytes(&address.module));
        let file = path.metadata().ok().filter(|file| file.is_file())?;
        let load = || {
            debug_file(path)
                .and_then(|debug| Loader::new(debug).ok())
                .or_else(|| Loader::new(path).ok())
        };
        let id = (file.dev(), file.ino(), file.ctime(), file.ctime_nsec());
        self.files.entry(id).or_insert_with(load).as_ref()
    }
}

/// The file that holds the debug information stripped from `path`, where GDB would look for it.
fn debug_file(path: &Path) -> Option<PathBuf> {
    // The C library is at the bottom of every stack, and unpacking its debug information takes longer
    // than all the rest of a report.
    if is_c_library(path) {
        return None;
    }
    let data = ReadCache::new(File::open(path).ok()?);
    let object = object::File::parse(&data).ok()?;
    let build_id = object.build_id().ok()?;

    let mut candidates = Vec::new();
    if let Some([first, rest @ ..]) = build_id {
        let rest: String = rest.iter().map(|byte| format!("{byte:02x}")).collect();
        candidates.push(format!("/usr/lib/debug/.build-id/{first:02x}/{rest}.debug").into());
    }
    if let Ok(Some((name, _checksum))) = object.gnu_debuglink() {
        let (real, name) = (path.canonicalize().ok()?, OsStr::from_bytes(name));
        candidates.extend([
            real.with_file_name(name),
            real.with_file_name(".debug").join(name),
        ]);
    }
    candidates.into_iter().find(|candidate: &PathBuf| {
        let Ok(data) = File::open(candidate).map(ReadCache::new) else {
            return false;
        };
        object::File::parse(&data).is_ok_and(|debug| debug.build_id() == Ok(build_id))
    })
}

fn demangle(name: &str) -> String {
    // Without the prefix, a variable called `a` would come out as the type `signed char`.
    if name.starts_with("_Z") || name.starts_with("_R") {
        addr2line::demangle_auto(name.into(), None).into_owned()
    } else {
        name.to_owned()
    }
}

/// What a program calls the variable that the toolchain has named `symbol`.
fn as_in_source(symbol: &str) -> &str {
    let stream = || symbol.strip_prefix("_IO_2_1_")?.strip_suffix('_');
    (symbol.strip_prefix("guard variable for ").or_else(stream)).unwrap_or(symbol)
}

/// `Mutex<Vec<Job>>` for `std::sync::Mutex<alloc::vec::Vec<pool::Job>>`.
fn without_paths(type_name: &str) -> String {
    let is_word = |it: char| it.is_alphanumeric() || it == '_';
    let mut short = String::new();
    for piece in type_name.split("::") {
        short.truncate(short.trim_end_matches(is_word).len());
        short += piece;
    }
    short
}

fn text(bytes: &[u8]) -> Option<String> {
    (!bytes.is_empty()).then(|| String::from_utf8_lossy(bytes).into_owned())
}
