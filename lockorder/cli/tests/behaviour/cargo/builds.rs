//! The kinds of project that the command builds, and those that it refuses.

use std::fs;
use std::os::unix::fs::symlink;

use super::project::Project;
use crate::support::run;

/// A function that takes two locks in both orders.
const FAULT: &str = "
    pub fn fault() {
        let (a, b) = (std::sync::Mutex::new(()), std::sync::Mutex::new(()));
        drop((a.lock(), b.lock()));
        drop((b.lock(), a.lock()));
    }";

#[test]
fn a_workspace_is_checked_with_its_doctests_macros_build_scripts_and_flags() {
    let project = Project::new("workspace");
    let uses =
        "[dependencies]\nbare.path = '../bare'\nold.path = '../old'\nmacros.path = '../macros'";
    let app = "
        //! ```
        //! old::fault();
        //! ```
        macros::constant!();
        const _: () = assert!(cfg!(from_flags) && cfg!(from_script) && ANSWER == bare::ANSWER);
        #[test]
        fn sees_the_users_environment() {
            assert_eq!(std::env::var_os(\"CARGO_TARGET_DIR\"), None);
            assert_eq!(std::env::var(\"THROUGH_RUNNER\").unwrap(), \"yes\");
        }";
    let macros = r#"
        #[proc_macro]
        pub fn constant(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
            "const ANSWER: u8 = 42;".parse().unwrap()
        }"#;
    let script =
        format!(r#"{FAULT} fn main() {{ fault(); println!("cargo::rustc-cfg=from_script"); }}"#);
    let config = r#"
        build.rustflags = ["--cfg", "from_flags"]
        build.rustdocflags = ["--cfg", "from_flags"]
        build.rustc-wrapper = "./wrapper"
        target.x86_64-unknown-linux-gnu.runner = ["env", "THROUGH_RUNNER=yes"]"#;
    project
        .file(
            "Cargo.toml",
            "[workspace]\nmembers = ['app']\nresolver = '3'",
        )
        .file(".cargo/config.toml", config)
        .package("app", "app", uses)
        .file("app/src/lib.rs", app)
        .file("app/build.rs", &script)
        .package("macros", "macros", "[lib]\nproc-macro = true")
        .file("macros/src/lib.rs", macros)
        .package("bare", "bare", "")
        .file("bare/src/lib.rs", "#![no_std]\npub const ANSWER: u8 = 42;")
        .file(
            "old/Cargo.toml",
            "[package]\nname = 'old'\nedition = '2015'",
        )
        .file(
            "old/src/lib.rs",
            &format!(
                "#![no_std]\nextern crate std;\n{}",
                FAULT.replace("std::", "::std::")
            ),
        );
    let _ = symlink("/usr/bin/env", project.0.join("wrapper"));

    let (run, findings) = project.findings("test -v -p app --lib");
    run.exits(0).says("no findings").never_says("unchecked");
    assert!(findings.is_empty(), "the build script was watched");
    project
        .check("test -p app --doc")
        .exits(66)
        .says("old/src/lib.rs:");
    assert!(
        !project.0.join("target/debug").exists(),
        "the ordinary build was touched"
    );

    let mut failing = project.checker("build");
    project.file(
        "bare/src/lib.rs",
        "#![no_std]\npub const ANSWER: u8 = 6 * 7;",
    );
    let failed = crate::support::run(failing.env("RUSTC_WRAPPER", "/bin/false"));
    assert!(!failed.status.success(), "the user's wrapper was not run");
}

#[test]
fn a_deadlocked_test_is_reported_and_later_ones_run() {
    let project = Project::new("tests");
    let stuck =
        "#[test] fn stuck() { let m = std::sync::Mutex::new(()); drop((m.lock(), m.lock())); }";
    project
        .package(".", "tests", "[workspace]")
        .file("src/lib.rs", FAULT)
        .file("tests/a.rs", stuck)
        .file("tests/b.rs", "#[test] fn faulty() { tests::fault(); }");
    let (run, findings) = project.findings("test --no-fail-fast --tests");
    let kinds: Vec<_> = findings.iter().map(|finding| &finding["kind"]).collect();
    assert_eq!(kinds, ["deadlock", "inversion"], "{}", run.exits(66).stderr);

    project.file("known", "deadlock:tests::fault\n");
    project.check("--suppress known test --test b").exits(0);
}

#[test]
fn what_cannot_be_hooked_is_built_unchecked_and_named_in_every_run() {
    let project = Project::new("unhooked");
    let uses = "[workspace]\n[dependencies]\ntokio.path = 'tokio'\nsized.path = 'sized'";
    let sized = "const _: () = assert!(size_of::<std::sync::Mutex<()>>() <= 8);";
    project
        .package(".", "unhooked", uses)
        .file("src/main.rs", "fn main() {}")
        .package("tokio", "tokio", "")
        .file("tokio/src/lib.rs", "")
        .package("sized", "sized", "")
        .file("sized/src/lib.rs", sized);
    for _ in 0..2 {
        (project.check("run").exits(0))
            .says("tokio 0.1.0 was built unchecked: this version cannot be hooked")
            .says(
                "sized 0.1.0 was built unchecked: `sized` does not compile with the checked `std`",
            )
            .says("could not watch tokio 0.1.0")
            .never_says(": no findings\n");
    }
    project.package(".", "unhooked", "[workspace]\nexclude = ['tokio', 'sized']");
    project.check("run").exits(0).never_says("unchecked");
}

#[test]
fn an_unchecked_library_is_still_named_after_a_namesake_has_compiled() {
    let project = Project::new("namesakes");
    let library = "#[cfg(not(feature = \"any_size\"))]
        const _: () = assert!(size_of::<std::sync::Mutex<()>>() <= 8);";
    project
        .package(".", "namesakes", "[workspace]\n[features]\nany_size = []")
        .file("src/lib.rs", library)
        .file("src/main.rs", "fn main() {}");
    for line in ["run", "run --features any_size", "run"] {
        (project.check(line).exits(0)).says("could not watch namesakes 0.1.0");
    }
}

#[test]
fn a_hooked_crate_that_the_user_edits_is_compiled_again() {
    let project = Project::new("edited");
    let registry = "struct JobRef; struct Worker; impl Worker {
        unsafe fn wait_until<L>() {} fn yield_now() {} fn inject() {}
        unsafe fn push(&self, job: JobRef) {} }";
    let join = "fn in_worker(_: fn(u8, u8)) {} fn f() { in_worker(|worker_thread, injected| {}) }";
    let manifest =
        "[package]\nname = 'rayon-core'\nversion = '1.0.0'\nedition = '2021'\n[workspace]";
    project
        .file("Cargo.toml", manifest)
        .file(
            "src/lib.rs",
            "#![allow(unused)] mod join; pub mod registry;",
        )
        .file("src/join/mod.rs", join)
        .file(
            "src/main.rs",
            "fn main() { print!(\"{}\", rayon_core::registry::WORD) }",
        );
    for word in ["first", "second"] {
        let source = format!("{registry} pub const WORD: &str = concat!(file!(), \" {word}\");");
        project.file("src/registry.rs", &source);
        let run = project.check("run");
        run.exits(0).never_says("unchecked");
        assert_eq!(run.stdout, format!("src/registry.rs {word}").as_bytes());
        assert_eq!(
            fs::read_to_string(project.0.join("src/registry.rs")).unwrap(),
            source
        );
    }
    project.check("run").never_says("Compiling");
}

#[test]
fn what_cannot_be_checked_is_refused_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let nowhere = Project(folder.path().into());
    (nowhere.check("test").exits(125)).says("could not find `Cargo.toml`");
    (nowhere.check("publish").exits(125)).says("give one of build, run, test");
    for line in ["test -p app --strict", "run --timeout=5"] {
        (nowhere.check(line).exits(125)).says("must come before");
    }
    for line in ["test -- --strict", "run file --json", "build --keep-going"] {
        nowhere.check(line).says("could not find `Cargo.toml`");
    }

    let project = Project::new("broken");
    (project.package(".", "broken", "[workspace]")).file("src/main.rs", "fn main() { missing() }");
    for task in ["build", "run", "test"] {
        (project.check(task).exits(101))
            .says("cannot find function `missing`")
            .never_says("no findings");
    }
    let refusal = "cannot check a build for wasm32-wasip1";
    project
        .check("run --target wasm32-wasip1")
        .exits(125)
        .says(refusal);
    run(project
        .checker("run")
        .env("CARGO_BUILD_TARGET", "wasm32-wasip1"))
    .says(refusal);
    (project
        .check("run --config build.rustc-wrapper='env'")
        .exits(125))
    .says("from --config");
}
