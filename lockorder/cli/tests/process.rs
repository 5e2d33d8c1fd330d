//! The command as a parent: what passes through it, what it refuses, and how it ends a program.

#![cfg(not(loom))]

mod support;

use std::fs::{self, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};

use support::{Run, Running, compile, eventually, lockorder, run, watch};
use tempfile::TempDir;

fn shell(script: &str) -> Command {
    let mut command = lockorder();
    command.args(["--", "sh", "-c", script]);
    command
}

fn is_gone(process: &str) -> bool {
    !fs::read_to_string(format!("/proc/{process}/stat")).is_ok_and(|stat| !stat.contains(") Z"))
}

fn first_line(running: &Running) -> String {
    eventually("a line of output", || {
        Some(
            String::from_utf8(running.stdout())
                .ok()?
                .split_once('\n')?
                .0
                .to_owned(),
        )
    })
}

/// Checks that the command said one thing, which has all of `words`, and gave no verdict.
#[track_caller]
fn refused(run: Run, status: i32, words: &[&str]) {
    run.exits(status);
    words.iter().for_each(|word| _ = run.says(word));
    assert_eq!(
        (run.stderr.lines().count(), run.stdout.len()),
        (1, 0),
        "{run:?}"
    );
}

/// Makes files through a child. A descriptor of this process could leak into another test's fork,
/// and a file that is open for writing cannot be run.
fn prepare(directory: &TempDir, script: &str) {
    run(Command::new("sh")
        .args(["-ec", script])
        .current_dir(directory))
    .exits(0);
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
fn the_closing_line_counts_locks_and_threads() {
    let (run, _) = watch(&[], &compile("rules.c", &["-O2"]), &["one_order"]);
    assert_eq!(
        run.exits(0).stderr,
        "lockorder: watched 2 locks and 2 threads in 1 process: no findings\n"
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
    first_line(&running);
    run(Command::new("sh").args(["-c", &format!("kill -TERM {}", running.child.id())])).exits(0);
    running.child.stdin.take();
    running.finish().exits(9);
}

#[test]
fn every_forwarded_signal_arrives_once() {
    use libc::*;
    let program = compile("runtime.c", &["-O2"]);
    let running = Running::start(lockorder().arg(program).arg("print_signals"));
    let mut expected = first_line(&running) + "\n";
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
    let program = first_line(&running);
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
fn a_daemon_is_left_running_and_the_closing_line_says_so() {
    let mut running =
        Running::start(shell("exec 3<&0; cat <&3 >/dev/null & exit 4").stdin(Stdio::piped()));
    let _keeps_the_daemon_alive = running.child.stdin.take();
    running.finish().exits(4).says("left 1 process running");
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
fn a_finding_that_cannot_be_sent_is_still_counted() {
    let (run, _) = watch(
        &[],
        &compile("runtime.c", &["-O2"]),
        &["no_descriptor_is_left"],
    );
    run.exits(66)
        .says("1 finding that the program could not send");
}

#[test]
fn a_deadlock_that_cannot_be_sent_is_never_written_into_the_programs_files() {
    const SCENARIO: &str = "a_deadlock_with_no_descriptor_left";
    let (program, data) = (
        compile("runtime.c", &["-O2"]),
        tempfile::NamedTempFile::new().unwrap(),
    );
    watch(&[], &program, &[SCENARIO])
        .0
        .exits(66)
        .says("deadlock: ending this process");
    watch(&[], &program, &[SCENARIO, data.path().to_str().unwrap()])
        .0
        .exits(66)
        .says("could not send");
    assert_eq!(fs::read(data).unwrap(), b"");
}

#[test]
fn a_missing_program_is_named() {
    refused(
        run(lockorder().args(["--", "no-such-program"])),
        127,
        &["no-such-program", "not found"],
    );
    refused(
        run(lockorder().args(["--", "./no/such"])),
        127,
        &["./no/such", "not found"],
    );
    refused(
        run(lockorder().args(["--", "/"])),
        126,
        &["not a regular file"],
    );
}

#[test]
fn a_program_that_cannot_be_watched_is_refused() {
    let fixed = compile("rules.c", &["-static"]);
    refused(
        watch(&[], &fixed, &["opposite_orders"]).0,
        126,
        &["statically linked"],
    );

    let scratch = TempDir::new().unwrap();
    fs::write(
        scratch.path().join("text"),
        format!("#!{}\n", fixed.display()),
    )
    .unwrap();
    prepare(
        &scratch,
        "cp /bin/true raised; chmod u+s raised; cp text script; echo '#!/no/shell' >orphan; chmod +x script orphan",
    );
    let attempt = |name| run(lockorder().arg("--").arg(scratch.path().join(name)));
    refused(attempt("raised"), 126, &["raised", "set-uid"]);
    refused(attempt("script"), 126, &["statically linked"]);
    refused(attempt("orphan"), 127, &["interpreter /no/shell"]);
    refused(attempt("text"), 126, &["not executable"]);
}

#[test]
fn a_child_that_cannot_be_watched_is_named() {
    let run = run(shell("\"$0\" opposite_orders; exit 0").arg(compile("rules.c", &["-static"])));
    run.exits(0)
        .says("warning: cannot watch")
        .says("statically linked")
        .says("could not watch 1 program: the check is incomplete");
}

#[test]
fn a_program_that_turns_into_one_that_cannot_be_watched_does_not_pass() {
    let fixed = compile("rules.c", &["-static"]);
    let (fixed, program) = (fixed.to_str().unwrap(), compile("runtime.c", &["-O2"]));
    for (run, _) in [
        watch(&[], Path::new("env"), &[fixed, "invert"]),
        watch(&[], &program, &["exec_by_descriptor", fixed]),
        watch(&[], &program, &["exec_from_a_directory", fixed]),
    ] {
        run.exits(126)
            .says("statically linked")
            .never_says("no findings");
    }
}

#[test]
fn a_program_out_of_the_librarys_reach_is_counted() {
    let (run, _) = watch(&[], &compile("runtime.c", &["-O2"]), &["exec_out_of_reach"]);
    run.says("could not follow 1 program")
        .never_says("no findings");
}

#[test]
fn a_shell_command_too_long_to_follow_still_runs_and_is_counted() {
    let program = compile("runtime.c", &["-O2"]);
    let (run, _) = watch(&[], &program, &["system_with_a_long_command"]);
    run.exits(0).says("could not follow 1 program");
}

#[test]
fn children_with_another_effective_id_are_counted() {
    // SAFETY: `geteuid` has no preconditions.
    if unsafe { libc::geteuid() } != 0 {
        return eprintln!("skipped: only root can change its effective group");
    }
    let program = compile("runtime.c", &["-O2"]);
    let (run, _) = watch(&[], &program, &["children_with_another_effective_group"]);
    run.exits(0)
        .says("could not follow 2 programs")
        .says("the check is incomplete");
}

#[test]
fn a_process_that_cannot_write_the_counts_still_reports() {
    let program = compile("runtime.c", &["-O2"]);
    let (run, _) = watch(&[], &program, &["exec_with_read_only_counts"]);
    run.exits(66).says("watched 0 locks").says("1 inversion");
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
fn a_bad_report_path_is_refused_before_anything_runs_or_is_lost() {
    let scratch = TempDir::new().unwrap();
    fs::write(scratch.path().join("old"), "mutex:kept\n").unwrap();
    let attempt = |options: &[&str]| {
        run(lockorder()
            .current_dir(&scratch)
            .args(options)
            .args(["--", "echo", "ran"]))
    };
    refused(
        attempt(&["--json", "old", "--html", "no/such"]),
        125,
        &["cannot write", "no/such"],
    );
    refused(
        attempt(&["--json", "new", "--html", "."]),
        125,
        &["cannot write", "directory"],
    );
    refused(
        attempt(&["--json", "old", "--suppress", "./old"]),
        125,
        &["same file"],
    );
    assert_eq!(
        fs::read_to_string(scratch.path().join("old")).unwrap(),
        "mutex:kept\n"
    );
    assert!(!scratch.path().join("new").exists());

    attempt(&["--json", "old"]).exits(0);
    assert_eq!(fs::read(scratch.path().join("old")).unwrap(), b"");
    attempt(&["--html", "/dev/full"])
        .exits(125)
        .says("cannot write the report /dev/full");
}

#[test]
fn a_bad_suppression_file_is_refused() {
    let scratch = TempDir::new().unwrap();
    let attempt = |content: &[u8]| {
        fs::write(scratch.path().join("rules"), content).unwrap();
        run(lockorder()
            .current_dir(&scratch)
            .args(["--suppress", "rules", "--", "echo", "ran"]))
    };
    refused(
        attempt(b"# fine\r\n\r\njust words\r\n"),
        125,
        &["rules:3:", "just words"],
    );
    refused(attempt(b"dedlock:f"), 125, &["rules:1:", "unknown type"]);
    refused(attempt(b"mutex:"), 125, &["rules:1:", "no pattern"]);
    refused(attempt(b"mutex:f # why"), 125, &["rules:1:", "comment"]);
    refused(
        attempt(b"version: 2"),
        125,
        &["rules:1:", "reads version 1"],
    );
    refused(attempt(&vec![b'#'; (16 << 20) + 1]), 125, &["16 MiB"]);
    attempt(&vec![b'#'; 16 << 20]).exits(0);
    refused(
        run(lockorder().args(["--suppress", "/dev/zero", "--", "true"])),
        125,
        &["16 MiB"],
    );
    refused(
        run(lockorder().args(["--suppress", "/no/such", "--", "true"])),
        125,
        &["/no/such"],
    );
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
