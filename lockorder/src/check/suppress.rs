//! The suppression file that `LOCKORDER_SUPPRESS` names.

use std::env;
use std::io::{self, Write};
use std::path::Path;

use once_cell::sync::Lazy;

use crate::suppressions::{self, Field, Rule};
use crate::{Kind, LockUse, Report};

static RULES: Lazy<Vec<Rule>> = Lazy::new(|| {
    let path = env::var_os("LOCKORDER_SUPPRESS").filter(|path| !path.is_empty());
    let rules = path.map_or(Ok(Vec::new()), |path| suppressions::load(Path::new(&path)));
    rules.unwrap_or_else(|error| {
        let _ = writeln!(io::stderr(), "lockorder: suppressing nothing: {error}");
        Vec::new()
    })
});

/// A deadlock is never suppressed: its thread is about to panic, and the user has to learn why.
pub fn is_suppressed(report: &Report, is_cycle: bool) -> bool {
    let texts = |used: &LockUse| {
        let places = [used.location, used.created_at].into_iter().flatten();
        let name = used.name.map(|name| (Field::Lock, name));
        places.map(|place| (Field::File, place.file())).chain(name)
    };
    let is_covered = |(field, text)| RULES.iter().any(|rule| rule.covers(is_cycle, field, text));
    report.kind() != Kind::Deadlock && report.uses().iter().flat_map(texts).any(is_covered)
}
