//! The command on Debian's own programs.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Stdio;
use std::rc::Rc;
use std::time::{Duration, Instant};
use std::{mem, thread};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use super::{Checker, OURS, UNCHECKED, Under, is_installed};
use crate::{Metric, Role, Sample, Scenario, Target};

fn both_ways(checker: &Rc<Checker>) -> [(&'static str, Role, Under); 2] {
    [
        (UNCHECKED, Role::Reference, Under::Nothing),
        (OURS, Role::Ours, Under::Ours(checker.clone())),
    ]
}

fn judged(scenario: Scenario, floor: f64, aim: f64) -> Scenario {
    let target = Target::versus(OURS, UNCHECKED).floor(floor).aim(aim);
    scenario
        .against(&[UNCHECKED])
        .scored()
        .max_rounds(3)
        .target(target)
}

pub fn sqlite(checker: &Rc<Checker>) -> Scenario {
    let method = "The installed sqlite3 fills a table in memory and indexes it. The time is the \
        whole command's. ThreadSanitizer would need sqlite3 rebuilt, and Helgrind takes too long.";
    let mut scenario = Scenario::new(
        "command: sqlite3 builds an index",
        method,
        Metric::cost("ms"),
    );
    if !is_installed("sqlite3") {
        return scenario.skip(OURS, "sqlite3 is not installed");
    }
    for (name, role, under) in both_ways(checker) {
        scenario = scenario.contender(name, role, move |config| {
            let rows = if config.quick { 10_000 } else { 500_000 };
            let script = format!(
                "CREATE TABLE t(n, s);
                 WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < {rows})
                 INSERT INTO t SELECT n, printf('%08x', n * 2654435761 % 4294967296) FROM c;
                 CREATE INDEX i ON t(s);
                 SELECT count(*) FROM t INDEXED BY i WHERE s >= '';"
            );
            let mut command = under.command("sqlite3")?;
            let start = Instant::now();
            let printed =
                under.run(command.args(["-init", "/dev/null", "-batch", ":memory:", &script]))?;
            let elapsed = start.elapsed();
            ensure!(
                printed.trim() == rows.to_string(),
                "sqlite3 counted {printed}"
            );
            Ok(Sample::new(elapsed.as_secs_f64() * 1e3))
        });
    }
    judged(scenario, 1.15, 1.03)
}

pub fn kyoto_cabinet(checker: &Rc<Checker>) -> Scenario {
    let method = "Four threads make random calls on one cache database, in Kyoto Cabinet's own \
        `wicked` test. The time includes the command's own.";
    let mut scenario = Scenario::new("command: kccachetest", method, Metric::cost("ms of CPU"));
    if !is_installed("kccachetest") {
        return scenario.skip(OURS, "kyotocabinet-utils is not installed");
    }
    for (name, role, under) in both_ways(checker) {
        scenario = scenario.contender(name, role, move |config| {
            let calls = if config.quick { "2000" } else { "50000" };
            let mut command = under.command("kccachetest")?;
            processor_time(|| {
                let printed = under.run(command.args(["wicked", "-th", "4", "-it", "1", calls]))?;
                ensure!(
                    printed.trim_end().ends_with("\nok"),
                    "kccachetest failed: {printed}"
                );
                Ok(())
            })
        });
    }
    judged(scenario, 2.0, 1.3)
}

pub fn memcached(checker: &Rc<Checker>) -> Scenario {
    let method = "Four clients set and get 20,000 keys over a Unix socket, 1,000 requests at a \
        time, so that the server does little but lock. The time is the server's and the command's.";
    let mut scenario = Scenario::new("command: memcached", method, Metric::cost("ms of CPU"));
    if !is_installed("memcached") {
        return scenario.skip(OURS, "memcached is not installed");
    }
    for (name, role, under) in both_ways(checker) {
        scenario = scenario.contender(name, role, move |config| {
            let batches = if config.quick { 2 } else { 100 };
            let directory = TempDir::new()?;
            let socket = directory.path().join("socket");
            let mut command = under.command("memcached")?;
            // The user counts only where the benchmark is run as root.
            command
                .args(["--threads=4", "--user=root", "--enable-shutdown", "-s"])
                .arg(&socket);
            command.stdin(Stdio::null()).stderr(Stdio::piped());
            processor_time(|| {
                let mut server = command.spawn()?;
                let served = serve(&socket, batches);
                if served.is_err() {
                    server.kill()?;
                }
                let output = server.wait_with_output()?;
                served.and(under.printed(output).map(drop))
            })
        });
    }
    judged(scenario, 2.0, 1.3)
}

/// Runs the clients, and then shuts the server down.
fn serve(socket: &Path, batches: usize) -> Result<()> {
    let deadline = Instant::now() + Duration::from_secs(60);
    let mut control = loop {
        match UnixStream::connect(socket) {
            Err(_) if Instant::now() < deadline => thread::sleep(Duration::from_millis(5)),
            outcome => break outcome.context("memcached did not start")?,
        }
    };
    let served = thread::scope(|scope| {
        let clients =
            [0, 1, 2, 3].map(|number| scope.spawn(move || client(socket, number, batches)));
        (clients.into_iter()).try_for_each(|client| client.join().expect("a client does not panic"))
    });
    control.write_all(b"shutdown\r\n")?;
    served
}

fn client(socket: &Path, number: usize, batches: usize) -> Result<()> {
    const KEYS: usize = 20_000;
    const PAIRS: usize = 500;
    let mut server = BufReader::new(UnixStream::connect(socket)?);
    for batch in 0..batches {
        let mut requests = Vec::new();
        for pair in batch * PAIRS..(batch + 1) * PAIRS {
            let (set, get) = ((pair * 7 + number * 13) % KEYS, pair * 3 % KEYS);
            write!(
                requests,
                "set k{set} 0 0 5 noreply\r\nhello\r\nget k{get}\r\n"
            )?;
        }
        server.get_mut().write_all(&requests)?;
        let (mut answers, mut line) = (0, String::new());
        while answers < PAIRS {
            line.clear();
            ensure!(server.read_line(&mut line)? > 0, "memcached hung up");
            ensure!(!line.contains("ERROR"), "memcached answered {line}");
            answers += usize::from(line == "END\r\n");
        }
    }
    Ok(())
}

/// The processor time of the processes that `run` starts and waits for.
fn processor_time(run: impl FnOnce() -> Result<()>) -> Result<Sample> {
    let so_far = || {
        // SAFETY: zeros are a valid `rusage`, which the call only writes.
        let usage = unsafe {
            let mut usage = mem::zeroed();
            libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
            usage
        };
        let milliseconds =
            |time: libc::timeval| time.tv_sec as f64 * 1e3 + time.tv_usec as f64 / 1e3;
        milliseconds(usage.ru_utime) + milliseconds(usage.ru_stime)
    };
    let before = so_far();
    run()?;
    Ok(Sample::new(so_far() - before))
}
