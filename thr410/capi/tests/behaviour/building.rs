//! The headers, the exported names, and the README's command.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Command;

use crate::support::{library, package, succeed};

fn headers() -> Vec<String> {
    let entries = fs::read_dir(package().join("include")).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut headers: Vec<_> = names.filter(|name| name.ends_with(".h")).collect();
    headers.sort();
    assert_eq!(headers.len(), 12);
    headers
}

/// Compiles a file for each list of headers, all in one run of the compiler.
fn compile_without_warnings(compiler: &str, standard: &str, files: &[Vec<&str>]) {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(compiler);
    command
        .current_dir(&folder)
        .arg("-I")
        .arg(package().join("include"));
    command.args([
        standard,
        "-fsyntax-only",
        "-Wall",
        "-Wextra",
        "-Wpedantic",
        "-Wshadow",
    ]);
    for (number, headers) in files.iter().enumerate() {
        let lines = headers
            .iter()
            .map(|header| format!("#include <{header}>\n"));
        let name = format!("{number}.c");
        fs::write(folder.path().join(&name), String::from_iter(lines)).unwrap();
        command.arg(name);
    }
    succeed(&mut command);
}

#[test]
fn the_headers_compile_alone_and_in_any_order() {
    let headers = headers();
    let ours = headers.iter().map(String::as_str);
    let mut files: Vec<_> = ours.clone().map(|header| vec![header, header]).collect();
    // Each header comes first in one of these and last in another, so every pair meets both ways.
    let mut all: Vec<_> = ours.chain(["stdio.h", "string.h", "assert.h"]).collect();
    for _ in 0..all.len() {
        all.rotate_left(1);
        files.push(all.clone());
    }
    compile_without_warnings("gcc", "-std=gnu17", &files);
    compile_without_warnings("gcc", "-std=c89", &[all.clone()]);
    compile_without_warnings("g++", "-std=c++11", &[all.clone()]);
    all.insert(0, "unistd.h");
    compile_without_warnings("gcc", "-DTHR410_SHORT_NAMES", &[all.clone()]);
    compile_without_warnings("g++", "-DTHR410_SHORT_NAMES", &[all.clone()]);
    compile_without_warnings("gcc", "-D_GNU_SOURCE", &[all]);
}

#[test]
fn only_our_own_names_are_exported() {
    let mut nm = Command::new("nm");
    let symbols = succeed(nm.args(["--dynamic", "--defined-only"]).arg(library("so")));
    assert!(symbols.contains(" thr410_sem_init\n"));
    assert!(
        symbols.lines().all(|line| line.contains(" thr410_")),
        "{symbols}"
    );
}

#[test]
fn the_readmes_command_builds_a_working_program() {
    let checkout = tempfile::tempdir().unwrap();
    for (target, link) in [
        (package().into(), "thr410/capi"),
        (library("a"), "target/release/libthr410_capi.a"),
    ] {
        let link = checkout.path().join(link);
        fs::create_dir_all(link.parent().unwrap()).unwrap();
        symlink(target, link).unwrap();
    }
    let readme = include_str!("../../README.md");
    let command = readme
        .lines()
        .find(|line| line.starts_with("gcc "))
        .unwrap();
    let script = format!("{command} && timeout 200 ./program");
    let printed = succeed(
        Command::new("sh")
            .args(["-c", &script])
            .current_dir(&checkout),
    );
    assert!(printed.ends_with("the total is 30\n"), "{printed}");
}
