//! Line plots of a suite's results.

use anyhow::Result;
use plotters::prelude::*;

use super::table;
use crate::Role;
use crate::outcome::{Outcome, Row};

const SIZE: (u32, u32) = (700, 380);
const COLOURS: [u32; 12] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000, 0x8c564b, 0x7b3fbf,
    0x999999, 0xbcbd22, 0xe0218a,
];

/// Evenly spaced points against a logarithmic scale, since contenders differ a thousandfold.
pub struct Plot {
    pub title: String,
    x_axis: String,
    y_axis: &'static str,
    ticks: Vec<String>,
    pub lines: Vec<Line>,
}

pub struct Line {
    pub label: String,
    ours: bool,
    /// Pairs of a tick's index and the figure there.
    points: Vec<(usize, f64)>,
}

/// One plot for each curve with two points or more, and one for each latency distribution.
pub fn all(outcomes: &[Outcome]) -> Vec<Plot> {
    let mut plots: Vec<Plot> = Vec::new();
    for outcome in outcomes {
        let Some(curve) = &outcome.curve else {
            continue;
        };
        let new = || Plot::new(curve.title.clone(), &curve.axis, outcome.metric.unit);
        let plot = find_or_push(&mut plots, |plot| plot.title == curve.title, new);
        outcome
            .rows
            .iter()
            .for_each(|row| plot.add(row, plot.ticks.len(), row.median));
        plot.ticks.push(curve.point.clone());
    }
    plots.extend(outcomes.iter().map(latency));
    plots.retain(|plot| plot.ticks.len() > 1 && !plot.lines.is_empty());
    plots
}

fn latency(outcome: &Outcome) -> Plot {
    let mut plot = Plot::new(
        format!("{}: waiting time", outcome.title),
        "percentile",
        "µs",
    );
    for row in outcome.rows.iter().filter(|row| !row.latency.is_empty()) {
        plot.ticks = row
            .latency
            .iter()
            .map(|point| point.0.to_string())
            .collect();
        row.latency
            .iter()
            .enumerate()
            .for_each(|(tick, point)| plot.add(row, tick, point.1));
    }
    plot
}

impl Plot {
    fn new(title: String, x_axis: &str, y_axis: &'static str) -> Self {
        Self {
            title,
            x_axis: x_axis.into(),
            y_axis,
            ticks: Vec::new(),
            lines: Vec::new(),
        }
    }

    fn add(&mut self, row: &Row, tick: usize, figure: f64) {
        // A logarithmic scale has no place for zero.
        if figure > 0.0 && figure.is_finite() {
            let label = table::label(&row.name, row.role);
            let new = || Line {
                label: label.clone(),
                ours: row.role == Role::Ours,
                points: vec![],
            };
            let line = find_or_push(&mut self.lines, |line| line.label == label, new);
            line.points.push((tick, figure));
        }
    }

    pub fn svg(&self) -> Result<String> {
        let figures = || {
            self.lines
                .iter()
                .flat_map(|line| &line.points)
                .map(|point| point.1)
        };
        let marks = axis_marks(
            figures().fold(f64::MAX, f64::min),
            figures().fold(0.0, f64::max),
        );
        let scale = (marks[0]..marks[marks.len() - 1]).log_scale();

        let mut svg = String::new();
        {
            let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
            let mut chart = ChartBuilder::on(&area)
                .margin(12)
                .margin_right(36)
                .x_label_area_size(44)
                .y_label_area_size(70)
                .build_cartesian_2d(0..self.ticks.len() - 1, scale.with_key_points(marks))?;
            chart
                .configure_mesh()
                .label_style(("sans-serif", 16))
                .x_labels(self.ticks.len())
                .x_label_formatter(&|&tick| self.ticks[tick].clone())
                .y_label_formatter(&|&figure| (figure as f32).to_string())
                .x_desc(&self.x_axis)
                .y_desc(self.y_axis)
                .draw()?;
            // Ours come first in a table, and are drawn last so that they stay visible.
            for (index, line) in self.lines.iter().enumerate().rev() {
                let [_, red, green, blue] = colour(index).to_be_bytes();
                let width = if line.ours { 4 } else { 2 };
                let style = RGBColor(red, green, blue).filled().stroke_width(width);
                chart.draw_series(LineSeries::new(line.points.clone(), style).point_size(width))?;
            }
            area.present()?;
        }
        Ok(svg)
    }
}

/// Round figures from below `least` to above `most`. Left to itself, plotters marks only powers of
/// ten, and so leaves a narrow range with no label at all.
fn axis_marks(least: f64, most: f64) -> Vec<f64> {
    let steps: &[f64] = if most / least > 1000.0 {
        &[1.0]
    } else {
        &[1.0, 2.0, 5.0]
    };
    let decades = least.log10() as i32 - 2..=most.log10() as i32 + 2;
    let marks: Vec<f64> = decades
        .flat_map(|decade| steps.iter().map(move |step| step * 10_f64.powi(decade)))
        .collect();
    let first = marks.partition_point(|&mark| mark < least) - 1;
    let last = marks.partition_point(|&mark| mark <= most);
    marks[first..=last].to_vec()
}

/// The colour of a plot's line, for its legend.
pub fn css_colour(index: usize) -> String {
    format!("#{:06x}", colour(index))
}

fn colour(index: usize) -> u32 {
    COLOURS[index % COLOURS.len()]
}

fn find_or_push<T>(
    items: &mut Vec<T>,
    is_wanted: impl Fn(&T) -> bool,
    new: impl FnOnce() -> T,
) -> &mut T {
    let index = items.iter().position(is_wanted).unwrap_or_else(|| {
        items.push(new());
        items.len() - 1
    });
    &mut items[index]
}

#[cfg(test)]
mod tests {
    use super::axis_marks;

    #[test]
    fn any_range_lies_between_labelled_marks() {
        assert_eq!(axis_marks(2.2, 2.7), [2.0, 5.0]);
        assert_eq!(axis_marks(10.0, 10.0), [5.0, 10.0, 20.0]);
        assert_eq!(axis_marks(0.5, 900.0), [0.1, 1.0, 10.0, 100.0, 1000.0]);
    }
}
