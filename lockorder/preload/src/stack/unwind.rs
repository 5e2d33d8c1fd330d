//! Walks the stack by the rules in `.eh_frame`, each of which is worked out only once.
//!
//! libgcc's unwinder, and so `backtrace`, parses the rules afresh for every frame, and may lock and
//! allocate. This one follows only the two rules that compilers use at a call, and stops at any
//! other, such as a signal frame's.

use std::ops::Range;

use gimli::{BaseAddresses, CfaRule, EhFrame, EhFrameHdr, LittleEndian, Register, RegisterRule};
use gimli::{UnwindContext, UnwindContextStorage, UnwindSection, UnwindTableRow, X86_64};

use super::registry::Registry;
use super::{Caller, Module};
use crate::sys::memory;

/// A frame any larger means that the rules do not fit the code.
const MAX_FRAME: usize = 8 << 20;
const WORD: usize = size_of::<usize>();

static FRAMES: Registry<Frame, 8192> = Registry::new();

/// A return address, and how to find the next one.
pub struct Frame {
    pub address: usize,
    pub module: Option<&'static Module>,
    rule: Option<Rule>,
}

/// The frame ends `offset` bytes above one of two registers, with a return address as its last word.
#[derive(Clone, Copy, PartialEq)]
struct Rule {
    from_fp: bool,
    offset: usize,
    /// How far below its end the frame keeps its caller's frame pointer, if it does.
    saved_fp: Option<usize>,
}

impl Frame {
    pub const UNKNOWN: Frame = Frame {
        address: 0,
        module: None,
        rule: None,
    };

    #[inline]
    pub fn at(address: usize) -> &'static Frame {
        let current =
            |frame: &Frame| frame.address == address && frame.module.is_none_or(Module::is_loaded);
        FRAMES.find_or_add(address, current, || Frame::work_out(address))
    }

    #[cold]
    fn work_out(address: usize) -> Frame {
        let module = Module::covering(address);
        Frame {
            address,
            module,
            rule: module.and_then(|module| {
                rule(
                    module.layout.unwind_index,
                    |start| module.bytes_from(start),
                    address - 1,
                )
            }),
        }
    }

    /// Whether the frame pointer points at the caller's, with the return address above it.
    pub fn is_linked(&self) -> bool {
        let linked = Rule {
            from_fp: true,
            offset: 2 * WORD,
            saved_fp: Some(2 * WORD),
        };
        self.rule == Some(linked)
    }
}

impl Caller {
    /// Whether the call was made from within `code`.
    #[inline]
    pub fn is_from(self, code: &Range<usize>) -> bool {
        code.contains(&self.return_address())
    }

    /// The call of the function that made this one.
    #[inline]
    pub fn outer(self) -> Option<Caller> {
        let mut frames = Frames::new(self);
        frames.next()?;
        let (sp, fp) = frames.registers?;
        let sp = (sp - WORD) as *const usize;
        Some(Caller { sp, fp })
    }

    /// Whether the stack begins with `frames`, which are still loaded, and linked but for the last.
    #[inline]
    pub(super) fn has_linked_frames(self, frames: &[&Frame]) -> bool {
        let Some((first, callers)) = frames.split_first() else {
            return false;
        };
        let mut fp = self.fp;
        first.address == self.return_address()
            && callers.iter().all(|frame| {
                if !memory::is_known_stack(fp, fp.wrapping_add(2 * WORD)) {
                    return false;
                }
                // SAFETY: the words are readable. They are a frame's link and return address if the
                // program's unwinding rules are true, and are only compared.
                let [link, address] = unsafe { (fp as *const [usize; 2]).read_unaligned() };
                fp = link;
                address == frame.address
            })
    }
}

/// The frames above a hook, innermost first.
pub struct Frames {
    /// The stack and frame pointers as they will be on return into the next frame.
    registers: Option<(usize, usize)>,
}

impl Frames {
    pub fn new(caller: Caller) -> Frames {
        Frames {
            registers: Some((caller.sp as usize + WORD, caller.fp)),
        }
    }
}

impl Iterator for Frames {
    type Item = &'static Frame;

    #[inline]
    fn next(&mut self) -> Option<&'static Frame> {
        // SAFETY: each word read is the hook's return address, or lies in a frame that `fits`, and
        // so is readable. Rules that are untrue can only give a wrong stack.
        let word = |address: usize| unsafe { (address as *const usize).read_unaligned() };
        let (sp, fp) = self.registers.take()?;
        let frame = Frame::at(Some(word(sp - WORD)).filter(|&address| address != 0)?);
        self.registers = frame.rule.and_then(|rule| {
            let end = if rule.from_fp { fp } else { sp }.wrapping_add(rule.offset);
            let fits = (rule.saved_fp.unwrap_or(WORD)..=MAX_FRAME).contains(&end.wrapping_sub(sp))
                && memory::stack_reaches(sp - WORD, end);
            fits.then(|| (end, rule.saved_fp.map_or(fp, |depth| word(end - depth))))
        });
        Some(frame)
    }
}

/// Enough for the general registers. The default would not fit on a small thread's stack.
struct Storage;

impl UnwindContextStorage<usize> for Storage {
    type Rules = [(Register, RegisterRule<usize>); 16];
    type Stack = Box<[UnwindTableRow<usize, Self>; 4]>;
}

/// The rule at `call`, by the index at address `index`. `section` gives the bytes from an address on.
fn rule<'a>(
    index: usize,
    section: impl Fn(usize) -> Option<&'a [u8]>,
    call: usize,
) -> Option<Rule> {
    let bases = BaseAddresses::default().set_eh_frame_hdr(index as u64);
    let index = EhFrameHdr::new(section(index)?, LittleEndian)
        .parse(&bases, WORD as u8)
        .ok()?;
    let start = index.eh_frame_ptr().direct().ok()?;
    let (rules, bases) = (
        EhFrame::new(section(start as usize)?, LittleEndian),
        bases.set_eh_frame(start),
    );
    let table = index.table()?;
    let function = |address: usize| {
        table.fde_for_address(&rules, &bases, address as u64, EhFrame::cie_from_offset)
    };
    // A coroutine's stack may end with the address of a function, to which no call returns.
    if function(call + 1).is_ok_and(|next| next.initial_address() == call as u64 + 1) {
        return None;
    }
    let mut context = UnwindContext::<usize, Storage>::new_in();
    let function = function(call).ok()?;
    let row = function
        .unwind_info_for_address(&rules, &bases, &mut context, call as u64)
        .ok()?;

    let &CfaRule::RegisterAndOffset {
        register: base @ (X86_64::RSP | X86_64::RBP),
        offset,
    } = row.cfa()
    else {
        return None;
    };
    let Some(RegisterRule::Offset(-8)) = row.register(X86_64::RA) else {
        return None;
    };
    let saved_fp = match row.register(X86_64::RBP) {
        None | Some(RegisterRule::SameValue) => None,
        Some(RegisterRule::Offset(offset @ ..-8)) => Some(offset.unsigned_abs() as usize),
        Some(_) => return None,
    };
    Some(Rule {
        from_fp: base == X86_64::RBP,
        offset: offset.try_into().ok()?,
        saved_fp,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A program's rules are its own business, so damaged ones must never end it with a panic.
    #[test]
    fn damaged_rules_give_some_rule_or_none() {
        let rounds = std::env::var("FUZZ_ROUNDS").map_or(20_000, |text| text.parse().unwrap());
        // The loader is the smallest module that is sure to be here.
        // SAFETY: `getauxval` has no preconditions.
        let module = Module::covering(unsafe { libc::getauxval(libc::AT_BASE) } as usize).unwrap();
        let (index, span) = (module.layout.unwind_index, &module.layout.span);
        let original = module.bytes_from(index).unwrap();
        let mut state = 1u64;
        let mut below = |bound: usize| {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
            (state >> 33) as usize % bound
        };
        let mut changed = 0;
        for _ in 0..rounds / 100 {
            let mut bytes = original.to_vec();
            for _ in 0..1 << below(12) {
                // Small offsets are the likelier, since the index's header is there.
                let bound = 1 + ((original.len() - 1) >> (3 * below(2) * below(6)));
                bytes[below(bound)] =
                    [0, 0x7f, 0x80, 0xff, below(256) as u8, below(16) as u8][below(6)];
            }
            for _ in 0..100 {
                let call = span.start + below(index - span.start);
                let [before, after] = [original, &bytes]
                    .map(|bytes| rule(index, |start| bytes.get(start.checked_sub(index)?..), call));
                changed += usize::from(before != after);
            }
        }
        assert!(
            changed > rounds / 20,
            "the damage reached only {changed} rules"
        );
    }
}
