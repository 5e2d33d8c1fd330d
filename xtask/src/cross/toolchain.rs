//! Finds a compiler with a target's standard library, or with the source to build that from.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use xshell::{Shell, cmd};

use crate::workspace;

const SOURCE: &str = "lib/rustlib/src/rust/library";

pub struct Toolchain {
    folder: PathBuf,
    target: &'static str,
    /// The crates of the standard library that have to be built.
    from_source: Option<&'static str>,
}

impl Toolchain {
    pub fn find(sh: &Shell, target: &'static str, library: &'static str) -> Result<Self> {
        let usual = PathBuf::from(cmd!(sh, "rustc --print sysroot").read()?);
        let spare = env::var_os("CROSS_RUST")
            .map_or_else(|| workspace::target_dir("cross-rust"), PathBuf::from);
        let with = |part: &Path, from_source| {
            let folder = [&usual, &spare]
                .into_iter()
                .find(|folder| folder.join(part).is_dir())?;
            Some(Self {
                folder: folder.clone(),
                target,
                from_source,
            })
        };
        with(&Path::new("lib/rustlib").join(target), None)
            .or_else(|| with(Path::new(SOURCE), Some(library)))
            .with_context(|| format!(
                "there is no standard library, and no source to build one from: run `rustup target \
                 add {target}` or `rustup component add rust-src`, or put a toolchain that has \
                 either in {}, as .ci/run does",
                spare.display()
            ))
    }

    pub fn cargo(&self) -> PathBuf {
        self.folder.join("bin/cargo")
    }

    /// A shell in which Cargo builds for the target. The settings are variables, so that they also
    /// reach a Cargo that a test starts.
    pub fn shell(&self, outer: &Shell) -> Result<Shell> {
        let sh = outer.clone();
        sh.set_var("CARGO_BUILD_TARGET", self.target);
        sh.set_var("CARGO_TARGET_DIR", workspace::target_dir("cross"));
        sh.set_var("CARGO_PROFILE_DEV_DEBUG", "false");
        sh.set_var("RUSTC", self.folder.join("bin/rustc"));
        sh.set_var("RUSTFLAGS", "-D warnings");
        // Through this, a spare rustc would load the usual one's driver and take its sysroot.
        sh.set_var("LD_LIBRARY_PATH", "");
        if let Some(library) = self.from_source {
            sh.set_var("CARGO_UNSTABLE_BUILD_STD", library);
            sh.set_var("RUSTC_BOOTSTRAP", "1");
            if self.target.ends_with("windows-gnu") {
                self.build_startup_objects(&sh)?;
            }
        }
        Ok(sh)
    }

    /// Every MinGW program links these two parts of the standard library, which Cargo does not build.
    fn build_startup_objects(&self, sh: &Shell) -> Result<()> {
        let (rustc, target) = (self.folder.join("bin/rustc"), self.target);
        let sources = self.folder.join(SOURCE).join("rtstartup");
        let folder = sh.create_dir(workspace::target_dir("cross").join("startup"))?;
        for name in ["rsbegin", "rsend"] {
            cmd!(sh, "{rustc} --target {target} --emit obj --cap-lints allow")
                .arg(sources.join(name).with_extension("rs"))
                .args(["-o".into(), folder.join(name).with_extension("o")])
                .quiet()
                .run()?;
        }
        add_flag(sh, &format!("-Lnative={}", folder.display()))
    }
}

/// Adds to the compiler flags of a shell from [`Toolchain::shell`].
pub fn add_flag(sh: &Shell, flag: &str) -> Result<()> {
    sh.set_var("RUSTFLAGS", format!("{} {flag}", sh.var("RUSTFLAGS")?));
    Ok(())
}
