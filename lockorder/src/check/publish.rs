//! What becomes of a finding: it is kept, handed to the handler or printed, and acted on.
//!
//! No lock of ours is held while a handler runs or a panic starts.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{process, thread};

use super::archive::Archive;
use super::policy::{Action, POLICY};
use super::suppress::is_suppressed;
use super::{Label, render};
use crate::engine::Finding;
use crate::{Kind, Report};

type Handler = Arc<dyn Fn(&Report) + Send + Sync>;

struct Desk {
    archive: Archive,
    handler: Option<Handler>,
}

static DESK: Mutex<Desk> = Mutex::new(Desk {
    archive: Archive::new(),
    handler: None,
});

thread_local! {
    /// While this thread is in the handler, the reports that it has yet to be given.
    static BACKLOG: ManuallyDrop<RefCell<Option<VecDeque<Report>>>> =
        const { ManuallyDrop::new(RefCell::new(None)) };
}

fn desk() -> MutexGuard<'static, Desk> {
    DESK.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn reports() -> Vec<Report> {
    desk().archive.reports().to_vec()
}

pub fn set_handler(handler: impl Fn(&Report) + Send + Sync + 'static) {
    let old = desk().handler.replace(Arc::new(handler));
    // Its destructor may use locks, so it runs after ours is released.
    drop(old);
}

/// Does not return if one of the findings is a deadlock.
#[inline]
pub(super) fn publish(findings: impl IntoIterator<Item = Finding<Label>>) {
    let mut findings = findings.into_iter().peekable();
    if findings.peek().is_some() {
        publish_all(findings.collect());
    }
}

#[cold]
fn publish_all(findings: Vec<Finding<Label>>) {
    let handler = desk().handler.clone();
    let (mut news, mut panic_message, mut abort) = (VecDeque::new(), Vec::new(), false);
    for finding in &findings {
        let report = render::report(finding);
        let is_cycle = matches!(finding, Finding::Inversion { .. } | Finding::Gated { .. });
        if is_suppressed(&report, is_cycle) {
            continue;
        }
        let is_repeat = matches!(finding, Finding::Deadlock { repeat: true, .. });
        let is_news = !is_repeat && desk().archive.file(&report);
        match POLICY.action(report.kind(), thread::panicking()) {
            Action::Warn if is_news && handler.is_none() => print(&report),
            Action::Keep | Action::Warn => {}
            Action::Panic => panic_message.push(report.to_string()),
            Action::Abort => {
                print(&report);
                abort = true;
            }
        }
        if !is_repeat {
            news.push_back(report);
        }
    }
    if let Some(handler) = handler {
        deliver(&handler, news);
    }
    if abort {
        process::abort();
    }
    assert!(panic_message.is_empty(), "{}", panic_message.join("\n\n"));
}

/// One write, so that reports do not interleave. It goes past a test harness's capture, which
/// would hide the warnings of every test that passes.
fn print(report: &Report) {
    let _ = io::stderr().write_all(format!("{report}\n\n").as_bytes());
}

/// Calls the handler, but never from inside itself, where it might hold its own locks.
fn deliver(handler: &Handler, mut reports: VecDeque<Report>) {
    /// Ends the delivery. If the handler panicked, prints what it was never given.
    struct Delivery;

    impl Drop for Delivery {
        fn drop(&mut self) {
            let undelivered = BACKLOG.with(|backlog| backlog.take()).unwrap_or_default();
            (undelivered.iter())
                .filter(|report| report.kind() != Kind::Note)
                .for_each(print);
        }
    }

    let outermost = BACKLOG.try_with(|backlog| {
        let mut backlog = backlog.borrow_mut();
        let outermost = backlog.is_none();
        backlog.get_or_insert_default().append(&mut reports);
        outermost
    });
    if outermost == Ok(true) {
        let _delivery = Delivery;
        while let Some(report) = BACKLOG.with(|backlog| backlog.borrow_mut().as_mut()?.pop_front())
        {
            handler(&report);
        }
    }
}
