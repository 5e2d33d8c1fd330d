//! A call's stack as the terminal and the page show it.

use std::ptr;

use crate::finding::{Use, frame};

pub struct Row<'a> {
    pub function: &'a str,
    pub place: String,
    /// Whether this is the line to look at.
    pub is_culprit: bool,
}

/// The frames of `call` that are no plumbing, innermost first.
pub fn rows(call: &Use) -> impl Iterator<Item = Row<'_>> {
    let culprit = frame::culprit(&call.stack);
    frame::telling(&call.stack)
        .into_iter()
        .map(move |frame| Row {
            function: frame.function.as_deref().unwrap_or("??"),
            place: frame.place(),
            is_culprit: culprit.is_some_and(|culprit| ptr::eq(culprit, frame)),
        })
}
