//! The ways in which x86-64 Debian links and runs another target's programs.

use std::env;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use xshell::{Shell, cmd};

use super::toolchain::add_flag;
use crate::watchdog::{self, End};
use crate::workspace;

/// Wine needs some fixed addresses. One start in some thousands fails if Linux may put the heap
/// at random, so this turns that off for Wine and its children.
const WINE: &[&str] = &["setarch", "--addr-no-randomize", "wine"];

#[derive(Clone, Copy)]
pub enum Machine {
    /// This processor, with the cross compiler's own C library.
    I686,
    Qemu,
    Wine,
}

impl Machine {
    /// The words that go in front of a program, to run it.
    pub fn emulator(self) -> &'static [&'static str] {
        match self {
            Self::I686 => &[],
            Self::Qemu => &["qemu-aarch64"],
            Self::Wine => WINE,
        }
    }

    /// Each Debian package that it needs, with a program or a file that the package installs.
    fn packages(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::I686 => &[
                ("gcc-i686-linux-gnu", "i686-linux-gnu-gcc"),
                ("libc6-dev-i386-cross", "/usr/i686-linux-gnu/lib/libc.so"),
            ],
            Self::Qemu => &[
                ("gcc-aarch64-linux-gnu", "aarch64-linux-gnu-gcc"),
                (
                    "libc6-dev-arm64-cross",
                    "/usr/aarch64-linux-gnu/lib/libc.so",
                ),
                ("qemu-user", "qemu-aarch64"),
            ],
            Self::Wine => &[
                ("gcc-mingw-w64-x86-64", "x86_64-w64-mingw32-gcc"),
                ("wine", "wine"),
                ("wine64", "/usr/lib/wine/wine64"),
            ],
        }
    }

    /// Names the packages that are missing.
    pub fn check(self) -> Result<()> {
        let path = env::var_os("PATH").unwrap_or_default();
        let exists = |file| env::split_paths(&path).any(|folder| folder.join(file).exists());
        let missing = self.packages().iter().filter(|(_, file)| !exists(file));
        let (packages, files): (Vec<_>, Vec<_>) = missing.copied().unzip();
        ensure!(
            packages.is_empty(),
            "cannot find {}: run `apt-get install {}`",
            files.join(", "),
            packages.join(" ")
        );
        Ok(())
    }

    /// Makes `sh` link and run programs for this machine, for as long as the result is kept.
    pub fn start(self, sh: &Shell) -> Result<Option<WineServer<'_>>> {
        match self {
            Self::I686 => {
                sh.set_var(
                    "CARGO_TARGET_I686_UNKNOWN_LINUX_GNU_LINKER",
                    "i686-linux-gnu-gcc",
                );
                // A program that names its own loader needs no help to start itself again.
                let lib = "/usr/i686-linux-gnu/lib";
                let loader = format!("--dynamic-linker={lib}/ld-linux.so.2,-rpath={lib}");
                add_flag(sh, &format!("-Clink-arg=-Wl,{loader}"))?;
            }
            Self::Qemu => {
                sh.set_var(
                    "CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER",
                    "aarch64-linux-gnu-gcc",
                );
                sh.set_var("QEMU_LD_PREFIX", "/usr/aarch64-linux-gnu");
                // The default has SVE, which is slow to emulate.
                sh.set_var("QEMU_CPU", "neoverse-n1");
                // A child of qemu 7 can hang on a lock that another thread held at the fork: one of
                // qemu's own, or of GLib's slice allocator.
                sh.set_var("RUST_TEST_THREADS", "1");
                sh.set_var("G_SLICE", "always-malloc");
                sh.set_var("TEST_EMULATOR", "qemu-aarch64");
                add_flag(sh, "--cfg=qemu")?;
            }
            Self::Wine => return WineServer::start(sh).map(Some),
        }
        Ok(None)
    }
}

/// The server of a Wine prefix of our own. Dropping it ends every program in that prefix.
pub struct WineServer<'a>(&'a Shell);

impl<'a> WineServer<'a> {
    fn start(sh: &'a Shell) -> Result<Self> {
        let folder = workspace::target_dir("wine");
        let prefix = sh.create_dir(folder.join("prefix"))?;
        sh.set_var("WINEPREFIX", prefix);
        sh.set_var("WINEPATH", &folder);
        sh.set_var("WINEDEBUG", "fixme-all");
        // Wine would download Mono and Gecko, add to the desktop's menus, and open a window.
        sh.set_var("WINEDLLOVERRIDES", "mscoree,mshtml,winemenubuilder.exe=");
        sh.set_var("DISPLAY", "");

        let source = Path::new("xtask/src/cross/bcryptprimitives.c");
        let library = folder.join("bcryptprimitives.dll");
        cmd!(sh, "x86_64-w64-mingw32-gcc -shared -o {library} {source}")
            .quiet()
            .run()?;

        let server = Self(sh);
        // Debian's server would leave whenever it is idle, and could do so as the next program starts.
        (cmd!(sh, "wineserver --persistent=600").quiet())
            .ignore_stdout()
            .ignore_stderr()
            .run()?;
        let mut boot = Command::from(sh.cmd(WINE[0]).args(&WINE[1..]).arg("wineboot"));
        let boot = watchdog::run(&mut boot, Duration::from_secs(10 * 60))?;
        ensure!(
            boot.end == End::Passed,
            "Wine did not start:\n{}",
            boot.output
        );
        Ok(server)
    }
}

impl Drop for WineServer<'_> {
    fn drop(&mut self) {
        // This fails if the server has already left, as it does after ten idle minutes.
        _ = self.0.cmd("wineserver").arg("-k").quiet().run();
    }
}
