//! Locks shared with a library that has its own copy of the crate, and may be unloaded.

use std::ffi::{CStr, CString, c_void};
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs, mem, process, thread};

use pairlock::{PairLock, TryUpdateError::InactiveReads};

use crate::support::sandbox::in_own_process;
use crate::support::{Path, obstacle, warm};

type Lock = PairLock<u32>;

/// The library's file. Test processes take turns to build it, and all but the first find it fresh.
static LIBRARY: LazyLock<CString> = LazyLock::new(|| {
    let ours = PathBuf::from(env!("CARGO_MANIFEST_DIR"));
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("pairlock-plugin");
    fs::create_dir_all(&folder).unwrap();
    let turn = fs::File::create(folder.join("turn")).unwrap();
    turn.lock().unwrap();
    let source = ours.join("tests/behaviour/support/plugin.rs");
    let manifest = format!(
        "workspace = {{}}\n\
         package = {{ name = 'plugin', edition = '2024' }}\n\
         lib = {{ path = {source:?}, crate-type = ['cdylib'] }}\n\
         dependencies.pairlock.path = {ours:?}\n"
    );
    fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    // The workspace's versions are the ones that are sure to have been downloaded.
    let _ = fs::copy(ours.join("../Cargo.lock"), folder.join("Cargo.lock"));
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--offline", "--target-dir", "target"]);
    let process::Output { status, stderr, .. } = cargo.current_dir(&folder).output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    let triple = env::var_os("CARGO_BUILD_TARGET").unwrap_or_default();
    let library = folder
        .join("target")
        .join(triple)
        .join("debug/libplugin.so");
    CString::new(library.into_os_string().into_encoded_bytes()).unwrap()
});

struct Plugin {
    handle: *mut c_void,
    hold_read: fn(&Lock, &mut dyn FnMut()),
    can_write: fn(&Lock) -> bool,
    add: fn(&Lock, u32),
}

impl Plugin {
    #[expect(clippy::missing_transmute_annotations, reason = "the fields have them")]
    fn load() -> Self {
        // SAFETY: the library was built by this compiler, from functions with these signatures.
        unsafe {
            let handle = libc::dlopen(LIBRARY.as_ptr(), libc::RTLD_NOW);
            assert!(!handle.is_null(), "{:?}", CStr::from_ptr(libc::dlerror()));
            let find = |name: &CStr| libc::dlsym(handle, name.as_ptr());
            Self {
                handle,
                hold_read: mem::transmute(find(c"hold_read")),
                can_write: mem::transmute(find(c"can_write")),
                add: mem::transmute(find(c"add")),
            }
        }
    }

    fn unload(self) {
        // SAFETY: none of the library's functions is running, and this was the only handle.
        let handle = unsafe {
            libc::dlclose(self.handle);
            libc::dlopen(LIBRARY.as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD)
        };
        assert!(handle.is_null(), "the library is still loaded");
    }

    /// A lock that is in the library's table, and one that is in ours. As each table's first, they
    /// have the same id.
    fn locks(&self) -> [Lock; 2] {
        let theirs = PairLock::with_clone(0);
        (self.hold_read)(&theirs, &mut || ());
        [theirs, Path::Leased.lock(0)]
    }
}

#[test]
fn a_read_in_a_library_holds_up_the_programs_writes() {
    let name = "plugins::a_read_in_a_library_holds_up_the_programs_writes";
    in_own_process(name, || {
        let plugin = Plugin::load();
        for lock in plugin.locks() {
            (plugin.hold_read)(&lock, &mut || {
                lock.set(1);
                assert_eq!(obstacle(&lock), Some(InactiveReads));
            });
            assert_eq!(obstacle(&lock), None);
        }
    });
}

#[test]
fn a_read_in_the_program_holds_up_a_librarys_writes() {
    let name = "plugins::a_read_in_the_program_holds_up_a_librarys_writes";
    in_own_process(name, || {
        let plugin = Plugin::load();
        for lock in plugin.locks() {
            let read = lock.load();
            lock.set(1);
            assert!(!(plugin.can_write)(&lock));
            drop(read);
            assert!((plugin.can_write)(&lock));
        }
    });
}

#[test]
fn a_lock_outlives_the_library_that_gave_it_a_table() {
    let name = "plugins::a_lock_outlives_the_library_that_gave_it_a_table";
    in_own_process(name, || {
        let reader = thread::spawn(|| {
            let plugin = Plugin::load();
            let [lock, _] = plugin.locks();
            plugin.unload();
            lock
        });
        let lock = reader.join().unwrap();
        for write in 1..=4 {
            let read = lock.load();
            lock.set(write);
            assert_eq!((*read, obstacle(&lock)), (write - 1, Some(InactiveReads)));
            drop(read);
            warm(&lock);
        }
    });
}

#[test]
fn a_change_stored_by_an_unloaded_library_is_neither_run_nor_lost() {
    let name = "plugins::a_change_stored_by_an_unloaded_library_is_neither_run_nor_lost";
    in_own_process(name, || {
        let (lock, dropped) = (PairLock::with_clone(0), PairLock::with_clone(0));
        for round in 1..=2 {
            let plugin = Plugin::load();
            for lock in [&lock, &lock, &dropped] {
                (plugin.add)(lock, 100);
            }
            plugin.unload();
            (0..2).for_each(|_| lock.apply(|number| *number += 10));
            lock.modify(|number| *number += 1);
            assert_eq!(lock.read(), 221 * round);
        }
    });
}
