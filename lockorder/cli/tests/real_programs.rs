//! Debian's own programs behave the same under the command, and raise no finding.
//!
//! Run with `--ignored`, after installing `sqlite3 python3 libjemalloc2 git xz-utils
//! kyotocabinet-utils memcached redis-server default-jdk-headless libglib2.0-dev pkg-config`.
//! A program that is missing fails its test.

#![cfg(not(loom))]

#[path = "behaviour/expect.rs"]
#[allow(unused_imports, unused_macros)]
mod expect;
#[path = "behaviour/support.rs"]
mod support;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::Duration;

use expect::{INVERSION, deadlock};
use support::{Running, compile, eventually, fixture, lockorder, prepare, run};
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
#[ignore = "needs the Debian package python3"]
fn python_and_openssl_show_no_hazard() {
    let mut command = lockorder();
    command.args(["--strict", "/usr/bin/python3"]);
    run(command.arg(fixture("programs/threads_and_fork.py"))).exits(0);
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

/// Longer than the command takes to call a process deadlocked, or to give its note.
const IDLE: Duration = Duration::from_secs(5);

/// Keeps a server busy and then idle, with and without `--strict`. It listens on a Unix socket in
/// its own folder. Each request must be answered with a line that starts as given.
fn serve(words: &[&str], requests: &[(&str, &str)], farewell: &str) {
    let session = |options: &[&str]| {
        let folder = TempDir::new().unwrap();
        let server = Running::start(
            lockorder()
                .args(options)
                .arg("--")
                .args(words)
                .current_dir(&folder),
        );
        let connect = || {
            eventually("the server", || {
                UnixStream::connect(folder.path().join("socket")).ok()
            })
        };
        let ask = |rounds: usize| {
            let mut stream = BufReader::new(connect());
            for round in 0..rounds {
                for (request, answer) in requests {
                    let (request, mut line) =
                        (request.replace('#', &round.to_string()), String::new());
                    stream.get_mut().write_all(request.as_bytes()).unwrap();
                    stream.read_line(&mut line).unwrap();
                    assert!(line.starts_with(answer), "{request:?} gave {line:?}");
                }
            }
        };
        thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| ask(500))));
        thread::sleep(IDLE);
        ask(1);
        connect().write_all(farewell.as_bytes()).unwrap();
        server
            .finish()
            .exits(0)
            .says(": no findings\n")
            .never_says("note");
    };
    thread::scope(|scope| {
        scope.spawn(|| session(&["--strict"]));
        session(&[]);
    });
}

#[test]
#[ignore = "needs the Debian package memcached"]
fn memcached_is_left_alone_busy_and_idle() {
    serve(
        &[
            "memcached",
            "--user=root",
            "--enable-shutdown",
            "-s",
            "socket",
        ],
        &[
            ("set k# 0 0 1\r\nx\r\n", "STORED"),
            ("touch k# 0\r\n", "TOUCHED"),
        ],
        "shutdown\r\n",
    );
}

#[test]
#[ignore = "needs the Debian package redis-server"]
fn redis_is_left_alone_busy_and_idle() {
    serve(
        &[
            "redis-server",
            "--port",
            "0",
            "--unixsocket",
            "socket",
            "--appendonly",
            "yes",
            "--save",
            "1 1",
        ],
        &[("set k# x\r\n", "+OK"), ("unlink k#\r\n", ":")],
        "shutdown\r\n",
    );
}

/// `--strict` would rightly say that its VM thread ends holding a lock. The check is
/// incomplete whenever a thread has slept at a safepoint, on a futex of the JVM's own.
#[test]
#[ignore = "needs the Debian package default-jdk-headless"]
fn a_jvm_is_left_alone_busy_and_idle() {
    let mut command = lockorder();
    let run = run(command
        .args(["--", "java", "-Xmx64m"])
        .arg(fixture("programs/Pool.java")));
    assert_eq!(run.exits(0).never_says("note").stdout, b"20000\n");
}

#[test]
#[ignore = "needs the Debian packages libglib2.0-dev and pkg-config"]
fn glibs_locks_are_judged_like_any_others() {
    let flags = run(Command::new("pkg-config").args(["--cflags", "--libs", "gio-2.0"]));
    let flags = String::from_utf8_lossy(&flags.exits(0).stdout).into_owned();
    let program = compile("glib.c", &Vec::from_iter(flags.split_whitespace()));
    for (scenario, expected) in [
        ("opposite_orders", &[INVERSION][..]),
        ("a_recursive_mutex", &[INVERSION]),
        ("a_wait_with_the_outer_mutex", &[INVERSION]),
        ("a_zeroed_mutex_is_new", &[]),
        ("a_relock", &[deadlock(1)]),
        ("a_once_waits_for_a_user", &[deadlock(2)]),
        ("a_word_waits_for_a_user", &[("deadlock", "all-asleep", 2)]),
        ("another_thread_finishes_a_word", &[]),
        ("a_main_loop_with_a_pool", &[]),
    ] {
        expect::findings(&["--strict"], &program, &[scenario], expected);
    }
    run(lockorder().arg(program).arg("an_idle_pool")).says(": no findings\n");
}

#[test]
#[ignore = "needs gcc's sanitizer libraries"]
fn a_program_built_with_a_sanitizer_is_watched() {
    for flags in [
        &["-fsanitize=address"][..],
        &["-fsanitize=address", "-static-libasan"],
    ] {
        for options in [&[][..], &["--strict"]] {
            let mut command = lockorder();
            command.env("ASAN_OPTIONS", "verify_asan_link_order=0:detect_leaks=0");
            command.args(options).arg(compile("rules.c", flags));
            run(command.arg("opposite_orders"))
                .exits(66)
                .says(": 1 inversion\n");
        }
    }
}
