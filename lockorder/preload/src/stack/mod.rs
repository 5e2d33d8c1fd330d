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

/// The frames of a site that is more than a return address.
fn frames(site: Site) -> Option<&'static Stack> {
    // SAFETY: `whole` made the site from a stack that is never freed.
    (site.0 & WHOLE != 0).then(|| unsafe { &*((site.0 & !WHOLE) as *const Stack) })
}

/// The program's return addresses in a site from this module, innermost first.
pub fn addresses(site: Site) -> Vec<Address> {
    let Some(frames) = frames(site) else {
        return vec![Module::describe(Module::last_covering(site.0), site.0)];
    };
    (frames.iter())
        .filter(|frame| !frame.module.is_some_and(Module::is_this_library))
        .map(|frame| Module::describe(frame.module, frame.address))
        .collect()
}

/// A word for the place that made a lock, from the whole stack of that call.
///
/// A library may make locks of every purpose at one place, as GLib and libuv do. So there the place
/// also includes the call into the library.
pub fn class(site: Site) -> u64 {
    let Some([maker, callers @ ..]) = frames(site).map(|frames| &**frames) else {
        return site.0 as u64;
    };
    let library = maker.module.filter(|module| !module.is_executable());
    let is_outside =
        |library, frame: &Frame| !frame.module.is_some_and(|m| std::ptr::eq(m, library));
    let client =
        library.and_then(|library| callers.iter().find(|frame| is_outside(library, frame)));
    (maker.address ^ client.map_or(0, |frame| frame.address.rotate_left(32))) as u64
}
