//! Handling the faults of a thread that we did not start, such as the main one.

use std::sync::{Mutex, PoisonError};

use crate::error::{Error, out_of_memory};
use crate::fault;
use crate::stack::{self, Span, main_stack};

/// Gives the calling thread an exception stack on the heap, unless it has one of ours.
pub fn adopt_this_thread() -> Result<(), Error> {
    /// They are never freed. They are listed so that Memcheck does not call them lost.
    static STACKS: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());
    if fault::overflow_zone().is_some() {
        return Ok(());
    }
    let mut memory = Vec::<u8>::new();
    let size = stack::exception_stack_size();
    memory.try_reserve_exact(size).map_err(out_of_memory)?;
    let low = memory.as_mut_ptr().expose_provenance();
    let high = low + size;
    STACKS
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .push(memory);
    fault::install();
    // SAFETY: the memory is never freed, and is used for nothing else.
    unsafe { fault::enter(Span { low, high }, main_stack::overflow_zone()) };
    Ok(())
}
