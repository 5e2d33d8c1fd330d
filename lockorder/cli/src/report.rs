//! Decides which findings are shown, and sends them to the terminal and the report files.

mod files;
mod html;
mod sarif;
mod stack;
mod text;
mod wording;

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::Path;

use anyhow::{Error, Result};
use lockorder::suppressions::{self, Rule};
use lockorder_preload::protocol::{Cause, Kind};

use crate::finding::Finding;
use crate::options::Options;
use crate::suppress;
use crate::terminal::{self, say};
use files::ReportFile;
pub use wording::count;

/// The first half of the closing line.
pub struct Scope {
    pub text: String,
    /// Whether all that ran was watched to its end.
    pub complete: bool,
}

pub struct Reporter {
    notes: bool,
    rules: Vec<Rule>,
    json: Option<ReportFile>,
    html: Option<ReportFile>,
    sarif: Option<ReportFile>,
    suppressions: Option<ReportFile>,
    subject: String,
    /// The fingerprints of the findings that have been shown, each with any details that also count.
    seen: HashSet<(String, String)>,
    shown: Vec<Finding>,
    suppressed: u64,
    lost: u64,
}

impl Reporter {
    /// `input` is the program, or the file of saved findings. `words` make the page's title.
    pub fn new(options: &Options, input: &Path, words: &[OsString]) -> Result<Reporter> {
        let mut rules = Vec::new();
        for path in &options.suppress {
            rules.extend(suppressions::load(path).map_err(Error::msg)?);
        }
        let inputs = options.suppress.iter().map(AsRef::as_ref).chain([input]);
        let outputs = [
            &options.json,
            &options.html,
            &options.sarif,
            &options.gen_suppressions,
        ];
        let [json, html, sarif, suppressions] =
            files::create(outputs.map(Option::as_deref), inputs)?;
        let words: Vec<_> = words.iter().map(|word| word.to_string_lossy()).collect();
        Ok(Reporter {
            notes: options.notes,
            rules,
            json,
            html,
            sarif,
            suppressions,
            subject: words.join(" "),
            seen: HashSet::new(),
            shown: Vec::new(),
            suppressed: 0,
            lost: 0,
        })
    }

    pub fn wants(&self, cause: Cause) -> bool {
        self.notes || cause.kind() != Kind::Note || cause.explains_a_wait()
    }

    /// Shows `finding`, unless it is suppressed or its bug has been shown.
    pub fn report(&mut self, finding: Finding) {
        self.show(finding, String::new());
    }

    /// The same for a saved finding. Only a repeat with the very same stacks is left out, so that a
    /// file is read whole.
    pub fn report_saved(&mut self, finding: Finding) {
        let calls = Vec::from_iter(finding.uses().map(|call| (&call.lock.name, &call.stack)));
        let details = serde_json::to_string(&calls).expect("a finding is plain data");
        self.show(finding, details);
    }

    fn show(&mut self, mut finding: Finding, details: String) {
        if !self.wants(finding.cause) {
            return;
        }
        let fingerprint = finding.fingerprint();
        let key = (fingerprint.clone(), details);
        if finding.cause != Cause::Timeout && self.seen.contains(&key) {
            return;
        }
        // A suppressed finding is not marked as seen, as rules look at more than a fingerprint does.
        if suppress::covers(&self.rules, &finding, &fingerprint) {
            self.suppressed += 1;
            return;
        }
        self.seen.insert(key);

        finding.mark_twins();
        if finding.message.is_empty() {
            finding.message = wording::headline(&finding);
        }
        terminal::write(&text::render(&finding));
        // The terminal always gets who waits for what; the files get them only as a note.
        if self.notes || finding.kind != Kind::Note {
            if let Some(json) = &mut self.json {
                json.write(
                    &(serde_json::to_string(&finding).expect("a finding is plain data") + "\n"),
                );
            }
            self.shown.push(finding);
        }
    }

    /// Counts findings that a process made, but could not send or was ended while sending.
    pub fn add_lost(&mut self, lost: u64) {
        self.lost += lost;
    }

    pub fn has_faults(&self) -> bool {
        self.lost > 0 || self.shown.iter().any(|finding| finding.kind != Kind::Note)
    }

    /// Writes the files and the closing line, which begins with `scope`.
    pub fn finish(mut self, scope: &Scope) -> Result<()> {
        let summary = format!("{}: {}", scope.text, self.totals(scope.complete));
        if let Some(html) = &mut self.html {
            html.write(&html::page(&self.subject, &summary, &self.shown));
        }
        if let Some(sarif) = &mut self.sarif {
            sarif.write(&sarif::log(&summary, scope.complete, &self.shown));
        }
        if let Some(suppressions) = &mut self.suppressions {
            suppressions.write(&suppress::generate(&self.shown));
        }
        say(summary);
        [self.json, self.html, self.sarif, self.suppressions]
            .into_iter()
            .flatten()
            .try_for_each(ReportFile::close)
    }

    /// "1 deadlock, 2 inversions". Only a `complete` check may say "no findings".
    fn totals(&self, complete: bool) -> String {
        let mut totals = Vec::new();
        for kind in [Kind::Deadlock, Kind::Inversion, Kind::Misuse, Kind::Note] {
            match self
                .shown
                .iter()
                .filter(|finding| finding.kind == kind)
                .count()
            {
                0 => {}
                found => totals.push(count(found as u64, wording::kind(kind))),
            }
        }
        if self.lost > 0 {
            totals.push(format!(
                "{} that the program could not send",
                count(self.lost, "finding")
            ));
        }
        if totals.is_empty() {
            totals.push(
                if complete {
                    "no findings"
                } else {
                    "the check is incomplete, with nothing found so far"
                }
                .into(),
            );
        }
        if self.suppressed > 0 {
            totals.push(format!("{} suppressed", self.suppressed));
        }
        totals.join(", ")
    }
}
