//! Puts the library back into an environment that has lost it, with no lock and no heap.

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::{ptr, slice};

use crate::protocol;
use crate::sys::heap;
use crate::sys::real::{self, Strings};

const PRELOAD: &[u8] = b"LD_PRELOAD=";
/// An amended environment that needs more words than this is mapped instead of put on the stack.
const STACK_WORDS: usize = 256;

/// The entries of an environment, which are terminated strings.
#[derive(Clone, Copy)]
pub struct Environment<'a>(&'a [*const c_char]);

impl<'a> Environment<'a> {
    /// # Safety
    ///
    /// `list` is null, or a null-terminated array of strings that is unchanged for `'a`.
    pub unsafe fn new(list: Strings) -> Self {
        // SAFETY: the caller's promise.
        Environment(unsafe { real::strings(list) })
    }

    /// The value after `prefix`. The last setting wins, as it does for the loader.
    pub fn value(self, prefix: &[u8]) -> Option<&'a [u8]> {
        self.entries()
            .rev()
            .find_map(|entry| entry.strip_prefix(prefix))
    }

    /// The pieces of an `LD_PRELOAD=` entry that adds `library`, unless it is there already. Another
    /// `lockorder`'s library will do, as the two cannot share a process.
    pub fn amendment(self, library: &'a CStr) -> Option<[&'a [u8]; 4]> {
        let others = self.value(PRELOAD).unwrap_or_default();
        let present = protocol::preloads(OsStr::from_bytes(others))
            .any(|entry| entry.as_bytes().ends_with(protocol::LIBRARY.as_bytes()));
        let separator: &[u8] = if others.is_empty() { b"" } else { b":" };
        (!present).then_some([PRELOAD, library.to_bytes(), separator, others])
    }

    /// Calls `run` with a copy that has `amendment`. Returns `None` if memory has run out.
    pub fn amended(
        self,
        amendment: [&[u8]; 4],
        run: impl FnOnce(Strings) -> c_int,
    ) -> Option<c_int> {
        let length: usize = amendment.iter().map(|piece| piece.len()).sum();
        let text_words = length / size_of::<usize>() + 1;
        with_zeroed_words(text_words + self.0.len() + 2, |words| {
            let (text, list) = words.split_at_mut(text_words);
            // SAFETY: these are the words' own bytes. At least the last is left out, and stays zero.
            let text = unsafe { slice::from_raw_parts_mut(text.as_mut_ptr().cast::<u8>(), length) };
            for (slot, byte) in text.iter_mut().zip(amendment.into_iter().flatten()) {
                *slot = *byte;
            }
            let kept = self.entries().filter(|entry| !entry.starts_with(PRELOAD));
            for (slot, entry) in list.iter_mut().zip(kept.chain([&*text])) {
                *slot = entry.as_ptr().cast();
            }
            run(list.as_ptr())
        })
    }

    fn entries(self) -> impl DoubleEndedIterator<Item = &'a [u8]> {
        // SAFETY: the promise made to `new`.
        self.0.iter().map(|&entry| unsafe { real::bytes(entry) })
    }
}

fn with_zeroed_words<R>(count: usize, work: impl FnOnce(&mut [*const c_char]) -> R) -> Option<R> {
    if count <= STACK_WORDS {
        return Some(work(&mut [ptr::null(); STACK_WORDS][..count]));
    }
    let size = count * size_of::<usize>();
    let memory = heap::map(size)?;
    // SAFETY: the mapping is new, zeroed, of the slice's size, and unmapped only after its last use.
    unsafe {
        let result = work(slice::from_raw_parts_mut(memory.cast(), count));
        let _ = rustix::mm::munmap(memory.cast(), size);
        Some(result)
    }
}
