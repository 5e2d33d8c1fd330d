//! The record of crates that had to be built unchecked.
//!
//! It lies beside the build, since a later run compiles nothing and must still name them.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use serde::{Deserialize, Serialize};

use super::paths::{self, if_present};

#[derive(Serialize, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Crate {
    pub package: String,
    pub version: String,
    pub reason: String,
}

/// The place in the record for one crate of the package that Cargo is compiling.
pub struct Entry {
    path: PathBuf,
    package: String,
    version: String,
}

impl Entry {
    /// `variant` tells apart the builds of crates with this `name`, any of which a later run may use.
    pub fn new(build: &Path, name: &str, variant: impl Hash) -> Entry {
        let [package, version] =
            ["CARGO_PKG_NAME", "CARGO_PKG_VERSION"].map(|name| env::var(name).unwrap_or_default());
        let variant = BuildHasherDefault::<DefaultHasher>::new().hash_one(variant);
        Entry {
            path: paths::unwatched(build)
                .join(format!("{package} {version} {name} {variant:x}.json")),
            package,
            version,
        }
    }

    /// Records why the crate is unchecked, or with `None` that it is not.
    pub fn set(self, reason: Option<String>) -> io::Result<()> {
        let Some(reason) = reason else {
            return if_present(fs::remove_file(self.path));
        };
        let krate = Crate {
            package: self.package,
            version: self.version,
            reason,
        };
        fs::create_dir_all(self.path.parent().expect("it is in the record's folder"))?;
        fs::write(self.path, serde_json::to_vec(&krate)?)
    }
}

/// The recorded crates, without those that the project has since stopped using.
pub fn list(build: &Path, lock_file: &Path) -> Vec<Crate> {
    let locked = fs::read_to_string(lock_file).map(|text| text.replace('\r', ""));
    let is_used = |Crate {
                       package, version, ..
                   }: &Crate| {
        let entry = format!("name = \"{package}\"\nversion = \"{version}\"");
        locked.as_ref().map_or(true, |text| text.contains(&entry))
    };
    let files = fs::read_dir(paths::unwatched(build))
        .into_iter()
        .flatten()
        .flatten();
    let mut crates: Vec<Crate> = files
        .filter_map(|file| serde_json::from_slice(&fs::read(file.path()).ok()?).ok())
        .filter(is_used)
        .collect();
    crates.sort();
    crates.dedup();
    crates
}
