//! Decides how much of a stack a call is worth, when it may never matter.

use std::cell::Cell;

use lockorder::engine::Site;

use super::unwind::{Frame, Frames};
use super::{Caller, Module, Stack, intern, whole};

/// How many calls from one place a thread unwinds in full.
const COLD_CALLS: u8 = 32;
/// The heat of a hot place whose return address says enough.
const BARE: u8 = u8::MAX;
/// How far a hot call is unwound through code that may be unoptimised. `std::scoped_lock` takes
/// eight frames to reach the program's own.
const HOT_DEPTH: usize = 10;
const PLACES: usize = 1 << 12;
const GUESSES: usize = 1 << 8;

/// A thread's memory of where it locks from. A place is a return address at a depth of stack.
pub struct Heat {
    /// How often each place has been used. Places that collide only turn hot sooner.
    calls: [Cell<u8>; PLACES],
    /// Recent stacks of hot places, which are cheaper to confirm than to unwind.
    guesses: [Cell<Option<&'static Stack>>; GUESSES],
    /// `Module::unloads` when the guesses were made.
    unloads: Cell<u64>,
}

impl Heat {
    pub const fn new() -> Heat {
        Heat {
            calls: [const { Cell::new(0) }; PLACES],
            guesses: [const { Cell::new(None) }; GUESSES],
            unloads: Cell::new(0),
        }
    }

    /// The site of a call, if it needs no unwinding.
    #[inline(always)]
    pub fn bare_site(&self, caller: Caller) -> Option<Site> {
        (slot(&self.calls, caller.place()).get() == BARE).then(|| Site(caller.return_address()))
    }

    /// The site of a call on the lock at `lock`.
    #[inline]
    pub fn site(&self, caller: Caller, lock: usize) -> Site {
        (self.known_site(caller, lock)).unwrap_or_else(|| self.unwind(caller, lock))
    }

    /// The same, if the place is hot and its stack is a recent one. This makes no system call.
    ///
    /// Unoptimised code keeps a frame pointer, and calls through layers of `std::mutex` that optimised
    /// code inlines. There the return address alone would say nothing.
    #[inline]
    pub fn known_site(&self, caller: Caller, lock: usize) -> Option<Site> {
        match slot(&self.calls, caller.place()).get() {
            BARE => Some(Site(caller.return_address())),
            COLD_CALLS if self.unloads.get() == Module::unloads() => {
                let guesses = self.guesses(caller, lock);
                (guesses.iter().filter_map(|guess| guess.get()))
                    .find(|stack| caller.has_linked_frames(stack))
                    .map(whole)
            }
            _ => None,
        }
    }

    /// One wrapper serves many callers, which the lock tends to tell apart. One caller may also take
    /// many locks.
    #[inline]
    fn guesses(&self, caller: Caller, lock: usize) -> [&Cell<Option<&'static Stack>>; 2] {
        [lock, 0].map(|lock| slot(&self.guesses, caller.place() ^ lock))
    }

    #[cold]
    fn unwind(&self, caller: Caller, lock: usize) -> Site {
        let calls = slot(&self.calls, caller.place());
        if calls.get() < COLD_CALLS {
            calls.set(calls.get() + 1);
            return caller.site();
        }
        if !Frame::at(caller.return_address()).is_linked() {
            calls.set(BARE);
            return Site(caller.return_address());
        }
        let unloads = Module::unloads();
        if self.unloads.replace(unloads) != unloads {
            self.guesses.iter().for_each(|guess| guess.set(None));
        }
        let mut go_on = true;
        let frames = Frames::new(caller)
            .take_while(|frame| std::mem::replace(&mut go_on, frame.is_linked()));
        let stack = intern(frames.take(HOT_DEPTH));
        for guess in self.guesses(caller, lock) {
            guess.set(Some(stack));
        }
        whole(stack)
    }
}

#[inline(always)]
fn slot<T, const N: usize>(table: &[T; N], key: usize) -> &T {
    &table[(key as u32).wrapping_mul(0x9e37_79b9) as usize >> (32 - N.ilog2())]
}
