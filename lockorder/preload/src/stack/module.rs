//! The executable and libraries that addresses belong to, remembered past `dlclose`.

use std::ffi::{c_int, c_void};
use std::mem::offset_of;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::{mem, ptr, slice};

use libc::{Elf64_Ehdr, Elf64_Phdr};
use once_cell::race::OnceNonZeroUsize;

use super::registry::Registry;
use crate::protocol::Address;
use crate::sys::loader::{self, LinkMap};
use crate::sys::{process, real};

const PAGE: usize = 4096;

static MODULES: Registry<Module, 1> = Registry::new();
static UNLOADS: AtomicU64 = AtomicU64::new(0);

pub struct Module {
    /// The loader's name for it: empty for the executable, and maybe relative.
    name: Box<[u8]>,
    path: Box<[u8]>,
    pub layout: Layout,
    /// Tells a library that was rebuilt and loaded again from the one before it.
    version: Option<(u64, i64, u64)>,
    loaded: AtomicBool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    pub span: Range<usize>,
    /// The address of `.eh_frame_hdr`, or zero.
    pub unwind_index: usize,
    bias: usize,
}

impl Layout {
    fn of(bias: usize, segments: &[Elf64_Phdr]) -> Option<Layout> {
        let spans = |kind| {
            let chosen = segments.iter().filter(move |it| it.p_type == kind);
            chosen.map(|segment| {
                let start = bias.wrapping_add(segment.p_vaddr as usize);
                start..start + segment.p_memsz as usize
            })
        };
        Some(Layout {
            span: spans(libc::PT_LOAD).reduce(|first, later| first.start..later.end)?,
            unwind_index: spans(libc::PT_GNU_EH_FRAME).next().map_or(0, |it| it.start),
            bias,
        })
    }
}

impl Module {
    /// The module that covers `address` now.
    pub fn covering(address: usize) -> Option<&'static Module> {
        let (name, layout) = locate(address)?;
        let module = MODULES.find_or_add(
            0,
            |module| {
                module.is(name, &layout)
                    && (module.is_loaded() || module.version == version(&module.path))
            },
            || {
                let path = full_path(name);
                Module {
                    name: name.into(),
                    version: version(&path),
                    path,
                    layout: layout.clone(),
                    loaded: true.into(),
                }
            },
        );
        module.loaded.store(true, Relaxed);
        Some(module)
    }

    /// The module that covers `address` or, failing that, the last one that did.
    pub fn last_covering(address: usize) -> Option<&'static Module> {
        Module::covering(address).or_else(|| {
            MODULES
                .iter()
                .filter(|module| module.layout.span.contains(&address))
                .last()
        })
    }

    /// Notes which modules are gone, so that their unwinding rules are not used on a successor.
    pub fn review() {
        for module in MODULES.iter().filter(|module| module.is_loaded()) {
            if !locate(module.layout.span.start)
                .is_some_and(|(name, layout)| module.is(name, &layout))
            {
                module.loaded.store(false, Relaxed);
                UNLOADS.fetch_add(1, Relaxed);
            }
        }
    }

    /// How many modules have gone.
    #[inline]
    pub fn unloads() -> u64 {
        UNLOADS.load(Relaxed)
    }

    /// The bytes from `start` to the end of its segment. Neither unwinding section states its
    /// length, and what lies between segments cannot be read. The module has a live frame.
    pub fn bytes_from(&self, start: usize) -> Option<&[u8]> {
        let Layout { span, bias, .. } = &self.layout;
        span.contains(&start).then_some(())?;
        // SAFETY: the module is loaded, and its first page is readable.
        let headers = unsafe { slice::from_raw_parts(span.start as *const u8, PAGE) };
        let end = segment_end(headers, start.wrapping_sub(*bias))?.wrapping_add(*bias);
        // SAFETY: the loader has mapped the segment, readable, by the same headers.
        Some(unsafe {
            slice::from_raw_parts(start as *const u8, end.min(span.end).checked_sub(start)?)
        })
    }

    pub fn is_executable(&self) -> bool {
        self.name.is_empty()
    }

    pub fn is_this_library(&self) -> bool {
        self.layout.span.contains(&(&raw const MODULES as usize)) && !self.is_executable()
    }

    pub fn is_loaded(&self) -> bool {
        self.loaded.load(Relaxed)
    }

    pub fn describe(module: Option<&Module>, address: usize) -> Address {
        Address {
            absolute: address as u64,
            module: module
                .map(|module| module.path.to_vec())
                .unwrap_or_default(),
            relative: address.wrapping_sub(module.map_or(0, |module| module.layout.bias)) as u64,
        }
    }

    fn is(&self, name: &[u8], layout: &Layout) -> bool {
        self.layout == *layout && *self.name == *name
    }
}

/// The end of the readable segment around `address`, by the first bytes of an ELF file.
fn segment_end(file: &[u8], address: usize) -> Option<usize> {
    let word =
        |bytes: &[u8], at: usize| Some(usize::from_le_bytes(*bytes.get(at..)?.first_chunk()?));
    file.starts_with(b"\x7fELF").then_some(())?;
    let table = file.get(word(file, offset_of!(Elf64_Ehdr, e_phoff))?..)?;
    let count = word(file, offset_of!(Elf64_Ehdr, e_phnum))? as u16;
    let mut headers = table
        .chunks_exact(size_of::<Elf64_Phdr>())
        .take(count.into());
    headers.find_map(|header| {
        let [kind, flags] = [
            word(header, 0)? as u32,
            word(header, offset_of!(Elf64_Phdr, p_flags))? as u32,
        ];
        let start = word(header, offset_of!(Elf64_Phdr, p_vaddr))?;
        let end = start.checked_add(word(header, offset_of!(Elf64_Phdr, p_filesz))?)?;
        (kind == libc::PT_LOAD && flags & libc::PF_R != 0 && (start..end).contains(&address))
            .then_some(end)
    })
}

fn full_path(name: &[u8]) -> Box<[u8]> {
    let path = match name {
        [] => process::program().map(<[u8]>::to_vec),
        _ => process::absolute(name),
    };
    path.unwrap_or_default().into()
}

fn version(path: &[u8]) -> Option<(u64, i64, u64)> {
    let file = rustix::fs::stat(path).ok()?;
    Some((file.st_ino, file.st_mtime, file.st_mtime_nsec))
}

/// The name and layout of the module at `address`. The name lasts while the module is loaded.
fn locate<'a>(address: usize) -> Option<(&'a [u8], Layout)> {
    /// `struct dl_find_object`.
    #[repr(C)]
    struct Found {
        flags: u64,
        span: [usize; 2],
        map: *const LinkMap,
        unwind_index: usize,
        reserved: [u64; 7],
    }
    type FindObject = unsafe extern "C" fn(usize, *mut Found) -> c_int;
    const ABSENT: usize = 1;
    static FIND_OBJECT: OnceNonZeroUsize = OnceNonZeroUsize::new();

    let look_up = || {
        loader::next_function("_dl_find_object")
            .map_or(std::num::NonZero::<usize>::MIN, |found| found.addr())
    };
    let find_object = FIND_OBJECT.get_or_init(look_up).get();
    if find_object == ABSENT {
        return locate_by_search(address);
    }
    // SAFETY: the types are those of `<dlfcn.h>`, and on success the map is the loader's own.
    unsafe {
        let mut found: Found = mem::zeroed();
        (mem::transmute::<usize, FindObject>(find_object)(address, &mut found) == 0).then(|| {
            let (map, [start, end]) = (&*found.map, found.span);
            let name = real::bytes(map.name);
            let layout = Layout {
                span: start..end,
                unwind_index: found.unwind_index,
                bias: map.bias,
            };
            // Of an executable with gaps between its segments, that span is a single segment.
            let whole = name
                .is_empty()
                .then(|| Layout::of(map.bias, process::segments()));
            (name, whole.flatten().unwrap_or(layout))
        })
    }
}

/// `locate` before glibc 2.35. It takes a lock of the loader's, which `_dl_find_object` does not.
fn locate_by_search<'a>(address: usize) -> Option<(&'a [u8], Layout)> {
    type Search<'a> = (usize, Option<(&'a [u8], Layout)>);

    unsafe extern "C" fn visit(
        info: *mut libc::dl_phdr_info,
        _: usize,
        search: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader describes a loaded module, and hands `search` back as it got it.
        let (name, bias, segments, (address, found)) = unsafe {
            let info = &*info;
            let segments = slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
            (
                real::bytes(info.dlpi_name),
                info.dlpi_addr as usize,
                segments,
                &mut *search.cast::<Search>(),
            )
        };
        let layout = Layout::of(bias, segments).filter(|layout| layout.span.contains(address));
        *found = layout.map(|layout| (name, layout));
        found.is_some().into()
    }

    let mut search: Search = (address, None);
    // SAFETY: `visit` expects a `Search`.
    unsafe { real::dl_iterate_phdr(Some(visit), ptr::from_mut(&mut search).cast()) };
    search.1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn damaged_headers_give_no_segment_that_ends_before_the_address() {
        let module = Module::covering(locate as *const () as usize).unwrap();
        let original = &module.bytes_from(module.layout.span.start).unwrap()[..512];
        let address = module.layout.unwind_index - module.layout.bias;
        assert!(segment_end(original, address).is_some());
        for (at, byte) in
            (0..original.len()).flat_map(|at| [0, 1, 0x7f, 0xff].map(|byte| (at, byte)))
        {
            let mut file = original.to_vec();
            file[at..]
                .iter_mut()
                .take(1 + at % 8)
                .for_each(|it| *it = byte);
            for file in [&file, &file[..at]] {
                assert!(segment_end(file, address).is_none_or(|end| end > address));
            }
        }
    }

    #[test]
    fn both_ways_of_locating_agree() {
        let essentials =
            |(name, layout): (&'static [u8], Layout)| (name, layout.bias, layout.unwind_index);
        for address in [
            locate as *const () as usize,
            libc::getpid as *const () as usize,
        ] {
            assert_eq!(
                essentials(locate(address).unwrap()),
                essentials(locate_by_search(address).unwrap())
            );
        }
        let heap = Box::new(0);
        assert_eq!(locate_by_search(&raw const *heap as usize), None);
    }
}
