//! A finding with its names resolved. These types are the JSON format of `docs/json.md`, so a field
//! may be added, with a default, but never changed or removed.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use lockorder_preload::protocol::{Action, Cause, Family, Kind};
use serde::{Deserialize, Serialize};

pub const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Finding {
    pub version: u32,
    pub kind: Kind,
    pub cause: Cause,
    pub message: String,
    pub process: Process,
    pub steps: Vec<Step>,
    pub gates: Vec<Lock>,
}

#[derive(Serialize, Deserialize)]
pub struct Process {
    pub id: u64,
    pub program: String,
}

#[derive(Serialize, Deserialize)]
pub struct Step {
    pub thread: Thread,
    pub action: Action,
    pub held: Vec<Use>,
    pub target: Option<Use>,
}

#[derive(Serialize, Deserialize)]
pub struct Thread {
    pub id: u64,
    pub name: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Use {
    pub lock: Lock,
    pub read: bool,
    pub stack: Vec<Frame>,
}

#[derive(Serialize, Deserialize)]
pub struct Lock {
    #[serde(rename = "type")]
    pub family: Family,
    pub address: String,
    pub name: Option<String>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Frame {
    pub function: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub module: Option<String>,
    pub offset: String,
}

impl Step {
    pub fn uses(&self) -> impl Iterator<Item = &Use> {
        self.held.iter().chain(&self.target)
    }
}

pub fn is_c_library(module: &Path) -> bool {
    module.ends_with("libc.so.6") || module.ends_with("libpthread.so.0")
}

/// Reads a file that `--json` wrote.
pub fn read(path: &Path) -> Result<Vec<Finding>> {
    let failed = || format!("cannot read findings from {}", path.display());
    let mut findings = Vec::new();
    for (index, line) in BufReader::new(File::open(path).with_context(failed)?)
        .lines()
        .enumerate()
    {
        let line = line.with_context(failed)?;
        let line = line.trim_start_matches('\u{feff}').trim();
        if !line.is_empty() {
            findings
                .push(parse(line).with_context(|| format!("{}:{}", path.display(), index + 1))?);
        }
    }
    Ok(findings)
}

fn parse(line: &str) -> Result<Finding> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let Versioned { version } = serde_json::from_str(line).context("not a finding")?;
    ensure!(
        version == VERSION,
        "the finding is in version {version} of the format, and this lockorder reads version {VERSION}"
    );
    serde_json::from_str(line).context("not a finding")
}
