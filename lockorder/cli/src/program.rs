//! Finds the program, and decides whether a preloaded library can reach it.

use std::ffi::{CString, OsStr};
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{env, fmt, ptr};

use object::read::ReadCache;
use object::read::elf::{FileHeader, ProgramHeader};
use object::{LittleEndian, elf};

/// As many `#!` lines as the kernel follows.
const MAX_INTERPRETERS: usize = 4;

/// A program that cannot be watched, and why.
#[derive(Debug)]
pub struct Unwatchable {
    pub path: PathBuf,
    pub obstacle: Obstacle,
}

#[derive(Debug)]
pub enum Obstacle {
    NotFound,
    NoInterpreter(PathBuf),
    CannotRun(io::Error),
    Static,
    /// `raises` is whether running it would change this process's user or group.
    SetId {
        bit: &'static str,
        raises: bool,
    },
    Capabilities,
    OtherMachine,
    OtherLibc,
    /// It ran, and the library never started.
    NotLoaded,
}

impl Unwatchable {
    /// Whether the program would run, but without the library.
    pub fn would_run_unseen(&self) -> bool {
        use Obstacle::*;
        matches!(
            self.obstacle,
            Static | SetId { raises: true, .. } | Capabilities | OtherMachine | OtherLibc
        )
    }
}

impl fmt::Display for Unwatchable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.path.display();
        let reason = match &self.obstacle {
            Obstacle::NotFound => return write!(f, "cannot run {path}: program not found"),
            Obstacle::CannotRun(error) => return write!(f, "cannot run {path}: {error}"),
            Obstacle::NoInterpreter(name) => {
                return write!(
                    f,
                    "cannot run {path}: its interpreter {} was not found",
                    name.display()
                );
            }
            Obstacle::SetId { bit, .. } => &format!("it is {bit}; run a copy without that bit"),
            Obstacle::Static => "it is statically linked, so no library can be preloaded into it",
            Obstacle::Capabilities => "it has file capabilities; run a copy without them",
            Obstacle::OtherMachine => "it is not a 64-bit x86 program",
            Obstacle::OtherLibc => "it is linked with musl, not glibc",
            Obstacle::NotLoaded => "it ended without loading the checker, so nothing was checked",
        };
        write!(f, "cannot watch {path}: {reason}")
    }
}

impl std::error::Error for Unwatchable {}

/// Finds `name` as a shell would, with `search` as its `PATH` and `start` as its directory.
pub fn find(name: &OsStr, search: &OsStr, start: &Path) -> Result<PathBuf, Unwatchable> {
    if name.as_bytes().contains(&b'/') {
        return Ok(start.join(name));
    }
    env::split_paths(search)
        .map(|directory| Path::new(".").join(start).join(directory).join(name))
        .find(|path| {
            path.metadata()
                .is_ok_and(|file| file.is_file() && file.mode() & 0o111 != 0)
        })
        .ok_or_else(|| Unwatchable {
            path: name.into(),
            obstacle: Obstacle::NotFound,
        })
}

/// Checks the file at `path` or, for a script, the interpreter that will run it.
pub fn check(path: &Path) -> Result<(), Unwatchable> {
    let mut path = path.to_owned();
    for _ in 0..=MAX_INTERPRETERS {
        match inspect(&path) {
            Ok(Some(interpreter)) => path = interpreter,
            Ok(None) => break,
            Err(obstacle) => return Err(Unwatchable { path, obstacle }),
        }
    }
    Ok(())
}

/// Returns the interpreter if `path` is a script.
fn inspect(path: &Path) -> Result<Option<PathBuf>, Obstacle> {
    let metadata = path.metadata().map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Obstacle::NotFound,
        _ => Obstacle::CannotRun(error),
    })?;
    if !metadata.is_file() {
        return Err(Obstacle::CannotRun(io::Error::other(
            "it is not a regular file",
        )));
    }
    if metadata.mode() & 0o111 == 0 {
        return Err(Obstacle::CannotRun(io::Error::other(
            "it is not executable",
        )));
    }

    // A file that may be run but not read is given the benefit of the doubt.
    let mut start = Vec::new();
    let file =
        File::open(path).and_then(|file| (&file).take(256).read_to_end(&mut start).map(|_| file));
    if let Some(line) = start.strip_prefix(b"#!") {
        let mut words = line.split(|byte| b" \t\n".contains(byte));
        return words
            .find(|word| !word.is_empty())
            .map(existing_interpreter)
            .transpose();
    }
    check_privileges(path, &metadata)?;
    match file {
        Ok(file) if start.starts_with(&elf::ELFMAG) => check_linking(path, file).map(|()| None),
        _ => Ok(None),
    }
}

fn existing_interpreter(name: &[u8]) -> Result<PathBuf, Obstacle> {
    let path = PathBuf::from(OsStr::from_bytes(name));
    if path.exists() {
        Ok(path)
    } else {
        Err(Obstacle::NoInterpreter(path))
    }
}

/// The loader ignores `LD_PRELOAD` in a program that gains privileges.
fn check_privileges(path: &Path, metadata: &std::fs::Metadata) -> Result<(), Obstacle> {
    // SAFETY: these calls have no preconditions.
    let (user, group) = unsafe { (libc::getuid(), libc::getgid()) };
    if metadata.mode() & libc::S_ISUID != 0 {
        return Err(Obstacle::SetId {
            bit: "set-uid",
            raises: metadata.uid() != user,
        });
    }
    if metadata.mode() & libc::S_ISGID != 0 {
        return Err(Obstacle::SetId {
            bit: "set-gid",
            raises: metadata.gid() != group,
        });
    }
    let has_capabilities = CString::new(path.as_os_str().as_bytes()).is_ok_and(|path| {
        // SAFETY: both strings are terminated, and a size of zero asks only for the length.
        unsafe {
            libc::getxattr(
                path.as_ptr(),
                c"security.capability".as_ptr(),
                ptr::null_mut(),
                0,
            ) > 0
        }
    });
    if has_capabilities && user != 0 {
        Err(Obstacle::Capabilities)
    } else {
        Ok(())
    }
}

fn check_linking(path: &Path, file: File) -> Result<(), Obstacle> {
    let data = &ReadCache::new(file);
    let header = elf::FileHeader64::<LittleEndian>::parse(data).ok();
    let header = header.filter(|header| header.e_machine(LittleEndian) == elf::EM_X86_64);
    let segments = header
        .ok_or(Obstacle::OtherMachine)?
        .program_headers(LittleEndian, data);
    let segments = segments.map_err(|error| Obstacle::CannotRun(io::Error::other(error)))?;
    let named = |path: &Path, prefix: &[u8]| {
        path.file_name()
            .is_some_and(|name| name.as_bytes().starts_with(prefix))
    };
    match segments
        .iter()
        .find_map(|segment| segment.interpreter(LittleEndian, data).ok()?)
    {
        Some(loader) if named(&existing_interpreter(loader)?, b"ld-musl") => {
            Err(Obstacle::OtherLibc)
        }
        // The loader, run as a program, has no loader of its own.
        None if !named(path, b"ld-linux") && !named(path, b"ld.so") => Err(Obstacle::Static),
        _ => Ok(()),
    }
}
