//! Compiles the shim with the project's compiler, and keeps the build in step with it.

use std::env;
use std::ffi::OsString;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::hooked::HOOKED;
use super::paths::{self, if_present, remap};
use super::project::Project;
use super::settings::{self, TARGET};

macro_rules! sources {
    ($($path:literal)*) => {
        &[
            ("lockorder/interface.rs", lockorder_preload::RUST_INTERFACE),
            $(($path, include_str!(concat!("../../shim/", $path)))),*
        ]
    };
}

const SOURCES: &[(&str, &str)] = sources! {
    "lib.rs" "thread.rs"
    "sync/mod.rs" "sync/barrier.rs" "sync/condvar.rs" "sync/mpsc.rs" "sync/mutex.rs" "sync/once.rs"
    "sync/rwlock.rs" "sync/wrap.rs"
    "lockorder/mod.rs" "lockorder/channel.rs" "lockorder/event.rs" "lockorder/join.rs"
    "lockorder/library.rs"
    "lockorder/lock.rs" "lockorder/permits.rs" "lockorder/tag.rs" "lockorder/task.rs"
    "adapters/crossbeam_channel.rs" "adapters/lock_api.rs" "adapters/lock_api_4.rs"
    "adapters/lock_api_5.rs" "adapters/parking_lot.rs" "adapters/tokio.rs"
};

/// The compiler's flags that put the shim in place of `std`.
pub fn flags(build: &Path) -> [OsString; 4] {
    let with =
        |prefix: &str, path: PathBuf| [prefix.into(), path.into_os_string()].join("".as_ref());
    [
        "--extern".into(),
        with("std=", paths::shim(build).join("liblockorder_std.rlib")),
        "-L".into(),
        with("dependency=", paths::shim(build)),
    ]
}

/// The flag that files the shim's frames beside `std`'s, which reports leave out.
pub fn remapping(build: &Path) -> OsString {
    remap(&paths::shim(build), Path::new("/rustc/lockorder"))
}

/// Makes the build's folder ready for Cargo.
pub fn prepare(project: &Project) -> Result<()> {
    let build = &project.folder;
    let prepared = fs::create_dir_all(build)
        .map_err(Into::into)
        .and_then(|()| {
            let turn = File::create(build.join("shim.lock"))?;
            turn.lock()?;
            link_tools(build)?;
            compile_if_stale(project)
        });
    prepared.with_context(|| format!("cannot prepare {}", build.display()))
}

fn link_tools(build: &Path) -> io::Result<()> {
    let executable = env::current_exe()?;
    for link in [settings::RUSTC, settings::RUSTDOC].map(|name| build.join(name)) {
        if !fs::read_link(&link).is_ok_and(|path| path == executable) {
            if_present(fs::remove_file(&link))?;
            symlink(&executable, link)?;
        }
    }
    Ok(())
}

fn compile_if_stale(project: &Project) -> Result<()> {
    let (build, compiler) = (&project.folder, &project.compiler);
    let mut hasher = DefaultHasher::new();
    (
        env!("CARGO_PKG_VERSION"),
        SOURCES,
        HOOKED,
        &compiler.version,
    )
        .hash(&mut hasher);
    let (shim, stamp) = (paths::shim(build), hasher.finish().to_string());
    if fs::read_to_string(shim.join("stamp")).is_ok_and(|old| old == stamp) {
        return Ok(());
    }

    // Cargo knows nothing of the shim, and would keep what was compiled against the last one.
    for stale in [&shim, &build.join(TARGET), &paths::unwatched(build)] {
        if_present(fs::remove_dir_all(stale))?;
    }
    for (name, text) in SOURCES {
        let path = shim.join(name);
        fs::create_dir_all(path.parent().expect("it is in the shim's folder"))?;
        fs::write(path, text)?;
    }
    let mut rustc = Command::new(&compiler.path);
    rustc
        .arg(shim.join("lib.rs"))
        .args([
            "--crate-name=lockorder_std",
            "--crate-type=rlib",
            "--edition=2024",
        ])
        .args(["--cfg=carried", "--cap-lints=allow", "--target", TARGET])
        .args([
            "-Copt-level=3",
            "-Cdebuginfo=1",
            "-Cforce-frame-pointers=yes",
        ])
        .args((compiler.minor < 92).then_some("--cfg=before_1_92"))
        .args([remapping(build), "--out-dir".into(), shim.clone().into()]);
    ensure!(
        rustc.status()?.success(),
        "Rust 1.{} cannot compile the checked `std`",
        compiler.minor
    );
    Ok(fs::write(shim.join("stamp"), stamp)?)
}
