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
/// How many frames a library's wrapper around a call may have, with its caller's.
const WRAPPER_DEPTH: usize = 3;
/// The functions of one wrapper lie this close together. A caller further away is another part of
/// the library, as in OpenSSL, whose own locks would fall into classes that mean nothing.
const WRAPPER_SPAN: usize = 8 << 10;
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

    /// Whether `address` is among the return addresses on the stack.
    pub fn returns_to(self, address: usize) -> bool {
        Frames::new(self).any(|frame| frame.address == address)
    }

    /// As much of the stack as `class` looks at, and a few frames more for the report.
    pub fn site_of_class(self) -> Site {
        whole(intern(Frames::new(self).take(2 * WRAPPER_DEPTH)))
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

/// A word for the place that made a lock or allocated its object.
///
/// A library's thin wrapper serves every purpose, as `operator new` and `uv_mutex_init` do. So there
/// the place also includes the call of the wrapper.
pub fn class(site: Site) -> u64 {
    let Some([maker, callers @ ..]) = frames(site).map(|frames| &**frames) else {
        return site.0 as u64;
    };
    let client = (maker.module.filter(|module| !module.is_executable())).and_then(|library| {
        let is_outside = |module: &Module| !std::ptr::eq(module, library);
        let is_part = |frame: &Frame| frame.address.abs_diff(maker.address) < WRAPPER_SPAN;
        let mut callers = callers.iter().take(WRAPPER_DEPTH - 1);
        (callers.find(|frame| !is_part(frame))).filter(|frame| frame.module.is_some_and(is_outside))
    });
    (maker.address ^ client.map_or(0, |frame| frame.address.rotate_left(32))) as u64
}
