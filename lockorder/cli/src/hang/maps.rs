//! What is mapped into a process.

use std::ffi::OsStr;
use std::fs;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use libc::pid_t;

pub struct Maps(Vec<Mapping>);

pub struct Mapping {
    pub span: Range<u64>,
    /// Whether it is writable, and what is written stays in this process.
    is_own: bool,
    /// Zero if there is no file.
    pub inode: u64,
    pub path: PathBuf,
}

impl Maps {
    /// `thread` must be one that has not ended, which the main thread may have.
    pub fn of(thread: pid_t) -> Maps {
        let text = fs::read(format!("/proc/{thread}/maps")).unwrap_or_default();
        let lines = text.split(|&byte| byte == b'\n');
        Maps(lines.filter_map(Mapping::parse).collect())
    }

    pub fn has(&self, file: &Path) -> bool {
        self.0.iter().any(|mapping| mapping.path == file)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().map(|mapping| &*mapping.path)
    }

    /// Whether no other process can map the memory at `address`.
    pub fn is_own(&self, address: u64) -> bool {
        (self.0.iter()).any(|mapping| mapping.span.contains(&address) && mapping.is_own)
    }

    /// The first mapping of the last file at or below `address`. Variables that start as zeros lie
    /// just past their file's mappings.
    pub fn file_below(&self, address: u64) -> Option<&Mapping> {
        let below = &self.0[..self.0.partition_point(|it| it.span.start <= address)];
        let mut files = below.iter().rev().filter(|mapping| mapping.inode != 0);
        let last = files.next()?;
        files
            .take_while(|it| it.path == last.path)
            .last()
            .or(Some(last))
    }
}

impl Mapping {
    /// Reads `START-END PERMISSIONS OFFSET DEVICE INODE PATH`.
    fn parse(line: &[u8]) -> Option<Mapping> {
        let mut fields = line.splitn(6, |&byte| byte == b' ');
        let mut next = || str::from_utf8(fields.next()?).ok();
        let (span, permissions, _, _, inode) = (next()?, next()?, next()?, next()?, next()?);
        let (start, end) = span.split_once('-')?;
        let path = fields.next().unwrap_or_default().trim_ascii_start();
        Some(Mapping {
            span: u64::from_str_radix(start, 16).ok()?..u64::from_str_radix(end, 16).ok()?,
            is_own: permissions.contains('w') && permissions.ends_with('p'),
            inode: inode.parse().ok()?,
            path: OsStr::from_bytes(path).into(),
        })
    }
}
