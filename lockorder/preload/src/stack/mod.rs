//! Records where a lock call came from, as the one word that the engine keeps: a `Site`.
//!
//! A call that makes a new order, blocks or goes wrong is always unwound in full. The trouble is the
//! lock already held, whose call returned before anybody knew that it would matter. So calls are
//! unwound until their place has proved hot, and from then on only the return address is kept, which
//! with debug information still gives every inlined frame.

mod heat;
mod module;
mod registry;
mod unwind;

use lockorder::engine::Site;

use crate::protocol::Address;
pub use heat::Heat;
pub use module::Module;
pub use registry::Registry;
use unwind::{Frame, Frames};

/// The most frames in a stack.
const MAX_DEPTH: usize = 32;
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

    #[inline(always)]
    fn place(self) -> usize {
        self.return_address() ^ self.sp as usize
    }

    /// The whole stack.
    pub fn site(self) -> Site {
        whole(intern(Frames::new(self)))
    }
}

fn whole(stack: &'static Stack) -> Site {
    Site(std::ptr::from_ref(stack) as usize | WHOLE)
}

fn intern(frames: impl Iterator<Item = &'static Frame>) -> &'static Stack {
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
    STACKS.find_or_add(hash, same, || frames.into())
}

/// The return addresses of a site from this module, innermost first.
pub fn addresses(site: Site) -> Vec<Address> {
    let describe = |frame: &&Frame| Module::describe(frame.module, frame.address);
    if site.0 & WHOLE == 0 {
        return vec![Module::describe(Module::last_covering(site.0), site.0)];
    }
    // SAFETY: `whole` made the site from a stack that is never freed.
    unsafe { &*((site.0 & !WHOLE) as *const Stack) }
        .iter()
        .map(describe)
        .collect()
}
