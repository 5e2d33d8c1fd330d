//! The findings as one page, with no scripts and nothing to fetch.

mod diagram;

use std::fmt::{self, Display};

use super::{stack, wording};
use crate::finding::{Finding, Step};
use crate::terminal::printable;

/// The stacks of a finding with more steps than this start folded.
const OPEN_STEPS: usize = 4;

/// Text that stays text, in an element or an attribute. Every name goes through this.
struct Escaped<T>(T);

impl<T: AsRef<str>> Display for Escaped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        printable(self.0.as_ref())
            .chars()
            .try_for_each(|character| match character {
                '&' => f.write_str("&amp;"),
                '<' => f.write_str("&lt;"),
                '>' => f.write_str("&gt;"),
                '"' => f.write_str("&quot;"),
                '\'' => f.write_str("&#39;"),
                _ => character.fmt(f),
            })
    }
}

pub fn page(subject: &str, summary: &str, findings: &[Finding]) -> String {
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>lockorder: {subject}</title>
<style>
{style}</style>
<header><h1>lockorder</h1><p><code>{subject}</code></p><p>{summary}</p></header>
<main>
{findings}</main>
</html>
"#,
        subject = Escaped(subject),
        summary = Escaped(summary),
        style = include_str!("html/page.css"),
        findings = findings.iter().map(section).collect::<String>(),
    )
}

fn section(finding: &Finding) -> String {
    format!(
        r#"<section class="{kind}">
<h2><span class="kind">{kind}</span> {message}</h2>
<p class="process">Process {id}, <code>{program}</code></p>
<div class="body">{diagram}<ol>
{steps}</ol></div>
</section>
"#,
        kind = wording::kind(finding.kind),
        message = prose(&finding.message),
        id = finding.process.id,
        program = Escaped(&finding.process.program),
        diagram = if finding.cause.is_cycle() {
            diagram::cycle(&finding.steps)
        } else {
            String::new()
        },
        steps = finding
            .steps
            .iter()
            .zip(wording::steps(finding))
            .map(|(each, sentence)| step(each, &sentence, finding.steps.len() <= OPEN_STEPS))
            .collect::<String>(),
    )
}

fn step(step: &Step, sentence: &str, is_open: bool) -> String {
    let open = if is_open { " open" } else { "" };
    let mut html = format!(
        "<li><details{open}><summary>{}</summary>\n",
        prose(sentence)
    );
    for (caption, call) in wording::calls(step) {
        html += &format!("<table><caption>{}</caption>\n", prose(&caption));
        for row in stack::rows(call) {
            let class = if row.is_culprit {
                r#" class="culprit""#
            } else {
                ""
            };
            let (function, place) = (Escaped(row.function), Escaped(&row.place));
            let short = Escaped(row.place.rsplit('/').next().unwrap_or_default());
            html +=
                &format!("<tr{class}><td>{function}</td><td title=\"{place}\">{short}</td></tr>\n");
        }
        html += "</table>\n";
    }
    html + "</details></li>\n"
}

/// A sentence with its `quoted` names set as code.
fn prose(sentence: &str) -> String {
    let part = |(index, part)| match index % 2 {
        0 => Escaped(part).to_string(),
        _ => format!("<code>{}</code>", Escaped(part)),
    };
    sentence.split('`').enumerate().map(part).collect()
}
