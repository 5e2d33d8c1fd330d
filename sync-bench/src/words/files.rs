//! Reads the input from disk.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use walkdir::{DirEntry, WalkDir};

/// Reads the file `root`, or each regular file below it, passing over what `keep` refuses.
///
/// Links below `root` are not followed, so no file is read twice and no loop is entered.
pub fn read_all(root: &Path, keep: fn(&DirEntry) -> bool) -> Result<Vec<Vec<u8>>> {
    let walk = WalkDir::new(root).sort_by_file_name().into_iter();
    let mut texts = Vec::new();
    for entry in walk.filter_entry(|entry| entry.depth() == 0 || keep(entry)) {
        let entry = entry.map_err(|error| {
            let path = error.path().unwrap_or(root).display();
            match error.io_error() {
                Some(cause) => anyhow!("cannot read {path}: {cause}"),
                None => anyhow!("cannot read {path}: {error}"),
            }
        })?;
        let path = entry.path();
        // The root may itself be a link or a pipe: the user named it, so it is read.
        if entry.file_type().is_file() || (entry.depth() == 0 && !path.is_dir()) {
            texts.push(fs::read(path).with_context(|| format!("cannot read {}", path.display()))?);
        }
    }
    Ok(texts)
}

/// Refuses build output and hidden files.
pub fn is_source(entry: &DirEntry) -> bool {
    let name = entry.file_name();
    name != "target" && !name.as_encoded_bytes().starts_with(b".")
}
