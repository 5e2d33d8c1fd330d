//! The `LOCKORDER` environment variable.

use std::env;
use std::io::{self, Write};

use once_cell::sync::Lazy;

use crate::Kind;

pub static POLICY: Lazy<Policy> = Lazy::new(|| {
    let value = env::var_os("LOCKORDER").unwrap_or_default();
    let (policy, unknown) = Policy::parse(&value.to_string_lossy());
    for word in unknown {
        let _ = writeln!(
            io::stderr(),
            "lockorder: ignoring {word:?} in LOCKORDER: expected warn, panic or abort, and \
             optionally notes, as in LOCKORDER=warn,notes"
        );
    }
    policy
});

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Action {
    Keep,
    #[default]
    Warn,
    Panic,
    Abort,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Policy {
    action: Action,
    notes: bool,
}

impl Policy {
    /// The policy that a list of words asks for, and the words that mean nothing.
    fn parse(value: &str) -> (Self, Vec<String>) {
        let (mut policy, mut unknown) = (Self::default(), Vec::new());
        for word in value.split(',').map(str::trim) {
            match word.to_ascii_lowercase().as_str() {
                "" => {}
                "warn" => policy.action = Action::Warn,
                "panic" => policy.action = Action::Panic,
                "abort" => policy.action = Action::Abort,
                "notes" => policy.notes = true,
                _ => unknown.push(word.into()),
            }
        }
        (policy, unknown)
    }

    /// What to do about a finding. `unwinding` is whether the thread is already panicking.
    pub fn action(&self, kind: Kind, unwinding: bool) -> Action {
        match (kind, self.action) {
            (Kind::Note, _) if self.notes => Action::Warn,
            (Kind::Note, _) => Action::Keep,
            (_, Action::Abort) => Action::Abort,
            // The thread cannot go on, so the alternative is to hang.
            (Kind::Deadlock, _) => Action::Panic,
            // A second panic would abort, and hide the first.
            (_, Action::Panic) if !unwinding => Action::Panic,
            _ => Action::Warn,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_word_is_named_and_spoils_no_other() {
        let (policy, unknown) = Policy::parse(" Panic , pnaic,notes,");
        let expected = Policy {
            action: Action::Panic,
            notes: true,
        };
        assert_eq!((policy, unknown), (expected, vec!["pnaic".into()]));
    }
}
