//! Builds the preloaded library, for the command to carry.
//!
//! `cargo install` copies only executables, and stable Cargo cannot depend on a shared library. So
//! this writes a one-line `cdylib` package around `lockorder-preload` and builds it with a second
//! Cargo. The sources are the very ones that the outer Cargo chose, whether by path, git, registry
//! or patch. The library is optimised in every profile.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use lockorder_preload::SOURCE_DIRS;

fn main() {
    for directory in SOURCE_DIRS {
        println!("cargo::rerun-if-changed={directory}/src");
        println!("cargo::rerun-if-changed={directory}/Cargo.toml");
    }
    let target = variable("TARGET");

    let package = PathBuf::from(variable("OUT_DIR")).join("library");
    write_package(&package).expect("OUT_DIR is writable");
    // The outer Cargo has fetched every dependency, so the network is only a last resort.
    let mut failures = String::new();
    for network in [&["--offline"][..], &[]] {
        let output = cargo(&package, &target)
            .args(network)
            .output()
            .expect("Cargo can be run");
        if output.status.success() {
            let library = package.join(format!("target/{target}/release/libpreloaded.so"));
            println!("cargo::rustc-env=LOCKORDER_LIBRARY={}", library.display());
            return;
        }
        failures += &String::from_utf8_lossy(&output.stderr);
    }
    panic!("the preloaded library did not build:\n{failures}");
}

fn write_package(package: &Path) -> std::io::Result<()> {
    let manifest = format!(
        r#"
        [package]
        name = "preloaded"
        edition = "2024"

        [lib]
        path = "lib.rs"
        crate-type = ["cdylib"]

        [dependencies]
        lockorder-preload.path = {preload}

        [patch.crates-io]
        lockorder.path = {engine}

        [profile.release]
        lto = true
        codegen-units = 1
        panic = "abort"

        [workspace]
        "#,
        preload = toml_string(SOURCE_DIRS[0]),
        engine = toml_string(SOURCE_DIRS[1]),
    );
    fs::create_dir_all(package)?;
    fs::write(package.join("Cargo.toml"), manifest)?;
    fs::write(package.join("lib.rs"), "lockorder_preload::export!();\n")?;

    // Starting from this package's lock file keeps to the versions that it was tested with.
    let here = PathBuf::from(variable("CARGO_MANIFEST_DIR"));
    if let Some(lock) = here
        .ancestors()
        .find_map(|dir| fs::read(dir.join("Cargo.lock")).ok())
    {
        fs::write(package.join("Cargo.lock"), lock)?;
    }
    Ok(())
}

fn cargo(package: &Path, target: &str) -> Command {
    let mut cargo = Command::new(variable("CARGO"));
    cargo
        .current_dir(package)
        .args(["build", "--release", "--target", target]);
    // The outer build's directories are locked, and its flags (a sanitizer, coverage, Clippy) have
    // no place inside somebody else's process.
    cargo
        .env("CARGO_TARGET_DIR", "target")
        .env("CARGO_BUILD_BUILD_DIR", "target");
    cargo.env_remove("RUSTC_WORKSPACE_WRAPPER");
    // A cancelled thread unwinds through the hooks.
    cargo.env("CARGO_ENCODED_RUSTFLAGS", "-Cforce-unwind-tables=yes");
    cargo
}

fn toml_string(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\""))
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|error| panic!("{name}: {error}"))
}
