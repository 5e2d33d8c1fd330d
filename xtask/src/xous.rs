//! `cargo xtask xous`: runs `xous-sync` and its ticktimer on the real Xous kernel in hosted mode.
//!
//! Each case gets a kernel of its own, so a fault in one cannot spoil the next. The cases run
//! twice: with the oldest Xous crates that our manifests allow, and with those in `Cargo.lock`.

use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::Value;
use xshell::{Shell, cmd};

use crate::workspace;

const KERNEL_VERSION: &str = "0.9.37";

/// Our dependencies that come from xous-core.
const XOUS_CRATES: [&str; 3] = ["xous", "xous-api-ticktimer", "xous-ipc"];

/// What a client prints in the end. The kernel lists its commands, so none may spell these out.
const PASSED: &str = "verdict: passed";
const FAILED: &str = "verdict: failed";

/// Begins the name of a case that runs with no ticktimer.
const ALONE: &str = "alone_";

/// How many cases run side by side. Each spends most of its time waiting for its kernel to start.
const AT_ONCE: usize = 4;

/// How long a case may take, and how long its processes may then take to go.
const PATIENCE: Duration = Duration::from_secs(120);

/// Runs its arguments, and ends its whole process group once its input closes. That happens however
/// this program ends, and does not rely on any process of the system being well.
const SUPERVISOR: &str = r#"
    "$@" </dev/null &
    exec >&- 2>&-
    read -r _
    trap '' TERM
    kill -s TERM -- -$$
    wait
"#;

pub fn run(sh: &Shell) -> Result<()> {
    ensure!(
        cfg!(unix),
        "this task starts its processes through a Unix shell"
    );
    run_cases(&with_oldest_crates()?, "the oldest Xous crates")?;
    run_cases(sh, "the locked Xous crates")
}

/// A shell in a copy of the workspace, where each of [`XOUS_CRATES`] is held at its least version.
fn with_oldest_crates() -> Result<Shell> {
    let copy = workspace::target_dir("xous").join("oldest");
    workspace::copy_to(&copy)?;
    let sh = Shell::new()?;
    sh.change_dir(copy);
    // The ordinary build folder already holds most of what they depend on.
    sh.set_var("CARGO_TARGET_DIR", workspace::target_dir(""));
    let mut manifest = sh.read_file("Cargo.toml")?;
    for name in XOUS_CRATES {
        let requirement = format!("\n{name} = \"");
        ensure!(
            manifest.contains(&requirement),
            "Cargo.toml gives no plain version for {name}"
        );
        manifest = manifest.replace(&requirement, &format!("{requirement}="));
    }
    sh.write_file("Cargo.toml", manifest)?;
    Ok(sh)
}

fn run_cases(sh: &Shell, crates: &str) -> Result<()> {
    let programs = Programs::build(sh)?;
    let client = &programs.client;
    let cases = cmd!(sh, "{client} --cases").quiet().read()?;
    ensure!(!cases.is_empty(), "the client has no cases");

    #[cfg(target_os = "linux")]
    orphans::adopt(true)?;
    let outcome = Vec::from_iter(cases.lines())
        .chunks(AT_ONCE)
        .try_for_each(|batch| {
            thread::scope(|scope| {
                let runs = batch
                    .iter()
                    .map(|case| scope.spawn(|| programs.report_case(case)));
                let runs = Vec::from_iter(runs);
                runs.into_iter()
                    .try_for_each(|run| run.join().expect("a case's thread panicked"))
            })
        });
    #[cfg(target_os = "linux")]
    orphans::adopt(false)?;
    outcome.with_context(|| format!("a case failed with {crates}"))?;
    println!(
        "{} cases passed on xous-kernel {KERNEL_VERSION} with {crates}",
        cases.lines().count()
    );
    Ok(())
}

struct Programs {
    kernel: PathBuf,
    server: PathBuf,
    client: PathBuf,
}

impl Programs {
    fn build(sh: &Shell) -> Result<Self> {
        let root = workspace::target_dir("xous").join(KERNEL_VERSION);
        let kernel = root.join("bin/xous-kernel");
        if !kernel.exists() {
            let options = ["--debug", "--locked", "--force", "--features", "hosted"];
            cmd!(
                sh,
                "cargo install -q {options...} --root {root} xous-kernel@{KERNEL_VERSION}"
            )
            .run()?;
        }
        let messages = cmd!(sh, "cargo build -q -p xous-sync-ticktimer")
            .args(["--message-format", "json-render-diagnostics"])
            .quiet()
            .read()?;
        let server = messages
            .lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .find_map(|message| message["executable"].as_str().map(PathBuf::from))
            .context("cargo built no server")?;
        let client = cmd!(
            sh,
            "cargo test -q -p xous-sync --features hosted --test hosted"
        );
        Ok(Self {
            kernel,
            server,
            client: workspace::build_test(client)?,
        })
    }

    /// Runs `case`, which is a name and a count of processes, and prints that it passed.
    fn report_case(&self, case: &str) -> Result<()> {
        let (name, processes) = case
            .split_once(' ')
            .context("a case has no process count")?;
        let start = Instant::now();
        self.run_case(name, processes.parse()?)
            .with_context(|| format!("{name} failed"))?;
        println!("{name}: passed in {:.1?}", start.elapsed());
        Ok(())
    }

    fn run_case(&self, name: &str, processes: usize) -> Result<()> {
        // The kernel hands each argument to `sh -c`. Text goes in variables, where it stays text.
        // No process ends by itself, and the kernel would not tell the others if one did.
        let watched = |command: &str| format!(r#"{command}; echo "$FAILED: exit $?""#);
        let clients =
            (0..processes).map(|index| watched(&format!(r#""$CLIENT" --case "$CASE" {index}"#)));
        let mut supervisor = Command::new("sh");
        supervisor
            .args(["-c", SUPERVISOR, "supervisor"])
            .arg(&self.kernel)
            .args((!name.starts_with(ALONE)).then(|| watched(r#""$SERVER""#)))
            .args(clients)
            .env("SERVER", &self.server)
            .env("CLIENT", &self.client)
            .env("CASE", name)
            .env("FAILED", FAILED)
            .env("XOUS_LISTEN_ADDR", "127.0.0.1:0");

        let mut system = System::boot(supervisor)?;
        let verdict = system.await_verdicts(processes);
        let halt = system.halt();
        verdict
            .and(halt)
            .map_err(|error| anyhow!("{error:#}\n{}", system.log.join("\n")))
    }
}

/// A kernel and the processes that it has started, all of which write to one pipe.
struct System {
    supervisor: Child,
    lines: Receiver<String>,
    log: Vec<String>,
}

impl System {
    fn boot(mut supervisor: Command) -> Result<Self> {
        let (reader, writer) = io::pipe()?;
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut supervisor, 0);
        supervisor
            .stdin(Stdio::piped())
            .stdout(writer.try_clone()?)
            .stderr(writer);
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            let mut lines = BufReader::new(reader).split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
        });
        Ok(Self {
            supervisor: supervisor.spawn().context("cannot start the kernel")?,
            lines,
            log: Vec::new(),
        })
    }

    /// Judges by what the clients print, since a client exits with 0 if the kernel crashes.
    fn await_verdicts(&mut self, clients: usize) -> Result<()> {
        let deadline = Instant::now() + PATIENCE;
        let mut passed = 0;
        while passed < clients {
            let Some(line) = self.next_line(deadline).context("no verdict came")? else {
                bail!("the kernel ended before the verdict");
            };
            ensure!(!line.contains(FAILED), "a process panicked or ended");
            passed += usize::from(line.contains(PASSED));
        }
        Ok(())
    }

    /// Ends every process. The pipe closes with the last.
    fn halt(&mut self) -> Result<()> {
        drop(self.supervisor.stdin.take());
        let deadline = Instant::now() + PATIENCE;
        while self
            .next_line(deadline)
            .context("a process would not end")?
            .is_some()
        {}
        self.supervisor.wait()?;
        #[cfg(target_os = "linux")]
        orphans::reap(self.supervisor.id());
        Ok(())
    }

    /// The next line of output, or `None` once every process has gone.
    fn next_line(&mut self, deadline: Instant) -> Result<Option<&String>> {
        match self
            .lines
            .recv_timeout(deadline.saturating_duration_since(Instant::now()))
        {
            Ok(line) => {
                self.log.push(line);
                Ok(self.log.last())
            }
            Err(RecvTimeoutError::Disconnected) => Ok(None),
            Err(RecvTimeoutError::Timeout) => bail!("gave up after {PATIENCE:?}"),
        }
    }
}

/// The kernel waits for none of its processes, and in a container nor may process 1. They would
/// stay in the process table for ever.
#[cfg(target_os = "linux")]
mod orphans {
    use std::{io, ptr};

    /// Sets whether our descendants become our children when their parents end.
    pub fn adopt(wanted: bool) -> io::Result<()> {
        // SAFETY: This option takes a flag, and no pointer.
        match unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, libc::c_ulong::from(wanted)) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

    /// Waits for all our children in a process group.
    pub fn reap(group: u32) {
        // SAFETY: A null pointer asks for no status.
        while unsafe { libc::waitpid(-group.cast_signed(), ptr::null_mut(), 0) } > 0 {}
    }
}
