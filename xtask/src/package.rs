//! `cargo xtask package`: packages every crate, then uses each as a stranger would.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use xshell::{Shell, cmd};

use crate::workspace::{self, Crate, Package};

/// The packages that are installed rather than depended on.
const PROGRAMS: [&str; 2] = ["lockorder-cli", "xous-sync-ticktimer"];

pub fn run(sh: &Shell) -> Result<()> {
    let packages = workspace::packages(sh)?;
    let target = workspace::target_dir("packaging");
    // Outside the checkout, so that nothing can lean on the workspace's manifest or files.
    let outside = tempfile::tempdir()?;
    let (unpacked, repository) = (outside.path().join("unpacked"), outside.path().join("git"));
    unpack(sh, &packages, &target, &unpacked)?;
    let url = commit(sh, &repository)?;

    let _target = sh.push_env("CARGO_TARGET_DIR", &target);
    let _outside = sh.push_dir(outside.path());
    let folder = |package: &Package| unpacked.join(format!("{}-{}", package.name, package.version));
    let by_path = |package: &Package| format!("path = {}", quoted(&folder(package)));
    // Our packages are not in the registry, so those that need a sibling are pointed at it.
    let libraries = packages.iter().filter(|package| package.has_library);
    let patches: Vec<String> = libraries
        .flat_map(|package| {
            [
                "--config".into(),
                format!("patch.crates-io.{}.{}", package.name, by_path(package)),
            ]
        })
        .collect();
    let patches = &patches;

    for package in &packages {
        let (name, folder) = (&package.name, folder(package));
        println!("{name}");
        for file in ["README.md", "LICENSE-APACHE", "LICENSE-MIT"] {
            ensure!(
                folder.join(file).is_file(),
                "the package {name} lacks {file}"
            );
        }
        if Crate::is_named(name) {
            let example = first_example(&sh.read_file(folder.join("README.md"))?)
                .with_context(|| format!("the README of {name} has no example"))?;
            for source in [
                by_path(package),
                format!("git = {}", quoted(Path::new(&url))),
            ] {
                run_example(sh, name, &source, &example)?;
            }
        } else if PROGRAMS.contains(&name.as_str()) {
            let install = || cmd!(sh, "cargo install -q --debug --force --root installed");
            let try_out = || match name.as_str() {
                "lockorder-cli" => check_a_project(sh),
                _ => Ok(()),
            };
            install()
                .arg("--path")
                .arg(&folder)
                .args(patches)
                .quiet()
                .run()?;
            try_out()?;
            install().args(["--git", &url, name]).quiet().run()?;
            try_out()?;
        } else {
            let manifest = folder.join("Cargo.toml");
            cmd!(sh, "cargo build -q --manifest-path {manifest} {patches...}")
                .quiet()
                .run()?;
        }
    }
    let checker = outside.path().join("installed/bin/lockorder");
    cmd!(sh, "{checker} -- true").run()?;
    Ok(())
}

/// Has the installed `cargo lockorder` find a fault in a new project.
fn check_a_project(sh: &Shell) -> Result<()> {
    let checker = sh.current_dir().join("installed/bin/cargo-lockorder");
    let _inside = sh.push_dir(sh.create_dir("faulty")?);
    let package = "[package]\nname = \"faulty\"\nedition = \"2024\"";
    sh.write_file("Cargo.toml", package)?;
    let program = "fn main() {
        let [a, b] = [(); 2].map(std::sync::Mutex::new);
        drop((a.lock(), b.lock()));
        drop((b.lock(), a.lock()));
    }";
    sh.write_file("src/main.rs", program)?;
    let output = cmd!(sh, "{checker} run -q").ignore_status().output()?;
    ensure!(
        output.status.code() == Some(66),
        "the installed `cargo lockorder` missed an inversion:\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(())
}

/// Packages everything together, and unpacks it into `unpacked`.
fn unpack(sh: &Shell, packages: &[Package], target: &Path, unpacked: &Path) -> Result<()> {
    let selection = packages.iter().flat_map(|package| ["-p", &package.name]);
    // Cargo's own check is left out because `run` builds every package from its archive.
    cmd!(
        sh,
        "cargo package -q --allow-dirty --no-verify --target-dir {target} {selection...}"
    )
    .run()?;
    sh.create_dir(unpacked)?;
    for Package { name, version, .. } in packages {
        let archive = target.join(format!("package/{name}-{version}.crate"));
        cmd!(sh, "tar -xmzf {archive} -C {unpacked}")
            .quiet()
            .run()?;
    }
    Ok(())
}

/// Commits the workspace as it is now to a new repository, and returns its URL.
fn commit(sh: &Shell, repository: &Path) -> Result<String> {
    workspace::copy_to(repository)?;
    let _inside = sh.push_dir(repository);
    cmd!(sh, "git init -q").quiet().run()?;
    cmd!(sh, "git add .").quiet().run()?;
    cmd!(
        sh,
        "git -c user.name=xtask -c user.email= commit -q --no-gpg-sign -m copy"
    )
    .quiet()
    .run()?;
    Ok(format!("file://{}", repository.display()))
}

/// Runs `example` in a new project whose one dependency is `name`, taken from `source`.
fn run_example(sh: &Shell, name: &str, source: &str, example: &str) -> Result<()> {
    sh.remove_path("user")?;
    let _inside = sh.push_dir(sh.create_dir("user")?);
    let package = "[package]\nname = \"user\"\nedition = \"2024\"";
    sh.write_file(
        "Cargo.toml",
        format!("{package}\n[dependencies]\n{name} = {{ {source} }}\n"),
    )?;
    sh.write_file("src/main.rs", example)?;
    cmd!(sh, "cargo run -q").quiet().ignore_stdout().run()?;

    let tree = cmd!(sh, "cargo tree -q --prefix none").read()?;
    for other in Crate::selection(None)
        .into_iter()
        .filter(|other| other.name() != name)
    {
        let is_other = |line: &str| line.starts_with(&format!("{other} "));
        ensure!(!tree.lines().any(is_other), "{name} pulls in {other}");
    }
    Ok(())
}

/// The first Rust example of a README, as a program that a reader would paste.
fn first_example(readme: &str) -> Option<String> {
    let code = readme.split_once("```rust\n")?.1.split_once("```")?.0;
    Some(if code.contains("fn main(") {
        code.into()
    } else {
        format!("fn main() {{\n{code}}}\n")
    })
}

/// A path as a TOML string, whose escapes include JSON's.
fn quoted(path: &Path) -> String {
    serde_json::Value::from(path.to_string_lossy()).to_string()
}
