//! Walks the stack of a thread in another process, by the rules in `.eh_frame`.
//!
//! Nothing here trusts the rules or the stack: a bad one only cuts the walk short.

use std::collections::HashMap;
use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use addr2line::gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, LittleEndian, RegisterRule, UnwindContext,
    UnwindSection, X86_64,
};
use lockorder_preload::protocol::Address;
use object::{Object, ObjectSection, ObjectSegment, ObjectSymbol, ReadCache};

use super::maps::Maps;
use crate::finding::frame::is_c_library;

/// The most frames in a stack. A sleeping thread is several frames deep in libraries.
const MAX_DEPTH: usize = 64;
/// The largest frame that is searched for its end.
const MAX_SEARCH: u64 = 16 << 10;
const PAGE: u64 = 4096;

#[derive(Clone, Copy)]
pub struct Registers {
    pub pc: u64,
    pub sp: u64,
    /// Unknown unless the thread could be stopped, or until a frame has saved it.
    pub fp: Option<u64>,
}

/// The executables and libraries of one process that have been read, by path and inode.
#[derive(Default)]
pub struct Modules(HashMap<(PathBuf, u64), Option<Module>>);

/// Addresses in here are as the file gives them.
struct Module {
    span: Range<u64>,
    /// `.eh_frame_hdr` and `.eh_frame`.
    index: Section,
    rules: Section,
    /// The code of `syscall`, if this is the C library.
    raw_call: Range<u64>,
    /// The code of `g_cond_wait`, if this is GLib.
    glib_wait: Range<u64>,
}

#[derive(Default)]
struct Section {
    address: u64,
    bytes: Vec<u8>,
}

#[derive(Default)]
pub struct Stack {
    /// The thread's own address, and then its return addresses.
    pub addresses: Vec<Address>,
    /// Whether the walk needed a frame pointer that it did not have, and had to search.
    pub lacked_fp: bool,
    /// Whether the thread is inside a signal handler.
    pub is_in_a_handler: bool,
}

impl Modules {
    /// `memory` is `/proc/PID/mem`.
    pub fn stack(&mut self, maps: &Maps, memory: &File, start: Registers) -> Stack {
        let word = |address| {
            let mut bytes = [0; 8];
            memory.read_exact_at(&mut bytes, address).ok()?;
            Some(u64::from_le_bytes(bytes))
        };
        let (mut stack, mut next) = (Stack::default(), Some((start, false)));
        while let Some((registers, is_return)) = next
            && registers.pc != 0
            && stack.addresses.len() < MAX_DEPTH
        {
            stack.addresses.push(self.describe(maps, registers.pc));
            let Some((module, _, at)) = self.covering(maps, registers.pc) else {
                break;
            };
            let find_fp = |function: u64| {
                stack.lacked_fp = true;
                find_frame(
                    function.wrapping_add(registers.pc.wrapping_sub(at)),
                    registers.sp,
                    word,
                )
            };
            // A return address may already belong to the next function.
            next = module.caller(
                at.saturating_sub(is_return.into()),
                registers,
                word,
                find_fp,
            );
            stack.is_in_a_handler |= matches!(next, Some((_, false)));
        }
        stack
    }

    pub fn describe(&mut self, maps: &Maps, absolute: u64) -> Address {
        let (module, relative) = match self.covering(maps, absolute) {
            Some((_, path, relative)) => (path.as_os_str().as_bytes().into(), relative),
            None => (Vec::new(), absolute),
        };
        Address {
            absolute,
            module,
            relative,
        }
    }

    /// Whether the system call at `pc` is made for one of the C library's own locks or events, or
    /// for a condition variable of GLib's.
    pub fn is_known_wait(&mut self, maps: &Maps, pc: u64, stack: &Stack) -> bool {
        let is_c_librarys = (self.covering(maps, pc))
            .is_some_and(|(module, path, at)| is_c_library(path) && !module.raw_call.contains(&at));
        let caller = (stack.addresses.get(1)).and_then(|it| self.covering(maps, it.absolute));
        is_c_librarys || caller.is_some_and(|(module, _, at)| module.glib_wait.contains(&at))
    }

    /// The module at `address`, its path, and the address as its file gives it.
    fn covering<'a>(&mut self, maps: &'a Maps, address: u64) -> Option<(&Module, &'a Path, u64)> {
        let first = maps.file_below(address)?;
        let module = (self.0.entry((first.path.clone(), first.inode)))
            .or_insert_with(|| Module::read(&first.path))
            .as_ref()?;
        let relative = (address - first.span.start).checked_add(module.span.start)?;
        (module.span.contains(&relative)).then_some((module, &first.path, relative))
    }
}

impl Module {
    fn read(path: &Path) -> Option<Module> {
        // A device may be mapped too, and opening one has effects.
        path.is_file().then_some(())?;
        let data = ReadCache::new(File::open(path).ok()?);
        let file = object::File::parse(&data).ok()?;
        let section = |name| {
            let section = file.section_by_name(name)?;
            Some(Section {
                address: section.address(),
                bytes: section.data().ok()?.into(),
            })
        };
        let extent = |address: u64, size| address..address.saturating_add(size);
        let segments = || file.segments().map(|it| extent(it.address(), it.size()));
        let name = path.file_name()?.as_bytes();
        let code_if = |is_here: bool, function| {
            let code = is_here.then(|| code_of(path, function));
            code.flatten().unwrap_or_default()
        };
        Some(Module {
            span: segments().map(|it| it.start / PAGE * PAGE).min()?
                ..segments().map(|it| it.end).max()?,
            index: section(".eh_frame_hdr").unwrap_or_default(),
            rules: section(".eh_frame").unwrap_or_default(),
            raw_call: code_if(is_c_library(path), "syscall"),
            glib_wait: code_if(name.starts_with(b"libglib-2.0.so"), "g_cond_wait"),
        })
    }

    /// The registers of the frame that called the code `at`, and whether its `pc` is a return address.
    /// `find_fp` is given the start of a function whose frame pointer is needed and unknown.
    fn caller(
        &self,
        at: u64,
        now: Registers,
        word: impl Fn(u64) -> Option<u64>,
        find_fp: impl FnOnce(u64) -> Option<u64>,
    ) -> Option<(Registers, bool)> {
        let bases = BaseAddresses::default()
            .set_eh_frame_hdr(self.index.address)
            .set_eh_frame(self.rules.address);
        let rules = EhFrame::new(&self.rules.bytes, LittleEndian);
        let index = EhFrameHdr::new(&self.index.bytes, LittleEndian);
        let index = index.parse(&bases, 8).ok()?;
        let function = (index.table()?)
            .fde_for_address(&rules, &bases, at, EhFrame::cie_from_offset)
            .ok()?;
        if function.is_signal_trampoline() {
            // The kernel has left a `ucontext_t` at the stack pointer.
            let saved = |register| {
                let registers = std::mem::offset_of!(libc::ucontext_t, uc_mcontext) as u64;
                word(now.sp.checked_add(registers + 8 * register as u64)?)
            };
            let (pc, sp) = (saved(libc::REG_RIP)?, saved(libc::REG_RSP)?);
            let fp = saved(libc::REG_RBP);
            return Some((Registers { pc, sp, fp }, false));
        }

        let mut context = UnwindContext::new();
        let row = (function.unwind_info_for_address(&rules, &bases, &mut context, at)).ok()?;
        let sp = match *row.cfa() {
            CfaRule::RegisterAndOffset { register, offset } => match register {
                X86_64::RSP => now.sp.checked_add_signed(offset)?,
                X86_64::RBP => {
                    let fp = now.fp.or_else(|| find_fp(function.initial_address()))?;
                    fp.checked_add_signed(offset)?
                }
                _ => return None,
            },
            CfaRule::Expression(_) => return None,
        };
        let restore = |register, unchanged| match row.register(register) {
            Some(RegisterRule::Offset(offset)) => word(sp.checked_add_signed(offset)?),
            None | Some(RegisterRule::SameValue) => unchanged,
            Some(_) => None,
        };
        let (pc, fp) = (restore(X86_64::RA, None)?, restore(X86_64::RBP, now.fp));
        (sp > now.sp).then_some((Registers { pc, sp, fp }, true))
    }
}

/// The library is read whole, which is far cheaper than a read for each symbol's name.
fn code_of(library: &Path, function: &str) -> Option<Range<u64>> {
    let bytes = fs::read(library).ok()?;
    let file = object::File::parse(&*bytes).ok()?;
    let symbol = file
        .dynamic_symbols()
        .find(|it| it.name() == Ok(function))?;
    Some(symbol.address()..symbol.address().saturating_add(symbol.size()))
}

/// The frame pointer of the function at `start`, for a thread that was not stopped to read it. It
/// points just below the address that a direct call to that function will return to.
fn find_frame(start: u64, sp: u64, word: impl Fn(u64) -> Option<u64>) -> Option<u64> {
    const CALL: u8 = 0xe8;
    let is_frame = |fp: u64| {
        let back = word(fp.checked_add(8)?)?;
        let [.., opcode, a, b, c, d] = word(back.checked_sub(8)?)?.to_le_bytes();
        let target = back.checked_add_signed(i32::from_le_bytes([a, b, c, d]).into())?;
        Some(opcode == CALL && target == start)
    };
    let mut slots = (sp..sp.checked_add(MAX_SEARCH)?).step_by(8);
    slots.find(|&fp| is_frame(fp) == Some(true))
}

#[cfg(test)]
mod tests {
    use quickcheck::{Arbitrary, Gen};

    use super::*;

    #[test]
    fn damaged_rules_and_stacks_never_lead_back_down() {
        let rounds = std::env::var("FUZZ_ROUNDS").map_or(5000, |text| text.parse().unwrap());
        let loader = Path::new("/lib64/ld-linux-x86-64.so.2");
        let (mut random, mut steps) = (Gen::from_size_and_seed(1, 1), 0);
        for _ in 0..rounds / 100 {
            let mut module = Module::read(loader).unwrap();
            for bytes in [&mut module.index.bytes, &mut module.rules.bytes] {
                for _ in 0..u8::arbitrary(&mut random) % 32 {
                    // Each section has a header, and damage there matters most.
                    let bound = *random.choose(&[bytes.len(), bytes.len(), 256]).unwrap();
                    bytes[usize::arbitrary(&mut random) % bound] = u8::arbitrary(&mut random);
                }
            }
            for _ in 0..100 {
                let [pc, sp, fp, word] = [(); 4].map(|()| u64::arbitrary(&mut random));
                let fp = Some(fp).filter(|_| bool::arbitrary(&mut random));
                let (now, at) = (Registers { pc, sp, fp }, pc % module.index.address);
                let caller = module.caller(at, now, |_| Some(word), |_| Some(word));
                if let Some((caller, true)) = caller {
                    assert!(caller.sp > sp);
                    steps += 1;
                }
            }
        }
        assert!(steps > rounds / 20, "only {steps} frames were unwound");
    }
}
