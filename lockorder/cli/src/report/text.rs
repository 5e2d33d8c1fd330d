//! A finding for the terminal.

use std::collections::HashMap;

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
    // An idle pool has one stack many times over.
    let mut idle = HashMap::new();
    for (step, sentence) in finding.steps.iter().zip(wording::steps(finding)) {
        lines.push(format!("  {sentence}"));
        if let Some(target) = step
            .target
            .as_ref()
            .filter(|it| step.held.is_empty() && !it.stack.is_empty())
        {
            let first = *idle.entry(&target.stack).or_insert(&step.thread);
            if first.id != step.thread.id {
                lines.push(format!(
                    "    with the same stack as {}",
                    wording::thread(first)
                ));
                continue;
            }
        }
        for (caption, call) in wording::calls(step) {
            lines.push(format!("    {caption}"));
            for row in stack::rows(call) {
                let mark = if row.is_culprit { "-->" } else { "   " };
                lines.push(format!("      {mark} {}  {}", row.place, row.function));
            }
        }
    }
    String::from_iter(lines.iter().map(|line| printable(line) + "\n")) + "\n"
}
