//! liburcu, as a C program: its read side is fast only when it is inlined from its headers.

use std::fs;
use std::process::Command;

use anyhow::{Result, bail, ensure};
use tempfile::TempDir;

use super::workloads::Pace;
use crate::{Config, Sample};

pub struct Urcu(TempDir);

impl Urcu {
    /// Builds the program, if gcc and liburcu are installed.
    pub fn build() -> Result<Option<Self>> {
        let folder = TempDir::new()?;
        fs::write(folder.path().join("urcu.c"), include_str!("urcu.c"))?;
        let mut gcc = Command::new("gcc");
        gcc.args(["-O2", "-pthread", "urcu.c", "-o", "urcu", "-lurcu-memb"]);
        let output = gcc.current_dir(&folder).output();
        Ok((output.is_ok_and(|output| output.status.success())).then_some(Self(folder)))
    }

    pub fn reads(&self, readers: usize, pace: Pace, config: &Config) -> Result<Sample> {
        let (rate, sleeps) = match pace {
            Pace::Never => (0, 0),
            Pace::Sleeping(rate) => (i64::from(rate), 1),
            Pace::Spinning(rate) => (i64::from(rate), 0),
            Pace::FlatOut => (-1, 0),
        };
        let arguments = [
            readers as i64,
            config.slice.as_millis() as i64,
            rate,
            sleeps,
        ];
        let mut program = Command::new(self.0.path().join("urcu"));
        let output = program.args(arguments.map(|it| it.to_string())).output()?;
        ensure!(output.status.success(), "it ended with {}", output.status);
        let text = String::from_utf8_lossy(&output.stdout);
        let figures: Vec<f64> = text.split_whitespace().flat_map(str::parse).collect();
        let [reads, writes, seconds] = figures[..] else {
            bail!("it printed {text:?}");
        };
        let sample = Sample::new(reads / seconds / 1e6);
        Ok(match pace {
            Pace::Never => sample,
            _ => sample.with("writes k/s", writes / seconds / 1e3),
        })
    }
}
