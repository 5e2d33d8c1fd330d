//! Runs a crate's models against one weakened ordering.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, fs};

use anyhow::{Result, ensure};
use xshell::{Shell, cmd};

use super::sites::Site;
use crate::models;
use crate::watchdog::{self, End};
use crate::workspace::Crate;

/// A weakening leaves imports unused, and such warnings would bury the verdicts.
const FLAGS: &str = "--cap-lints allow";

pub enum Verdict {
    /// This model failed.
    Caught(String),
    Survived,
    /// This model ran out of time, which shows nothing either way.
    Undecided(String),
    Unbuildable,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Caught(model) => write!(f, "caught by {model}"),
            Self::Survived => write!(f, "survived"),
            Self::Undecided(model) => write!(f, "{model} ran out of time"),
            Self::Unbuildable => write!(f, "did not build"),
        }
    }
}

/// One crate in the scratch copy of the workspace.
pub struct Trials {
    krate: Crate,
    sh: Shell,
    target: PathBuf,
    /// Each model with its usual running time, the quickest first.
    models: Vec<(Duration, String)>,
}

impl Trials {
    /// Checks that the models pass as they are, since only then is a failure a catch.
    pub fn new(krate: Crate, copy: &Path, target: &Path) -> Result<Self> {
        let sh = Shell::new()?;
        sh.change_dir(copy);
        let executable = models::build(&sh, krate, target, FLAGS)?;
        let list = cmd!(sh, "{executable} --list").quiet().read()?;
        let mut models = Vec::new();
        for model in list.lines().filter_map(|line| line.strip_suffix(": test")) {
            let run = check(&executable, model, models::TIME_LIMIT)?;
            ensure!(
                run.end == End::Passed,
                "{model} fails with nothing weakened:\n{}",
                run.output
            );
            models.push((run.elapsed, model.to_owned()));
        }
        ensure!(!models.is_empty(), "{krate} has no model");
        models.sort();
        Ok(Self {
            krate,
            sh,
            target: target.to_owned(),
            models,
        })
    }

    /// Relaxes `site` in `file`, tries the models, and restores the file.
    pub fn weaken(&self, file: &Path, site: &Site) -> Result<Verdict> {
        let path = self.sh.current_dir().join(file);
        let source = fs::read_to_string(&path)?;
        fs::write(&path, site.weaken(&source))?;
        let verdict = self.judge();
        fs::write(&path, source)?;
        verdict
    }

    fn judge(&self) -> Result<Verdict> {
        let Ok(executable) = models::build(&self.sh, self.krate, &self.target, FLAGS) else {
            return Ok(Verdict::Unbuildable);
        };
        let mut verdict = Verdict::Survived;
        for (usual, model) in &self.models {
            // A weaker ordering allows more executions, so the model may take much longer.
            match check(&executable, model, 10 * *usual + Duration::from_secs(30))?.end {
                End::Passed => {}
                End::Failed => return Ok(Verdict::Caught(model.clone())),
                End::Hung => verdict = Verdict::Undecided(model.clone()),
            }
        }
        Ok(verdict)
    }
}

fn check(executable: &Path, model: &str, limit: Duration) -> Result<watchdog::Run> {
    watchdog::run(models::command(executable).args(["--exact", model]), limit)
}
