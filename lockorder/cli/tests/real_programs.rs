//! Debian's own programs behave the same under the command, and raise no finding.
//!
//! Run with `--ignored`, after installing `sqlite3 python3 libjemalloc2 git xz-utils
//! kyotocabinet-utils`. A program that is missing fails its test.

#![cfg(not(loom))]

#[path = "behaviour/support.rs"]
mod support;

use std::fs;
use std::path::Path;
use std::process::Command;

use support::{fixture, lockorder, prepare, run};
use tempfile::TempDir;

const JEMALLOC: &str = "/usr/lib/x86_64-linux-gnu/libjemalloc.so.2";

/// Runs `words` plainly and then watched, and compares the outputs after `steady`.
fn compare(
    words: &[&str],
    least_threads: u32,
    set_up: impl Fn(&mut Command),
    steady: fn(Vec<u8>) -> Vec<u8>,
) {
    let (mut plain, mut watched) = (Command::new(words[0]), lockorder());
    set_up(plain.args(&words[1..]));
    set_up(watched.arg("--").args(words));
    let (plain, watched) = (run(&mut plain), run(&mut watched));
    plain.exits(0);
    watched.exits(0).says(": no findings\n");

    let (expected, actual) = (steady(plain.stdout), steady(watched.stdout));
    assert!(
        !expected.is_empty() && expected == actual,
        "the outputs differ"
    );
    let closing = watched
        .stderr
        .strip_prefix(&plain.stderr)
        .expect("the same standard error");
    let counts: Vec<u32> = closing
        .split(' ')
        .filter_map(|word| word.parse().ok())
        .collect();
    assert!(counts[0] > 0 && counts[1] >= least_threads, "{closing}");
}

/// Many files of text that is slow to compress.
fn sources() -> TempDir {
    let directory = TempDir::new().unwrap();
    for file in 0..200u64 {
        let line = |line: u64| {
            format!(
                "{:x} line {line}\n",
                (file << 20 | line).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            )
        };
        fs::write(
            directory.path().join(format!("{file}.txt")),
            (0..300).map(line).collect::<String>(),
        )
        .unwrap();
    }
    directory
}

#[test]
#[ignore = "needs the Debian package sqlite3"]
fn sqlite_builds_an_index() {
    let script = "PRAGMA threads = 2; PRAGMA cache_size = 10;
        CREATE TABLE t AS SELECT value AS n, printf('%040d', value * 7919 % 100003) AS s FROM generate_series(1, 100000);
        CREATE INDEX i ON t(s); SELECT n FROM t ORDER BY s LIMIT 5; PRAGMA integrity_check;";
    compare(&["sqlite3", ":memory:", script], 2, |_| {}, |output| output);
}

fn python(set_up: impl Fn(&mut Command)) {
    compare(
        &[
            "/usr/bin/python3",
            fixture("programs/threads_and_fork.py").to_str().unwrap(),
        ],
        5,
        set_up,
        |output| output,
    );
}

#[test]
#[ignore = "needs the Debian package python3"]
fn python_uses_threads_and_forks() {
    python(|_| {});
}

#[test]
#[ignore = "needs the Debian packages python3 and libjemalloc2"]
fn python_does_so_with_jemalloc_preloaded() {
    assert!(Path::new(JEMALLOC).exists(), "{JEMALLOC} is missing");
    python(|command| {
        _ = command
            .env("LD_PRELOAD", JEMALLOC)
            .env("PYTHONMALLOC", "malloc")
    });
}

#[test]
#[ignore = "needs the Debian package git"]
fn git_greps_with_threads() {
    let tree = sources();
    prepare(&tree, "git init -q && git add .");
    compare(
        &["git", "grep", "--cached", "--threads=4", "-n", "ab.*line 1"],
        4,
        |command| _ = command.current_dir(&tree),
        |output| output,
    );
}

#[test]
#[ignore = "needs the Debian package xz-utils"]
fn xz_compresses_with_two_threads() {
    let tree = sources();
    compare(
        &["sh", "-c", "cat *.txt | xz -T2 --block-size=64KiB"],
        3,
        |command| _ = command.current_dir(&tree),
        |output| output,
    );
}

#[test]
#[ignore = "needs the Debian package kyotocabinet-utils"]
fn kyoto_cabinet_runs_its_wicked_test() {
    // The rest of its output is times and sizes, which differ from run to run.
    let verdict = |output: Vec<u8>| {
        assert!(output.trim_ascii_end().ends_with(b"\nok"));
        b"ok".to_vec()
    };
    compare(
        &["kccachetest", "wicked", "-th", "4", "-it", "2", "10000"],
        4,
        |_| {},
        verdict,
    );
}
