//! Reads a file that `--json` wrote.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::{Finding, VERSION};

/// Room for a cycle of tens of thousands of locks.
const MAX_LINE: usize = 64 << 20;

pub fn read(path: &Path) -> Result<Vec<Finding>> {
    let failed = || format!("cannot read findings from {}", path.display());
    let mut file = BufReader::new(File::open(path).with_context(failed)?);
    let (mut findings, mut line) = (Vec::new(), Vec::new());
    for number in 1u64.. {
        line.clear();
        let mut limited = (&mut file).take(MAX_LINE as u64 + 1);
        if limited.read_until(b'\n', &mut line).with_context(failed)? == 0 {
            break;
        }
        findings.extend(parse(&line).with_context(|| format!("{}:{number}", path.display()))?);
    }
    Ok(findings)
}

/// The finding on a line that is not blank.
fn parse(line: &[u8]) -> Result<Option<Finding>> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    ensure!(line.len() <= MAX_LINE, "the line is longer than 64 MiB");
    let line = str::from_utf8(line).context("the line is not UTF-8 text")?;
    let line = line.trim_start_matches('\u{feff}').trim();
    if line.is_empty() {
        return Ok(None);
    }
    let Versioned { version } = serde_json::from_str(line).context("not a finding")?;
    ensure!(
        version == VERSION,
        "the finding is in version {version} of the format, and this lockorder reads version {VERSION}"
    );
    serde_json::from_str(line).context("not a finding")
}
