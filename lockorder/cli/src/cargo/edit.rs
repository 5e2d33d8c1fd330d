//! Makes an edited copy of a crate's sources, inside the build's folder.
//!
//! No edit moves a line, and the compiler is told to use the original's paths. So panics, reports and
//! debuggers show the files that the user has.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::fs::symlink;
use std::path::{self, Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result, ensure};

use super::paths::{self, if_present};
use super::settings::TARGET;

/// One change to a file. Comment lines never match.
#[derive(Hash)]
pub enum Edit {
    /// Replaces each occurrence of a text. There must be one.
    Replace(&'static str, &'static str),
    /// Puts statements first in each function that has this text in its signature. There must be one.
    Begin(&'static str, &'static str),
    /// Has each function whose signature starts with one of these pass its caller's place on.
    TrackCallers(&'static [&'static str]),
    /// Adds items at the end.
    Append(&'static str),
    /// Adds a module, from this file of the shim's `adapters`.
    Adapter(&'static str),
}

/// Edits by file, relative to the folder of `lib.rs`.
pub type Edits = &'static [(&'static str, &'static [Edit])];

impl Edit {
    fn apply(&self, text: &mut String, shim: &Path) -> Result<()> {
        let required = |text: &str, anchor: &str| {
            let found = occurrences(text, anchor);
            ensure!(!found.is_empty(), "it has no `{}`", anchor.trim());
            Ok(found)
        };
        match *self {
            Edit::Replace(old, new) => {
                for at in required(text, old)? {
                    text.replace_range(at..at + old.len(), new);
                }
            }
            Edit::Begin(signature, statements) => {
                for at in required(text, signature)? {
                    let body = text[at..].find('{').context("a function has no body")?;
                    text.insert_str(at + body + 1, statements);
                }
            }
            Edit::TrackCallers(signatures) => {
                for signature in signatures {
                    for at in occurrences(text, signature) {
                        text.insert_str(at, "#[track_caller] ");
                    }
                }
            }
            Edit::Append(items) => *text += &format!("\n{items}\n"),
            Edit::Adapter(name) => {
                let path = shim.join("adapters").join(name);
                let path = path.to_str().context("the build's path is not UTF-8")?;
                *text += &format!("\n#[path = {path:?}] mod lockorder;\n");
            }
        }
        Ok(())
    }
}

/// Where `anchor` stands outside comments, last first so that each edit leaves the rest in place.
fn occurrences(text: &str, anchor: &str) -> Vec<usize> {
    let is_code = |&at: &usize| {
        let line = text[..at].rsplit('\n').next().unwrap_or_default();
        !line.trim_start().starts_with("//")
    };
    let places = text.rmatch_indices(anchor).map(|(at, _)| at);
    places.filter(is_code).collect()
}

pub struct Copy {
    /// The original `lib.rs` as Cargo names it, which may be relative, and the copy's.
    original_root: PathBuf,
    root: PathBuf,
    /// The folders above those of the two `lib.rs`.
    original_package: PathBuf,
    package: PathBuf,
}

impl Copy {
    /// Copies the crate whose root is `source`. `name` tells this copy from all others.
    pub fn new(build: &Path, name: &str, source: &Path, edits: Edits) -> Result<Copy> {
        let absolute = path::absolute(source)?;
        let sources = absolute.parent().context("its lib.rs is in no folder")?;
        // A crate may include files from beside its sources, such as its README.
        let original_package = sources.parent().unwrap_or(sources);

        let mut edited = BTreeMap::new();
        for (file, edits) in edits {
            let path = sources.join(file);
            let context = || format!("this version's {file} is not one that can be hooked");
            let mut text = match edited.remove(&path) {
                Some(text) => text,
                None => (fs::read_to_string(&path).with_context(context)?).replace("\r\n", "\n"),
            };
            for edit in *edits {
                (edit.apply(&mut text, &paths::shim(build))).with_context(context)?;
            }
            edited.insert(path, text);
        }
        let package = build.join(TARGET).join("edited").join(name);
        if_present(fs::remove_dir_all(&package))?;
        mirror(original_package, &package, &edited)?;
        Ok(Copy {
            original_root: source.into(),
            root: package.join(absolute.strip_prefix(original_package)?),
            original_package: original_package.into(),
            package,
        })
    }

    /// The compiler's `line`, with the copy in place of the original.
    pub fn substitute_in(&self, line: &[OsString]) -> Vec<OsString> {
        let substitute = |word: &OsString| match *word == self.original_root {
            true => self.root.clone().into(),
            false => word.clone(),
        };
        let [from, to] =
            [&self.root, &self.original_root].map(|root| root.parent().unwrap_or(root));
        (line.iter().map(substitute).chain([paths::remap(from, to)])).collect()
    }

    /// Has the compiler's list of inputs name the originals, so that Cargo sees them change.
    pub fn restore_paths_in(&self, dependency_file: &Path) -> io::Result<()> {
        let Ok(list) = fs::read_to_string(dependency_file) else {
            return Ok(());
        };
        let [copy, original] = [&self.package, &self.original_package]
            .map(|path| path.to_string_lossy().replace(' ', "\\ "));
        fs::write(dependency_file, list.replace(&copy, &original))
    }
}

/// Makes `to` look like `from`, by links to all that is not `edited`.
fn mirror(from: &Path, to: &Path, edited: &BTreeMap<PathBuf, String>) -> io::Result<()> {
    if let Some(text) = edited.get(from) {
        return fs::write(to, text);
    }
    if !edited.keys().any(|path| path.starts_with(from)) {
        return symlink(from, to);
    }
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        mirror(&entry.path(), &to.join(entry.file_name()), edited)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edited(text: &str, edit: Edit) -> Result<String> {
        let mut text = text.to_owned();
        edit.apply(&mut text, Path::new("")).map(|()| text)
    }

    #[test]
    fn every_match_in_code_is_edited_and_no_line_moves() {
        let text = "/// fn f(\nfn f(a: u8)\nwhere T: U {\n}\nfn f() {}\n";
        let expected = "/// fn f(\nfn f(a: u8)\nwhere T: U {g();\n}\nfn f() {g();}\n";
        assert_eq!(
            edited(text, Edit::Begin("fn f(", "g();")).unwrap(),
            expected
        );
    }

    #[test]
    fn a_missing_anchor_is_named() {
        let error = edited("// raw: R,", Edit::Replace("raw: R,", "")).unwrap_err();
        assert_eq!(error.to_string(), "it has no `raw: R,`");
    }
}
