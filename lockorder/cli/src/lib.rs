//! The code behind this package's executables. It is no library, and has no stable interface.

// docs.rs has no page for an executable, so the manual stands here.
#![cfg_attr(docsrs, doc = concat!("\n", include_str!("../README.md")))]

mod cargo;
mod command;
mod finding;
mod hang;
mod options;
mod program;
mod report;
mod status;
mod suppress;
mod symbols;
mod terminal;
mod watch;

#[doc(hidden)]
pub use cargo::main as cargo_lockorder;
#[doc(hidden)]
pub use command::main as lockorder;
