//! The command as a parent: what passes through it, and how it ends a program.

use std::fs::{self, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::{Running, compile, eventually, lockorder, prepare, run, shell, watch};
use tempfile::TempDir;

fn is_gone(process: &str) -> bool {
    !fs::read_to_string(format!("/proc/{process}/stat")).is_ok_and(|stat| !stat.contains(") Z"))
}

#[test]
fn the_command_gives_its_version_and_its_help() {
    let output = |option| String::from_utf8(run(lockorder().arg(option)).exits(0).stdout.clone());
    assert!(output("--version").unwrap().starts_with("lockorder 0."));
    assert!(output("--help").unwrap().contains("--suppress"));
}

#[test]
fn streams_arguments_and_status_pass_through() {
    let mut command = shell("cat; printf '%s|' \"$0\" \"$@\"; echo oops >&2; exit 7");
    let mut running = Running::start(
        command
            .args(["zero", "--json", "", "a b"])
            .stdin(Stdio::piped()),
    );
    running
        .child
        .stdin
        .take()
        .unwrap()
        .write_all(b"\xff\0in")
        .unwrap();
    let run = running.finish();
    assert_eq!(run.exits(7).stdout, b"\xff\0inzero|--json||a b|");
    assert!(
        run.stderr.starts_with("oops\nlockorder: watched "),
        "{}",
        run.stderr
    );
}

#[test]
fn a_reader_sees_the_end_when_the_program_closes_its_output() {
    let mut child = shell("exec >&-; read line; exit 3")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut output = child.stdout.take().unwrap();
    let reader = std::thread::spawn(move || output.read_to_end(&mut Vec::new()).unwrap());
    eventually("the end of the output", || {
        reader.is_finished().then_some(())
    });
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

#[test]
fn a_signal_to_the_command_reaches_the_program() {
    let mut running = Running::start(
        shell("trap 'exit 9' TERM; echo ready; while :; do sleep 0.02; done").stdin(Stdio::piped()),
    );
    running.first_line();
    run(Command::new("sh").args(["-c", &format!("kill -TERM {}", running.child.id())])).exits(0);
    running.child.stdin.take();
    running.finish().exits(9);
}

#[test]
fn every_forwarded_signal_arrives_once() {
    use libc::*;
    let program = compile("runtime.c", &["-O2"]);
    let running = Running::start(lockorder().arg(program).arg("print_signals"));
    let mut expected = running.first_line() + "\n";
    let standard = [
        SIGHUP, SIGINT, SIGQUIT, SIGABRT, SIGUSR1, SIGUSR2, SIGALRM, SIGCONT, SIGURG, SIGWINCH,
        SIGVTALRM, SIGPROF, SIGIO, SIGPWR,
    ];
    for number in [&standard[..], &[SIGRTMIN(), SIGRTMAX(), SIGTERM]].concat() {
        // SAFETY: `kill` touches no memory.
        assert_eq!(unsafe { kill(running.child.id() as pid_t, number) }, 0);
        expected += &format!("{number}\n");
        eventually(&format!("signal {number}"), || {
            (running.stdout().len() >= expected.len()).then_some(())
        });
    }
    assert_eq!(running.finish().exits(0).stdout, expected.as_bytes());
}

#[test]
fn the_command_dies_of_the_signal_that_the_program_died_of() {
    let run = run(&mut shell("kill -TERM $$"));
    assert_eq!(run.says("watched").status.signal(), Some(15));
}

#[test]
fn the_program_inherits_the_callers_signal_state() {
    let state = |prefix: &str| {
        let script =
            format!("trap '' PIPE USR2; exec {prefix} grep -E 'Sig(Blk|Ign)' /proc/self/status");
        run(Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_lockorder")]))
            .exits(0)
            .stdout
            .clone()
    };
    assert_eq!(
        String::from_utf8(state("\"$0\" --")),
        String::from_utf8(state(""))
    );
}

#[test]
fn killing_the_command_kills_the_program() {
    let scratch = TempDir::new().unwrap();
    let running = Running::start(shell("echo $$; exec sleep 1000").env("TMPDIR", scratch.path()));
    let program = running.first_line();
    drop(running);
    eventually("the program to die", || is_gone(&program).then_some(()));
}

#[test]
fn a_finding_in_any_process_sets_the_status() {
    let program = compile("runtime.c", &["-O2"]);
    run(shell("env -i \"$0\" invert; exit 3").arg(&program))
        .exits(66)
        .says("1 inversion");
    watch(
        &["--timeout", "170"],
        &program,
        &["a_child_that_outlives_the_program"],
    )
    .0
    .exits(66);
}

#[test]
fn a_deadlock_ends_every_process() {
    let run = run(
        shell("sleep 1000 & echo $!; \"$0\" two_threads; sleep 1000")
            .arg(compile("hangs.c", &["-O2"])),
    );
    run.exits(66)
        .says("deadlock: 2 threads wait for each other");
    assert!(is_gone(String::from_utf8_lossy(&run.stdout).trim()));
}

/// Nothing tells when the program has reached its wait, so the limit grows until it has.
fn time_out(scenario: &str, expected: &[&str]) {
    let mut last = String::new();
    for limit in ["0.3", "3", "60"] {
        let (run, findings) = watch(
            &["--timeout", limit],
            &compile("hangs.c", &["-O2"]),
            &[scenario],
        );
        assert_eq!(findings.len(), 0);
        last = run.exits(124).says("until the timeout").stderr.clone();
        if expected.iter().all(|text| last.contains(text)) {
            return;
        }
    }
    panic!("{expected:?} are not all in:\n{last}");
}

#[test]
fn a_timeout_says_who_waits_for_what() {
    time_out(
        "a_holder_that_sleeps",
        &["holds `a`", "waits for `a` (held by thread", "wait_for_a"],
    );
    time_out(
        "a_holder_that_ended",
        &[
            "has ended while holding `a`",
            "waits for `a` (held by thread",
        ],
    );
}

#[test]
fn a_timeout_that_is_not_reached_changes_nothing() {
    for limit in ["170", "1e30"] {
        run(lockorder().args(["--timeout", limit, "--", "sh", "-c", "exit 5"])).exits(5);
    }
    run(lockorder().args(["--timeout", "0", "--", "sleep", "1000"])).exits(124);
    run(lockorder().args(["--timeout", "-1", "--", "true"]))
        .exits(2)
        .says("number of seconds");
}

#[test]
fn a_crash_is_not_hidden_by_a_finding() {
    run(shell("\"$0\" invert; kill -TERM $$").arg(compile("runtime.c", &["-O2"])))
        .exits(66)
        .says("the program was ended by signal 15");
}

#[test]
fn the_programs_own_functions_are_not_taken_for_system_calls() {
    let (run, _) = watch(&[], &compile("namesakes.c", &["-fno-builtin"]), &[]);
    assert_eq!(run.exits(66).says("1 inversion").stdout, b"done\n");
}

#[test]
fn the_executable_is_all_that_is_needed_and_it_leaves_nothing_behind() {
    let scratch = TempDir::new().unwrap();
    fs::set_permissions(&scratch, Permissions::from_mode(0o755)).unwrap();
    std::os::unix::fs::symlink(
        env!("CARGO_BIN_EXE_lockorder"),
        scratch.path().join("built"),
    )
    .unwrap();
    prepare(&scratch, "cp built copy; mkdir plain 'with space'");
    for temporary in ["plain", "with space"].map(|name| scratch.path().join(name)) {
        let mut command = Command::new(scratch.path().join("copy"));
        command
            .env_clear()
            .env("TMPDIR", &temporary)
            .arg(compile("runtime.c", &["-O2"]))
            .arg("invert");
        run(&mut command).exits(66);
        assert_eq!(fs::read_dir(temporary).unwrap().count(), 0);
    }
}

#[test]
fn the_command_can_run_under_itself() {
    let program = compile("runtime.c", &["-O2"]);
    let (run, outer) = watch(
        &[],
        Path::new(env!("CARGO_BIN_EXE_lockorder")),
        &["--", program.to_str().unwrap(), "invert"],
    );
    run.exits(66).says("1 inversion");
    assert_eq!(outer.len(), 0);
}
