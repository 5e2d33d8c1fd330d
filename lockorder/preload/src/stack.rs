//! Records where a lock call came from, as the one word that the engine keeps: a `Site`.
//!
//! A call that makes a new order, blocks or goes wrong is always unwound in full. The trouble is the
//! lock already held, whose call returned before anybody knew that it would matter. So calls are
//! unwound until their place has proved hot, and from then on only the return address is kept, which
//! with debug information still gives every inlined frame. A site may be short, but is never wrong.

mod module;
mod registry;
mod unwind;

use std::cell::Cell;

use lockorder::engine::Site;

use crate::protocol::Address;
pub use module::Module;
use registry::Registry;
use unwind::{Frame, Frames};

/// The most frames in a stack.
const MAX_DEPTH: usize = 32;
/// How many calls from one place a thread unwinds in full.
const COLD_CALLS: u8 = 32;
/// How far a hot call is unwound through code that may be unoptimised. `std::scoped_lock` takes
/// eight frames to reach the program's own.
const HOT_DEPTH: usize = 10;
/// Set in a site that is a pointer to a stack, and clear in one that is a return address.
const WHOLE: usize = 1 << 63;

type Stack = Box<[&'static Frame]>;

static STACKS: Registry<Stack, 16384> = Registry::new();

/// The stack and frame pointers on entry to a hook. Only `export!` makes one, and it is good until
/// that hook returns.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Caller {
    sp: *const usize,
    fp: usize,
}

impl Caller {
    #[inline(always)]
    fn return_address(self) -> usize {
        // SAFETY: on entry, the stack pointer points at the return address.
        unsafe { *self.sp }
    }

    /// The whole stack.
    pub fn site(self) -> Site {
        intern(Frames::new(self))
    }
}

/// How often a thread has locked from each place: a return address at a depth of stack. Places that
/// collide only turn hot sooner.
pub struct Heat([Cell<u8>; Heat::PLACES]);

impl Heat {
    const PLACES: usize = 1 << 12;
    /// A hot place whose return address says enough.
    const BARE: u8 = u8::MAX;

    pub fn new() -> Heat {
        Heat([const { Cell::new(0) }; Heat::PLACES])
    }

    #[inline(always)]
    fn of(&self, caller: Caller) -> &Cell<u8> {
        let place = (caller.return_address() ^ caller.sp as usize) as u32;
        &self.0[place.wrapping_mul(0x9e37_79b9) as usize >> (32 - Heat::PLACES.ilog2())]
    }

    /// The site of a call, if it needs no unwinding.
    #[inline(always)]
    pub fn bare_site(&self, caller: Caller) -> Option<Site> {
        (self.of(caller).get() == Heat::BARE).then(|| Site(caller.return_address()))
    }

    /// The site of a call that may never matter.
    pub fn site(&self, caller: Caller) -> Site {
        let heat = self.of(caller);
        if heat.get() < COLD_CALLS {
            heat.update(|calls| calls + 1);
            return caller.site();
        }
        // Unoptimised code keeps a frame pointer, and calls through layers of `std::mutex` that
        // optimised code inlines. There the return address alone would say nothing.
        if heat.get() != Heat::BARE && Frame::at(caller.return_address()).has_frame_pointer() {
            let mut go_on = true;
            let frames = Frames::new(caller)
                .take_while(|frame| std::mem::replace(&mut go_on, frame.has_frame_pointer()));
            return intern(frames.take(HOT_DEPTH));
        }
        heat.set(Heat::BARE);
        Site(caller.return_address())
    }
}

fn intern(frames: impl Iterator<Item = &'static Frame>) -> Site {
    let mut buffer = [&Frame::UNKNOWN; MAX_DEPTH];
    let depth = buffer
        .iter_mut()
        .zip(frames)
        .map(|(slot, frame)| *slot = frame)
        .count();
    let frames = &buffer[..depth];
    let hash = frames.iter().fold(0, |hash: usize, frame| {
        hash.rotate_left(7).wrapping_mul(31) ^ frame.address
    });
    let same = |stack: &Stack| {
        stack.len() == depth && stack.iter().zip(frames).all(|(a, b)| std::ptr::eq(*a, *b))
    };
    let stack: *const Stack = STACKS.find_or_add(hash, same, || frames.into());
    Site(stack as usize | WHOLE)
}

/// The return addresses of a site from this module, innermost first.
pub fn addresses(site: Site) -> Vec<Address> {
    let describe = |frame: &&Frame| Module::describe(frame.module, frame.address);
    if site.0 & WHOLE == 0 {
        return vec![Module::describe(Module::last_covering(site.0), site.0)];
    }
    // SAFETY: `intern` made the site from a stack that is never freed.
    unsafe { &*((site.0 & !WHOLE) as *const Stack) }
        .iter()
        .map(describe)
        .collect()
}
