//! Draws a cycle: locks on a ring, and an arrow for each step, numbered as in the list beside it.

use std::f64::consts::TAU;

use super::Escaped;
use crate::finding::Step;
use crate::report::wording;

const RADIUS: f64 = 100.0;
/// With more locks than this, the ring shows both ends and one node for those between.
const MAX_NODES: usize = 10;
/// Longer names keep their end, and show in full as a tooltip.
const MAX_NAME: usize = 22;
/// The angle between a node and the ends of its arrows.
const CLEARANCE: f64 = 0.12;

struct Node {
    name: String,
    /// The number of the step that leaves this node, unless the node stands for many.
    step: Option<usize>,
}

pub fn cycle(steps: &[Step]) -> String {
    let locks = wording::cycle_locks(steps).into_iter().zip(1..);
    let mut nodes: Vec<_> = locks
        .map(|(name, step)| Node {
            name: name.replace('`', ""),
            step: Some(step),
        })
        .collect();
    if nodes.len() > MAX_NODES {
        let hidden = MAX_NODES / 2..nodes.len() + 1 - MAX_NODES / 2;
        nodes.splice(
            hidden.clone(),
            [Node {
                name: format!("{} more", hidden.len()),
                step: None,
            }],
        );
    }
    let turn = TAU / nodes.len() as f64;
    let shapes = nodes.iter().enumerate().map(|(index, node)| {
        let angle = turn * index as f64;
        arrow(angle + CLEARANCE, angle + turn - CLEARANCE, node.step) + &dot(angle, &node.name)
    });
    format!(
        "<svg viewBox=\"-280 -140 560 280\" role=\"img\" aria-label=\"A cycle of {}\">\n{}</svg>\n",
        wording::count(steps.len() as u64, "step"),
        shapes.collect::<String>(),
    )
}

/// Angles run clockwise from the top.
fn point(angle: f64, radius: f64) -> (f64, f64) {
    (radius * angle.sin(), -radius * angle.cos())
}

fn dot(angle: f64, name: &str) -> String {
    let ((x, y), (label_x, label_y)) = (point(angle, RADIUS), point(angle, RADIUS + 19.0));
    let anchor = match label_x {
        ..-1.0 => "end",
        1.0.. => "start",
        _ => "middle",
    };
    let short = match name.chars().count().checked_sub(MAX_NAME) {
        Some(excess @ 1..) => "…".chars().chain(name.chars().skip(excess + 1)).collect(),
        _ => name.to_owned(),
    };
    format!(
        "<g><title>{}</title><circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"7\"/>\
         <text x=\"{label_x:.1}\" y=\"{label_y:.1}\" text-anchor=\"{anchor}\">{}</text></g>\n",
        Escaped(name),
        Escaped(short),
    )
}

fn arrow(from: f64, to: f64, step: Option<usize>) -> String {
    let ((x0, y0), (x1, y1)) = (point(from, RADIUS), point(to - 0.05, RADIUS));
    let (label_x, label_y) = point((from + to) / 2.0, RADIUS - 17.0);
    format!(
        "<path class=\"{class}\" d=\"M{x0:.1} {y0:.1}A{RADIUS} {RADIUS} 0 {long} 1 {x1:.1} {y1:.1}\"/>\
         <path class=\"head\" d=\"M0 -{RADIUS}l-10 -4.5v10z\" transform=\"rotate({degrees:.1})\"/>\
         <text class=\"number\" x=\"{label_x:.1}\" y=\"{label_y:.1}\">{label}</text>\n",
        class = if step.is_some() { "arc" } else { "arc many" },
        long = u8::from(to - from > TAU / 2.0),
        degrees = to.to_degrees(),
        label = step.map(|step| step.to_string()).unwrap_or_default(),
    )
}
