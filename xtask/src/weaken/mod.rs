//! `cargo xtask loom --weaken`: relaxes each memory ordering in turn, and expects a model to fail.

mod sites;
mod trial;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use walkdir::WalkDir;

use crate::workspace::{self, Crate};
use sites::Site;
use trial::{Trials, Verdict};

/// An ordering, and the file that it is in, relative to the workspace.
type Candidate = (PathBuf, Site);

#[derive(Default)]
struct Tally {
    caught: usize,
    excused: Vec<String>,
    unexplained: Vec<String>,
}

pub fn run(crates: &[Crate], only: &[String]) -> Result<()> {
    let scratch = workspace::target_dir("weaken");
    let copy = scratch.join("source");
    workspace::copy_to(&copy)?;

    let mut tally = Tally::default();
    for &krate in crates {
        let mut candidates = candidates(&copy, krate)?;
        candidates.retain(|(file, site)| is_selected(only, file, site.line));
        if candidates.is_empty() {
            continue;
        }
        let trials = Trials::new(krate, &copy, &scratch.join("target"))?;
        for (index, (file, site)) in candidates.iter().enumerate() {
            let place = format!("{}:{} {}", file.display(), site.line, site.ordering);
            let verdict = trials.weaken(file, site)?;
            println!("[{}/{}] {place}: {verdict}", index + 1, candidates.len());
            match (&verdict, &site.excuse) {
                (Verdict::Caught(_), _) => tally.caught += 1,
                (Verdict::Survived, Some(reason)) => {
                    tally.excused.push(format!("{place}: {reason}"))
                }
                _ => tally.unexplained.push(format!("{place}: {verdict}")),
            }
        }
    }
    tally.conclude()
}

impl Tally {
    fn conclude(&self) -> Result<()> {
        for (heading, list) in [
            ("Loom cannot see", &self.excused),
            ("Unexplained", &self.unexplained),
        ] {
            if !list.is_empty() {
                println!("\n{heading}:\n  {}", list.join("\n  "));
            }
        }
        let (caught, excused, unexplained) =
            (self.caught, self.excused.len(), self.unexplained.len());
        let total = caught + excused + unexplained;
        ensure!(total > 0, "found no ordering to weaken");
        let counts = format!(
            "{total} weakenings: {caught} caught, {excused} that loom cannot see, {unexplained} unexplained"
        );
        ensure!(unexplained == 0, counts);
        println!("\n{counts}");
        Ok(())
    }
}

fn candidates(root: &Path, krate: Crate) -> Result<Vec<Candidate>> {
    let mut candidates = Vec::new();
    for entry in WalkDir::new(root.join(krate.name()).join("src")).sort_by_file_name() {
        let path = entry?.into_path();
        if path.extension().is_some_and(|extension| extension == "rs") {
            let file = path.strip_prefix(root)?;
            let sites = sites::find(&fs::read_to_string(&path)?)
                .with_context(|| format!("cannot read {}", file.display()))?;
            candidates.extend(sites.into_iter().map(|site| (file.to_owned(), site)));
        }
    }
    Ok(candidates)
}

fn is_selected(only: &[String], file: &Path, line: usize) -> bool {
    let line = format!(":{line}");
    only.is_empty()
        || only
            .iter()
            .any(|wanted| file.ends_with(wanted.strip_suffix(&line).unwrap_or(wanted)))
}
