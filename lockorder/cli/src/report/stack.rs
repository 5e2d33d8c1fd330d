//! A call's stack as the terminal and the page show it.

use crate::finding::{Frame, Use, is_c_library};

pub struct Row<'a> {
    pub function: &'a str,
    /// File and line or, without debug information, module and offset.
    pub place: String,
    /// Whether this is the line to look at: the first outside the system's headers.
    pub is_culprit: bool,
}

/// The frames of `call`, innermost first, without those that start every thread.
pub fn rows(call: &Use) -> impl Iterator<Item = Row<'_>> {
    let last = call.stack.iter().rposition(|frame| !starts_threads(frame));
    let frames = last.map_or(&call.stack[..], |last| &call.stack[..=last]);
    let culprit = frames.iter().position(|frame| !is_in_system_header(frame));
    frames.iter().enumerate().map(move |(depth, frame)| Row {
        function: frame.function.as_deref().unwrap_or("??"),
        place: place(frame),
        is_culprit: depth == culprit.unwrap_or(0),
    })
}

fn starts_threads(frame: &Frame) -> bool {
    frame.function.as_deref() == Some("_start")
        || (frame.module.as_ref()).is_some_and(|module| is_c_library(module.as_ref()))
}

fn is_in_system_header(frame: &Frame) -> bool {
    (frame.file.as_ref())
        .is_some_and(|file| file.starts_with("/usr/include/") || file.contains("/include/c++/"))
}

fn place(frame: &Frame) -> String {
    match (&frame.file, frame.line, &frame.module) {
        (Some(file), Some(line), _) => format!("{file}:{line}"),
        (_, _, Some(module)) => format!("{module}+{}", frame.offset),
        _ => frame.offset.clone(),
    }
}
