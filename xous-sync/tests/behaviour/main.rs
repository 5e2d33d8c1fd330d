//! What the crate promises, without a Xous kernel. `hosted/` has the tests that need one.

#![cfg(not(loom))]
#![allow(clippy::incompatible_msrv, reason = "it binds only the library")]

mod abort;
mod install;
mod messages;
mod portable;
mod properties;
mod server;
mod std_like;
mod stray;
mod support;

macro_rules! in_process {
    ($($case:ident,)*) => {$(
        #[test]
        fn $case() {
            support::with_deadline(portable::$case);
        }
    )*};
}
portable::every_case!(in_process);
