//! The command as its users meet it, one topic a file.

#![cfg(not(loom))]

mod coverage;
mod process;
mod refusals;
mod reports;
mod support;
mod verdicts;
