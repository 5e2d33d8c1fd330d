//! The calls of `thr410/kernel.h`.

use std::process::Command;
use std::sync::LazyLock;

use crate::support::{Program, compile, package, run, succeed, text};

static KERNEL: LazyLock<Program> =
    LazyLock::new(|| Program::build("kernel", "-Wall -DTHR410_SHORT_NAMES"));

/// The C program's own checks hold, with a seed and without.
fn passes(case: &str) {
    KERNEL.run(case, "", |output| output.status.success());
    let seeded = KERNEL.run_with("THR410_SEED=1", case);
    assert!(seeded.status.success(), "{seeded:?}");
}

#[test]
fn wait_gives_the_whole_status() {
    passes("statuses");
}

#[test]
fn any_thread_may_fork_and_keeps_its_locks() {
    passes("fork_in_thread");
}

#[test]
fn a_status_comes_back_whole_through_exec() {
    passes("execs");
}

#[test]
fn a_childs_exit_does_not_rewind_its_parents_input() {
    passes("shell");
}

#[test]
fn other_threads_run_during_a_long_wait() {
    passes("slow_child");
}

#[test]
fn other_threads_run_during_a_long_readline() {
    passes("slow_input");
}

#[test]
fn readfile_reads_files_and_lists_them() {
    passes("files");
}

#[test]
fn new_pages_are_zeroed_and_replace_nothing() {
    passes("pages");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_swexn_handler_can_repair_resume_or_exit() {
    passes("handlers");
    passes("nested");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_swexn_handler_runs_once() {
    KERNEL.run("one_shot", "", |output| {
        let log = text(&output.stderr);
        output.stdout == b"handled"
            && log.contains("swexn: only a handler can adopt registers")
            && log.contains("faulted: illegal instruction")
    });
}

#[test]
fn a_program_keeps_its_own_names_and_the_systems_wait() {
    Program::build("own_names", "-Wall tests/programs/own_names_too.c")
        .run("", "", |output| output.status.success());
}

#[test]
fn a_programs_own_libraries_keep_their_names() {
    let folder = tempfile::tempdir().unwrap();
    let script = "gcc -c -fPIC -o own.o \"$0\" && ar rc own.a own.o && gcc -shared -o own.so own.o";
    let mut shell = Command::new("sh");
    shell.current_dir(&folder).args(["-c", script]);
    succeed(shell.arg(package().join("tests/programs/own_library.c")));

    for own in ["own.a", "own.so"] {
        for ours in ["a", "so"] {
            // A library comes after the file that calls it, and `compile` puts this one last.
            let own = folder.path().join(own);
            let flags = format!("-Wall tests/programs/own_library_user.c {}", own.display());
            let executable = compile("own_names_too", &flags, ours, "own-library");
            let output = run("", &executable, "", "");
            assert!(output.status.success(), "{own:?} with {ours}: {output:?}");
        }
    }
}

#[test]
fn a_program_may_give_the_short_names_other_types() {
    Program::build("own_types", "-Wall").run("", "", |output| output.status.success());
}

#[test]
fn undeclared_calls_reach_the_static_library() {
    let flags = "-std=gnu89 -w -include ureg.h";
    let executable = compile("kernel", flags, "a", "kernel-undeclared");
    for case in ["statuses", "fork_in_thread", "execs"] {
        let output = run("", &executable, case, "");
        assert!(output.status.success(), "{case}: {output:?}");
    }
}
