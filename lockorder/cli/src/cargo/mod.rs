//! `cargo lockorder`: checks an unedited Rust project and all its dependencies.
//!
//! The command runs Cargo, and has Cargo run this same executable in three more roles:
//!
//! | Role | Job |
//! |---|---|
//! | `rustc` wrapper | Compiles against the shim in place of `std`, and from edited copies of some crates |
//! | `rustdoc` | Does the same for doctests |
//! | Runner | Preloads the library into each test or program, and into nothing else |

mod arguments;
mod command;
mod edit;
mod hooked;
mod paths;
mod project;
mod runner;
mod rustc;
mod settings;
mod shim;
mod unwatched;

use std::env;
use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use crate::status;

/// Runs the command, or one of its other roles.
pub fn main() -> ExitCode {
    let words: Vec<OsString> = env::args_os().collect();
    let name = words.first().and_then(|path| Path::new(path).file_name());
    status::exit(match name.and_then(|name| name.to_str()) {
        Some(settings::RUSTC) => rustc::compile(&words[1..]),
        Some(settings::RUSTDOC) => rustc::document(&words[1..]),
        _ if words.get(1).is_some_and(|word| word == settings::RUNNER) => runner::run(&words[2..]),
        _ => command::run(words),
    })
}
