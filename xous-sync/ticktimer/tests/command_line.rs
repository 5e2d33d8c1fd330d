//! The server without a kernel. `cargo xtask xous` tests it with one.

use std::process::Command;

/// Whether the server succeeded, and all that it printed.
fn run(args: &[&str]) -> (bool, String) {
    let mut server = Command::new(env!("CARGO_BIN_EXE_xous-sync-ticktimer"));
    let output = server
        .args(args)
        .env_remove("XOUS_SERVER")
        .output()
        .unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.success(), text)
}

#[test]
fn without_a_kernel_it_says_how_to_start_it() {
    let (succeeded, text) = run(&[]);
    assert!(!succeeded);
    assert!(
        text.contains("no Xous kernel started this process"),
        "{text}"
    );
    assert!(text.contains("xous-kernel xous-sync-ticktimer"), "{text}");
}

#[test]
fn it_takes_help_and_version_and_names_any_other_argument() {
    for (argument, succeeds, says) in [
        ("--help", true, "takes no arguments"),
        ("--version", true, env!("CARGO_PKG_VERSION")),
        ("--port", false, r#"unexpected argument "--port""#),
    ] {
        let (succeeded, text) = run(&[argument]);
        assert_eq!((succeeded, text.contains(says)), (succeeds, true), "{text}");
    }
}
