//! A finding for the terminal.

use super::{stack, wording};
use crate::finding::Finding;
use crate::terminal::printable;

pub fn render(finding: &Finding) -> String {
    let mut lines = vec![
        format!(
            "lockorder: {}: {}",
            wording::kind(finding.kind),
            finding.message
        ),
        format!(
            "  in process {} ({})",
            finding.process.id, finding.process.program
        ),
    ];
    for step in &finding.steps {
        lines.push(format!("  {}", wording::step(step, &finding.steps)));
        for (caption, call) in wording::calls(step) {
            lines.push(format!("    {caption}"));
            for row in stack::rows(call) {
                let mark = if row.is_culprit { "-->" } else { "   " };
                lines.push(format!("      {mark} {}  {}", row.place, row.function));
            }
        }
    }
    lines
        .iter()
        .map(|line| printable(line) + "\n")
        .collect::<String>()
        + "\n"
}
