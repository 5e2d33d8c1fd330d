//! Finds functions in the libraries loaded after this one, by reading the loader's own tables.
//!
//! `dlsym(RTLD_NEXT)` would take the loader's lock, reset `dlerror`, and at times call the program's
//! `malloc`, which may be the caller of the hook. Before glibc 2.36 it also gave the oldest version
//! of `pthread_cond_wait`, where programs link with the default one.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ops::Range;
use std::ptr::NonNull;
use std::{iter, mem, slice};

use libc::{Elf64_Rela, Elf64_Sym};

const DT_PLTRELSZ: i64 = 2;
const DT_HASH: i64 = 4;
const DT_STRTAB: i64 = 5;
const DT_SYMTAB: i64 = 6;
const DT_RELA: i64 = 7;
const DT_RELASZ: i64 = 8;
const DT_JMPREL: i64 = 23;
const DT_GNU_HASH: i64 = 0x6fff_fef5;
const DT_VERSYM: i64 = 0x6fff_fff0;
const STT_OBJECT: u8 = 1;
const STT_FUNC: u8 = 2;
/// A function that returns the address of the real one.
const STT_GNU_IFUNC: u8 = 10;
/// Marks a version other than the default.
const VERSYM_HIDDEN: u16 = 0x8000;

/// The public part of `struct link_map`.
#[repr(C)]
pub struct LinkMap {
    /// What is added to the file's addresses.
    pub bias: usize,
    pub name: *const c_char,
    dynamic: *const Dynamic,
    next: *const LinkMap,
}

#[repr(C)]
struct Dynamic {
    tag: i64,
    value: usize,
}

#[repr(C)]
struct Rendezvous {
    version: c_int,
    first: *const LinkMap,
}

unsafe extern "C" {
    static _r_debug: Rendezvous;
    /// This object's own dynamic section.
    static _DYNAMIC: Dynamic;
}

/// This library, and those after it in search order.
///
/// Libraries loaded at start-up come first and are never unloaded. A search ends among them, at the
/// C library, unless that is too old to have the function, or it is another library's.
fn from_here() -> impl Iterator<Item = &'static LinkMap> {
    all().skip_while(|map| map.dynamic != &raw const _DYNAMIC)
}

fn all() -> impl Iterator<Item = &'static LinkMap> {
    // SAFETY: the loader builds the list before any code runs.
    unsafe { iter::successors(_r_debug.first.as_ref(), |map| map.next.as_ref()) }
}

/// The path of the library that `next_function` finds `name` in.
pub fn provider(name: &str) -> Option<*const c_char> {
    // SAFETY: these are the loader's own entries.
    let defines = |map: &&LinkMap| unsafe { map.symbol(name, STT_FUNC) }.is_some();
    Some(from_here().skip(1).find(defines)?.name)
}

/// Whether the program, or a library other than this one, has a function called `name`.
pub fn is_defined_elsewhere(name: &str) -> bool {
    let mut others = all().filter(|map| map.dynamic != &raw const _DYNAMIC);
    // SAFETY: these are the loader's own entries.
    others.any(|map| unsafe { map.symbol(name, STT_FUNC) }.is_some())
}

/// Whether the program or any library has the loader look up a symbol called `name`.
pub fn is_imported(name: &CStr) -> bool {
    // SAFETY: these are the loader's own entries, and each relocation names one of their symbols.
    let imports = |map: &LinkMap, (table, size)| unsafe {
        let count = map.value(size)? / size_of::<Elf64_Rela>();
        let relocations = slice::from_raw_parts(map.table::<Elf64_Rela>(table)?, count);
        let symbols = map.table::<Elf64_Sym>(DT_SYMTAB)?;
        let names = map.table::<c_char>(DT_STRTAB)?;
        let mut wanted = (relocations.iter()).map(|it| &*symbols.add((it.r_info >> 32) as usize));
        wanted.find(|it| it.st_shndx == 0 && CStr::from_ptr(names.add(it.st_name as usize)) == name)
    };
    let tables = [(DT_JMPREL, DT_PLTRELSZ), (DT_RELA, DT_RELASZ)];
    all().any(|map| tables.iter().any(|&table| imports(map, table).is_some()))
}

pub fn own_path() -> Option<&'static CStr> {
    // SAFETY: the name is terminated, and lasts as long as this library.
    from_here()
        .next()
        .map(|map| unsafe { CStr::from_ptr(map.name) })
}

/// The default version of the next function called `name`.
pub fn next_function(name: &str) -> Option<NonNull<c_void>> {
    NonNull::new(next_symbol(name, STT_FUNC)?.start as *mut c_void)
}

/// The addresses of the code of the next function called `name`.
pub fn code(name: &str) -> Option<Range<usize>> {
    next_symbol(name, STT_FUNC)
}

/// The addresses of the next variable called `name`.
pub fn object(name: &str) -> Option<Range<usize>> {
    next_symbol(name, STT_OBJECT)
}

fn next_symbol(name: &str, kind: u8) -> Option<Range<usize>> {
    // SAFETY: these are the loader's own entries.
    (from_here().skip(1)).find_map(|map| unsafe { map.symbol(name, kind) })
}

impl LinkMap {
    /// # Safety
    ///
    /// `self` describes a loaded object, whose tables are therefore well formed.
    unsafe fn symbol(&self, name: &str, kind: u8) -> Option<Range<usize>> {
        // SAFETY: each index is one that the object's own hash table gives.
        unsafe {
            let names = self.table::<c_char>(DT_STRTAB)?;
            let (symbols, versions) = (
                self.table::<Elf64_Sym>(DT_SYMTAB)?,
                self.table::<u16>(DT_VERSYM),
            );
            self.candidates(name)?.find_map(|index| {
                let symbol = &*symbols.add(index);
                let is_wanted = symbol.st_shndx != 0
                    && versions.is_none_or(|versions| *versions.add(index) & VERSYM_HIDDEN == 0)
                    && CStr::from_ptr(names.add(symbol.st_name as usize)).to_bytes()
                        == name.as_bytes();
                is_wanted.then_some(())?;
                let mut start = self.bias.wrapping_add(symbol.st_value as usize);
                match symbol.st_info & 0xf {
                    STT_GNU_IFUNC if kind == STT_FUNC => {
                        start = mem::transmute::<usize, extern "C" fn() -> usize>(start)();
                    }
                    found if found != kind => return None,
                    _ => {}
                }
                Some(start..start + symbol.st_size as usize)
            })
        }
    }

    /// The indices of the symbols that may be called `name`.
    ///
    /// # Safety
    ///
    /// As for `symbol`.
    unsafe fn candidates(&self, name: &str) -> Option<Range<usize>> {
        let hash = (name.bytes()).fold(5381u32, |hash, byte| {
            hash.wrapping_mul(33).wrapping_add(byte.into())
        });
        // SAFETY: every offset is one that the hash table's format prescribes.
        unsafe {
            let Some(header) = self.table::<[u32; 4]>(DT_GNU_HASH) else {
                // The older table is rare, and its second word counts the symbols.
                return Some(0..*self.table::<u32>(DT_HASH)?.add(1) as usize);
            };
            let [bucket_count, first_hashed, filter_words, _] =
                header.read().map(|word| word as usize);
            let buckets = header.add(1).cast::<u64>().add(filter_words).cast::<u32>();
            let first = *buckets.add((hash as usize).checked_rem(bucket_count)?) as usize;
            (first >= first_hashed.max(1)).then_some(())?;
            let ends_chain =
                |index: &usize| *buckets.add(bucket_count + index - first_hashed) & 1 != 0;
            Some(first..(first..).find(ends_chain)? + 1)
        }
    }

    /// # Safety
    ///
    /// As for `symbol`.
    unsafe fn value(&self, tag: i64) -> Option<usize> {
        // SAFETY: the section ends with a tag of zero.
        let entries = (0..).map(|index| unsafe { &*self.dynamic.add(index) });
        let mut entries = entries.take_while(|entry| entry.tag != 0);
        Some(entries.find(|entry| entry.tag == tag)?.value)
    }

    /// # Safety
    ///
    /// As for `symbol`.
    unsafe fn table<T>(&self, tag: i64) -> Option<*const T> {
        // SAFETY: the caller's promise. A linker gives an empty table no address.
        let value = unsafe { self.value(tag) }.filter(|&value| value != 0)?;
        // The loader relocates the section in place, unless it is read-only.
        Some(if value < self.bias {
            self.bias + value
        } else {
            value
        } as *const T)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_version_is_found() {
        // SAFETY: the strings are terminated.
        let version = |version: &CStr| unsafe {
            libc::dlvsym(
                libc::RTLD_NEXT,
                c"pthread_cond_wait".as_ptr(),
                version.as_ptr(),
            )
        };
        assert_ne!(version(c"GLIBC_2.3.2"), version(c"GLIBC_2.2.5"));
        assert_eq!(
            next_function("pthread_cond_wait").unwrap().as_ptr(),
            version(c"GLIBC_2.3.2")
        );
        assert_eq!(next_function("pthread_no_such_function"), None);
    }
}
