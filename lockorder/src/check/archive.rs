//! The findings that [`reports`](crate::reports) returns.
//!
//! A program can produce findings for as long as it makes new locks. Those that differ only in the
//! numbers of their locks and threads tell its author nothing new, so only so many are kept.

use std::collections::BTreeSet;
use std::panic::Location;

use crate::{Kind, LockUse, Mode, Report};

/// How many echoes are kept, of notes and of the other kinds each.
const ECHOES_KEPT: usize = 10_000;

type Place = Option<&'static Location<'static>>;

/// What the source code shows of a use: the lock's name and birthplace, whether it reads, and where.
type Mention = (Option<&'static str>, Place, bool, Place);

pub struct Archive {
    reports: Vec<Report>,
    gists: BTreeSet<(u8, BTreeSet<Mention>)>,
    /// Indexed by whether they are notes.
    echoes: [usize; 2],
}

impl Archive {
    pub const fn new() -> Self {
        Self {
            reports: Vec::new(),
            gists: BTreeSet::new(),
            echoes: [0; 2],
        }
    }

    pub fn reports(&self) -> &[Report] {
        &self.reports
    }

    /// Files a report. Returns false for an echo: one with the names and lines of an earlier one.
    pub fn file(&mut self, report: &Report) -> bool {
        let mention = |u: &LockUse| (u.name, u.created_at, u.mode == Mode::Shared, u.location);
        let mentions = report.uses().iter().map(mention).collect();
        let is_news = self.gists.insert((report.kind() as u8, mentions));
        let echoes = &mut self.echoes[usize::from(report.kind() == Kind::Note)];
        if is_news || *echoes < ECHOES_KEPT {
            *echoes += usize::from(!is_news);
            self.reports.push(report.clone());
        }
        is_news
    }
}
