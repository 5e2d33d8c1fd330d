//! Where the workspace is and what it holds.

use std::path::{Path, PathBuf};
use std::{env, fmt, fs};

use anyhow::{Context, Result};
use clap::ValueEnum;
use serde_json::Value;
use walkdir::WalkDir;
use xshell::{Shell, cmd};

/// One of the five libraries.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Crate {
    Priomutex,
    Pairlock,
    Lockorder,
    XousSync,
    Thr410,
}

impl Crate {
    /// The crate named, or else all that run on this system.
    pub fn selection(named: Option<Self>) -> Vec<Self> {
        let runs_here = |&krate: &Self| krate != Self::Thr410 || cfg!(target_os = "linux");
        let all = Self::value_variants().iter().copied().filter(runs_here);
        named.map_or_else(|| all.collect(), |krate| vec![krate])
    }

    /// Whether a package is one of those that run on this system.
    pub fn is_named(package: &str) -> bool {
        Self::selection(None).iter().any(|it| it.name() == package)
    }

    /// The name of its package, and of its folder.
    pub fn name(self) -> &'static str {
        match self {
            Self::Priomutex => "priomutex",
            Self::Pairlock => "pairlock",
            Self::Lockorder => "lockorder",
            Self::XousSync => "xous-sync",
            Self::Thr410 => "thr410",
        }
    }
}

impl fmt::Display for Crate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A package that can be published.
pub struct Package {
    pub name: String,
    pub version: String,
    pub folder: PathBuf,
    pub features: Vec<String>,
    pub has_library: bool,
}

/// The workspace's folder.
pub fn root() -> &'static Path {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package
        .parent()
        .expect("this package is inside the workspace")
}

/// A shell in the workspace's folder.
pub fn shell() -> Result<Shell> {
    let sh = Shell::new()?;
    sh.change_dir(root());
    Ok(sh)
}

/// A build folder of its own for a task, so that its flags do not undo the ordinary build.
pub fn target_dir(task: &str) -> PathBuf {
    let target = env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into());
    root().join(target).join(task)
}

/// Every package that can be published.
pub fn packages(sh: &Shell) -> Result<Vec<Package>> {
    let metadata = cmd!(sh, "cargo metadata --no-deps --format-version 1").read()?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let describe = |package: &Value| {
        let features = package["features"].as_object()?.keys();
        let mut targets = package["targets"].as_array()?.iter();
        Some(Package {
            name: package["name"].as_str()?.into(),
            version: package["version"].as_str()?.into(),
            folder: Path::new(package["manifest_path"].as_str()?)
                .parent()?
                .into(),
            features: features
                .filter(|&feature| feature != "default")
                .cloned()
                .collect(),
            has_library: targets.any(|target| target["kind"][0] == "lib"),
        })
    };
    let all = metadata["packages"].as_array().into_iter().flatten();
    all.filter(|package| package["publish"].is_null())
        .map(|package| describe(package).context("cargo metadata has an unknown shape"))
        .collect()
}

/// Makes `copy` hold the workspace's source as it is now, committed or not.
pub fn copy_to(copy: &Path) -> Result<()> {
    if copy.exists() {
        fs::remove_dir_all(copy).with_context(|| format!("cannot clear {}", copy.display()))?;
    }
    let is_source = |entry: &walkdir::DirEntry| {
        let is_build_output = entry.file_name() == "target" || copy.starts_with(entry.path());
        entry.depth() == 0 || !(is_build_output || entry.file_name() == ".git")
    };
    for entry in WalkDir::new(root()).into_iter().filter_entry(is_source) {
        let entry = entry?;
        let destination = copy.join(entry.path().strip_prefix(root())?);
        if entry.file_type().is_dir() {
            fs::create_dir_all(&destination)
        } else {
            fs::copy(entry.path(), &destination).map(drop)
        }
        .with_context(|| format!("cannot create {}", destination.display()))?;
    }
    Ok(())
}

/// A test program.
pub struct Test {
    pub executable: PathBuf,
    /// Its root source file.
    pub source: PathBuf,
    /// Its package's folder.
    pub package: PathBuf,
}

/// Runs `build`, a `cargo test`, without running the tests, and returns them in order of source.
pub fn build_tests(build: xshell::Cmd<'_>) -> Result<Vec<Test>> {
    let build = build.args(["--no-run", "--message-format", "json-render-diagnostics"]);
    let describe = |line| {
        let message: Value = serde_json::from_str(line).ok()?;
        message["profile"]["test"].as_bool()?.then_some(())?;
        Some(Test {
            executable: message["executable"].as_str()?.into(),
            source: message["target"]["src_path"].as_str()?.into(),
            package: Path::new(message["manifest_path"].as_str()?)
                .parent()?
                .into(),
        })
    };
    let messages = build.quiet().read()?;
    let mut tests: Vec<_> = messages.lines().filter_map(describe).collect();
    tests.sort_by(|a, b| a.source.cmp(&b.source));
    Ok(tests)
}

/// The same for a `cargo test` of one test target. Returns the test's executable.
pub fn build_test(build: xshell::Cmd<'_>) -> Result<PathBuf> {
    let test = build_tests(build)?.pop().context("cargo built no test")?;
    Ok(test.executable)
}
