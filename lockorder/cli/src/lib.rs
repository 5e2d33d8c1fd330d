//! The code behind this package's executables. It is no library, and has no stable interface.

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
