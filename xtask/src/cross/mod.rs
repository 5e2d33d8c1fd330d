//! `cargo xtask cross`: tests the libraries on the other targets that this machine can run, and
//! builds them for some that it cannot.

mod machine;
mod suite;
mod toolchain;

use anyhow::{Result, ensure};
use clap::builder::PossibleValuesParser;
use xshell::{Shell, cmd};

use self::machine::Machine;
use self::suite::Counts;
use self::toolchain::Toolchain;
use crate::workspace;

struct Target {
    name: &'static str,
    /// The crates of the standard library to build, where they are not installed.
    library: &'static str,
    work: Work,
}

enum Work {
    /// Cargo commands that must succeed, and give no warning.
    Build(&'static [&'static str]),
    /// Where the tests run, and Cargo's arguments that select them.
    Test(Machine, &'static [&'static str]),
}

const PORTABLE: &str = "-p priomutex -p pairlock -p xous-sync -p lockorder \
    -F xous-sync/lock_api,lockorder/lock_api,lockorder/lock_api_04,lockorder/unstable-engine";

const CHECK: &str = "check -p priomutex -p pairlock -p xous-sync -p lockorder";

const TARGETS: &[Target] = &[
    Target {
        name: "i686-unknown-linux-gnu",
        library: "std",
        work: Work::Test(Machine::I686, &[PORTABLE]),
    },
    Target {
        name: "aarch64-unknown-linux-gnu",
        library: "std",
        work: Work::Test(
            Machine::Qemu,
            &[
                PORTABLE,
                "-p thr410 -F thr410/lock_api",
                // Unoptimised and emulated, its searches of the graph come near the tests' deadlines.
                "--config profile.dev.package.lockorder.opt-level=1",
            ],
        ),
    },
    Target {
        name: "x86_64-pc-windows-gnu",
        library: "std",
        work: Work::Test(Machine::Wine, &[PORTABLE]),
    },
    Target {
        name: "thumbv7em-none-eabihf",
        library: "core",
        work: Work::Build(&["build -p pairlock"]),
    },
    Target {
        name: "riscv32imac-unknown-none-elf",
        library: "core",
        work: Work::Build(&["build -p pairlock"]),
    },
    Target {
        name: "aarch64-apple-darwin",
        library: "std",
        work: Work::Build(&[CHECK]),
    },
    Target {
        name: "x86_64-pc-windows-msvc",
        library: "std",
        work: Work::Build(&[CHECK]),
    },
    Target {
        name: "riscv32imac-unknown-xous-elf",
        library: "std",
        work: Work::Build(&[
            "build -p xous-sync --examples",
            "build -p xous-sync --no-default-features",
        ]),
    },
];

#[derive(clap::Args, Default)]
pub struct Args {
    /// The target to test or build for [default: all]
    #[arg(value_parser = PossibleValuesParser::new(TARGETS.iter().map(|target| target.name)))]
    target: Option<String>,
}

pub fn run(sh: &Shell, args: &Args) -> Result<()> {
    let is_wanted = |target: &&Target| args.target.as_ref().is_none_or(|name| name == target.name);
    let targets: Vec<_> = TARGETS.iter().filter(is_wanted).collect();
    let toolchains = find_tools(sh, &targets)?;

    let (mut tested, mut built) = (Vec::new(), 0);
    for (target, toolchain) in targets.iter().zip(toolchains) {
        println!("{}", target.name);
        let sh = toolchain.shell(sh)?;
        let cargo = toolchain.cargo();
        match target.work {
            Work::Build(commands) => {
                for command in commands {
                    let command = command.split_whitespace();
                    cmd!(sh, "{cargo} -q {command...}").run()?;
                }
                built += 1;
            }
            Work::Test(machine, selection) => {
                let selection = selection.iter().flat_map(|part| part.split_whitespace());
                let _running = machine.start(&sh)?;
                let build = cmd!(sh, "{cargo} test -q --tests {selection...}");
                tested.push((target.name, suite::run(&sh, build, machine.emulator())?));
            }
        }
    }
    if args.target.is_none() {
        println!("--cfg bare_metal");
        tested.push(("--cfg bare_metal", test_bare_metal_here(sh)?));
    }
    conclude(&tested, built)
}

/// Each target's toolchain. The error names all that is missing, before any time has been spent.
fn find_tools(sh: &Shell, targets: &[&Target]) -> Result<Vec<Toolchain>> {
    let (mut toolchains, mut missing) = (Vec::new(), Vec::new());
    for &&Target {
        name,
        library,
        ref work,
    } in targets
    {
        match Toolchain::find(sh, name, library) {
            Ok(toolchain) => toolchains.push(toolchain),
            Err(error) => missing.push(format!("{name}: {error:#}")),
        }
        if let Work::Test(machine, _) = work {
            missing.extend(
                machine
                    .check()
                    .err()
                    .map(|error| format!("{name}: {error}")),
            );
        }
    }
    ensure!(
        missing.is_empty(),
        "something is missing\n{}",
        missing.join("\n")
    );
    Ok(toolchains)
}

/// Runs pairlock's code for bare metal on this machine, where a flag selects it.
fn test_bare_metal_here(sh: &Shell) -> Result<Counts> {
    let build = cmd!(sh, "cargo test -q -p pairlock --test behaviour")
        .env("CARGO_TARGET_DIR", workspace::target_dir("bare-metal"))
        .env("RUSTFLAGS", "--cfg bare_metal -D warnings");
    suite::run(sh, build, &[])
}

fn conclude(tested: &[(&str, Counts)], built: usize) -> Result<()> {
    let parts = tested
        .iter()
        .map(|(name, counts)| format!("{name}: {counts}; "));
    let summary = format!("{}{built} built only", String::from_iter(parts));
    ensure!(tested.iter().all(|(_, counts)| counts.failed == 0), summary);
    println!("{summary}");
    Ok(())
}
