//! A cell that threads share is a lock while it is being initialised.

use crate::cargo::edit::Edit::{Begin, Replace, TrackCallers};
use crate::cargo::edit::Edits;

pub const EDITS: Edits = &[(
    "lib.rs",
    &[
        TrackCallers(&[
            "pub const fn new(",
            "pub const fn with_value(",
            "fn default(",
        ]),
        Replace(
            "OnceCell<T>(Imp<T>);",
            "OnceCell<T>(Imp<T>, ::std::lockorder::Tag);",
        ),
        Replace(
            "OnceCell(Imp::new())",
            "OnceCell(Imp::new(), ::std::lockorder::Tag::of::<T>())",
        ),
        Replace(
            "OnceCell(Imp::with_value(value))",
            "OnceCell(Imp::with_value(value), ::std::lockorder::Tag::of::<T>())",
        ),
        Replace(
            "self.0.initialize(f)?;",
            "self.0.initialize(|| { let running = ::std::lockorder::Lock::initialise(&self.1); f().map(|value| running.finish(value)) })?;",
        ),
        // The cell for one thread has a function of the same name, and no tag.
        Begin("pub fn get_or_try_init<", "let _using = self.lockorder();"),
        Replace(
            "pub mod unsync {",
            "pub mod unsync { impl<T> OnceCell<T> { fn lockorder(&self) {} }",
        ),
        Replace(
            "pub mod sync {",
            "pub mod sync { impl<T> OnceCell<T> { fn lockorder(&self) -> Option<::std::lockorder::Blocked> { \
                use ::std::lockorder::{Family, Lock, Sort}; \
                Lock::use_once(&self.1, || Sort::new(\"OnceCell\", Family::Once), self.0.is_initialized()) } }",
        ),
    ],
)];
