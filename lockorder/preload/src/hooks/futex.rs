//! `syscall`, by which Rust's locks, Qt's and `std::future` sleep. The checker cannot tell who holds
//! those, so it only counts the sleeps, and the command does not call such a run clean.

use libc::{FUTEX_CLOCK_REALTIME, FUTEX_PRIVATE_FLAG, FUTEX_WAIT, FUTEX_WAIT_BITSET};

use super::Arguments;
use crate::stack::Caller;
use crate::sys::real;
use crate::watch;

pub extern "C" fn syscall(arguments: &Arguments, caller: Caller) -> real::Address {
    let [number, _, operation, _, timeout, _] = *arguments;
    let operation = operation as i32 & !(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME);
    if number as i32 == libc::SYS_futex as i32
        && matches!(operation, FUTEX_WAIT | FUTEX_WAIT_BITSET)
        && timeout == 0
        // With the shim in place, what is left of `std`'s sleeps is `park`, and its own locks.
        && !(operation == FUTEX_WAIT_BITSET && watch::rust::has_shim())
    {
        watch::count_sleep(caller);
    }
    real::address!(syscall)
}
