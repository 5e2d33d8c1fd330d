//! The library under the tools that students use. `cargo test` cannot assume that they are installed,
//! so run these with `cargo test -p thr410-capi --test real_programs -- --ignored`.

#![cfg(not(loom))]

#[allow(dead_code, reason = "the other tests use the rest")]
#[path = "behaviour/support.rs"]
mod support;

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use support::{compile, run, text};

static PLAIN: LazyLock<PathBuf> = LazyLock::new(|| compile("checked", "", "a", "checked"));

/// The tool is silent on the correct program, with a seed and without, and reports each race.
fn assert_judges(tool: &str, executable: &Path, sign: Option<&str>) {
    for seed in ["", "THR410_SEED=3"] {
        let prefix = format!("{seed} {tool}");
        let output = run(&prefix, executable, "correct", "");
        let log = text(&output.stderr);
        assert!(output.status.success() && log.is_empty(), "{prefix}: {log}");
    }
    let Some(sign) = sign else { return };
    for race in ["no_lock", "two_mutexes", "two_readers"] {
        let log = text(&run(tool, executable, race, "").stderr);
        assert!(log.contains(sign), "{race}: {log}");
    }
}

#[test]
#[ignore = "needs valgrind"]
fn helgrind_finds_races_and_nothing_else() {
    assert_judges("valgrind -q --tool=helgrind", &PLAIN, Some("\"unguarded\""));
}

#[test]
#[ignore = "needs valgrind"]
fn drd_finds_races_and_nothing_else() {
    assert_judges("valgrind -q --tool=drd", &PLAIN, Some("Conflicting store"));
}

#[test]
#[ignore = "needs valgrind"]
fn memcheck_finds_no_error_and_no_leak() {
    assert_judges("valgrind -q --leak-check=full", &PLAIN, None);
}

#[test]
#[ignore = "needs libtsan"]
fn thread_sanitizer_finds_races_and_nothing_else() {
    let executable = compile("checked", "-fsanitize=thread", "a", "checked-tsan");
    // Older versions of it fail to start if addresses are very random.
    assert_judges("setarch -R", &executable, Some("global 'unguarded'"));
}

#[test]
#[ignore = "needs libasan"]
fn address_sanitizer_sees_a_fault_after_our_report() {
    let executable = compile("checked", "-fsanitize=address", "a", "checked-asan");
    assert_judges("setarch -R", &executable, None);
    let log = text(&run("setarch -R", &executable, "faults", "").stderr);
    assert!(
        log.starts_with("thr410: ") && log.contains("AddressSanitizer: SEGV"),
        "{log}"
    );
}

#[test]
#[ignore = "needs gdb and strace"]
fn magic_break_stops_only_under_a_debugger() {
    let traced = run("strace -o /dev/null", &PLAIN, "breaks", "");
    assert!(traced.status.success(), "{traced:?}");
    assert!(text(&traced.stderr).contains("no debugger is attached"));

    let debugged = run(
        "gdb -batch -ex run -ex continue --args",
        &PLAIN,
        "breaks",
        "",
    );
    let session = text(&debugged.stdout);
    assert!(
        session.contains("SIGTRAP") && session.contains("exited normally"),
        "{debugged:?}"
    );
    assert!(!text(&debugged.stderr).contains("no debugger"));
}

#[test]
#[ignore = "needs gdb"]
fn gcore_reads_every_stack() {
    let folder = tempfile::tempdir().unwrap();
    let script = folder.path().join("commands");
    let core = folder.path().join("core");
    std::fs::write(&script, format!("run\ngcore {}\n", core.display())).unwrap();
    let output = run(
        &format!("gdb -batch -x {} --args", script.display()),
        &PLAIN,
        "faults",
        "",
    );
    assert!(
        text(&output.stdout).contains("Saved corefile"),
        "{output:?}"
    );
    // Any process has a page or two that cannot be read, such as the kernel's own.
    let log = text(&output.stderr);
    let mut failures = log.lines().filter(|line| line.contains("read failed"));
    assert!(failures.all(|line| line.contains(" 4096 bytes")), "{log}");
}
