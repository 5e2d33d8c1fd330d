//! The command as its users meet it, one topic a file.

#![cfg(not(loom))]

mod cargo;
mod coverage;
mod expect;
mod hangs;
mod hazards;
mod process;
mod refusals;
mod repeats;
mod reports;
mod sarif;
mod saved;
mod support;
mod verdicts;
mod waits;
