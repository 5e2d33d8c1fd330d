//! A thread's way into the wait-for graph, and out again.

use std::ops::ControlFlow::{self, Break, Continue};
use std::{hint, thread};

use super::ENGINE;
use super::publish::publish;
use crate::engine::{Actor, Inquiry, Refusal, Request, Wait};

/// The pauses between tries double, and come to about as long as `std` spins before it sleeps.
const TRIES: u32 = 7;

/// A thread's wait, which ends even if the lock panics.
pub struct Blocked<'a>(&'a Actor);

impl<'a> Blocked<'a> {
    /// Begins a wait, unless a further try gets the lock. Does not return if it would be a deadlock.
    pub fn unless_taken<G>(
        thread: &'a Actor,
        request: Request,
        mut try_lock: impl FnMut() -> Option<G>,
    ) -> ControlFlow<G, Self> {
        let mut attempt = || try_lock().map_or(Continue(()), Break);
        // Most waits are very short, and are over before it would pay to tell the engine.
        for round in 1..TRIES {
            (1..1 << round).for_each(|_| hint::spin_loop());
            attempt()?;
        }
        let mut inquiry = Inquiry::default();
        loop {
            match ENGINE.block_warily(thread, request, Wait::Forever, inquiry.settled()) {
                Ok(()) => break,
                Err(Refusal::Doubt(doubt)) => thread::sleep(inquiry.pause_for(doubt)),
                Err(Refusal::Deadlock(deadlock)) => {
                    publish([deadlock]);
                    break;
                }
            }
            attempt()?;
        }
        Continue(Self(thread))
    }

    /// Begins a wait on a condition variable, for the mutex in `request`.
    pub fn on_condvar(thread: &'a Actor, request: Request) -> Self {
        publish(ENGINE.block(thread, request, Wait::Condvar).err());
        Self(thread)
    }
}

impl Drop for Blocked<'_> {
    fn drop(&mut self) {
        ENGINE.unblock(self.0);
    }
}
