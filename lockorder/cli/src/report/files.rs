//! The files behind `--json` and the other options that write one.

use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

pub struct ReportFile {
    path: PathBuf,
    file: File,
    /// The first failure to write, kept for the end so that it does not cut the program short.
    outcome: io::Result<()>,
}

/// Opens all of `paths` or none, before the program runs. Nothing is emptied until all are open,
/// and none may be among `inputs`.
pub fn create<'a, const N: usize>(
    paths: [Option<&Path>; N],
    inputs: impl Iterator<Item = &'a Path>,
) -> Result<[Option<ReportFile>; N]> {
    let new: Vec<_> = paths
        .iter()
        .flatten()
        .filter(|path| path.symlink_metadata().is_err())
        .collect();
    let mut taken: Vec<_> = inputs
        .filter_map(|path| identity(&path.metadata().ok()?))
        .collect();
    let mut reports = paths.map(|_| None);
    for (report, path) in reports.iter_mut().zip(paths) {
        *report = (path.map(|path| open(path, &mut taken)).transpose())
            .inspect_err(|_| new.iter().for_each(|path| drop(fs::remove_file(path))))?;
    }
    // Pipes and terminals cannot be emptied, and a log behind `/dev/stderr` must not be.
    for report in reports
        .iter()
        .flatten()
        .filter(|report| !is_stream(&report.path))
    {
        report
            .file
            .set_len(0)
            .with_context(|| cannot_write(&report.path))?;
    }
    Ok(reports)
}

fn open(path: &Path, taken: &mut Vec<(u64, u64)>) -> Result<ReportFile> {
    let file = File::options()
        .append(true)
        .create(true)
        .open(path)
        .with_context(|| cannot_write(path))?;
    if let Some(id) = identity(&file.metadata()?) {
        ensure!(
            !taken.contains(&id),
            "{}: another argument names the same file",
            cannot_write(path)
        );
        taken.push(id);
    }
    Ok(ReportFile {
        path: path.into(),
        file,
        outcome: Ok(()),
    })
}

impl ReportFile {
    pub fn write(&mut self, text: &str) {
        if self.outcome.is_ok() {
            self.outcome = self.file.write_all(text.as_bytes());
        }
    }

    pub fn close(self) -> Result<()> {
        self.outcome.with_context(|| cannot_write(&self.path))
    }
}

fn identity(file: &Metadata) -> Option<(u64, u64)> {
    file.is_file().then(|| (file.dev(), file.ino()))
}

fn is_stream(path: &Path) -> bool {
    !path.is_file()
        || ["/dev/stdout", "/dev/stderr", "/dev/fd"]
            .iter()
            .any(|stream| path.starts_with(stream))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write the report {}", path.display())
}
