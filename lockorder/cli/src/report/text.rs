//! A finding for the terminal.

use std::collections::HashMap;

use super::{stack, wording};
use crate::finding::Finding;
use crate::terminal::printable;

/// The most threads that are listed with one stack and no lock.
const MAX_ALIKE: usize = 4;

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
    let (mut idle, mut left_out) = (HashMap::new(), 0);
    for (step, sentence) in finding.steps.iter().zip(wording::steps(finding)) {
        let idles_at = step.target.as_ref().map(|target| &target.stack);
        if let Some(stack) = idles_at.filter(|it| !it.is_empty() && step.held.is_empty()) {
            let (first, alike) = idle.entry(stack).or_insert((&step.thread, 0));
            *alike += 1;
            if *alike > MAX_ALIKE {
                left_out += 1;
                continue;
            } else if **first != step.thread {
                lines.push(format!(
                    "  {sentence}, with the same stack as {}",
                    wording::thread(first)
                ));
                continue;
            }
        }
        lines.push(format!("  {sentence}"));
        for (caption, call) in wording::calls(step) {
            lines.push(format!("    {caption}"));
            for row in stack::rows(call) {
                let mark = if row.is_culprit { "-->" } else { "   " };
                lines.push(format!("      {mark} {}  {}", row.place, row.function));
            }
        }
    }
    if left_out > 0 {
        lines.push(format!(
            "  and {left_out} more that hold nothing, with stacks shown above"
        ));
    }
    String::from_iter(lines.iter().map(|line| printable(line) + "\n")) + "\n"
}
