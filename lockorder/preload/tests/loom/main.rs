//! Models of the two protocols that the library has besides the engine's.
//!
//! The library cannot be built on loom, since most of it is statics and system calls. So the files
//! with those protocols are compiled here again, over loom's atomics.

#[path = "../../src/sys/gate.rs"]
#[allow(dead_code, reason = "a model cannot fork")]
mod gate;
#[path = "../../src/watch/recent.rs"]
mod recent;

mod sys {
    pub use loom::sync::atomic;
}

use loom::cell::UnsafeCell;
use loom::sync::atomic::Ordering::Relaxed;
use loom::sync::atomic::{AtomicU32, AtomicU64};
use loom::sync::{Arc, Mutex};
use loom::thread;

use gate::Gate;
use recent::{Recent, Versions};

/// Loom fails the model unless each access to a cell is ordered with the others.
#[test]
fn nobody_is_inside_a_gate_that_is_closed_and_has_emptied() {
    for closer_is_in in [false, true] {
        loom::model(move || {
            let shared = Arc::new((Gate(AtomicU64::new(0)), UnsafeCell::new(())));
            let visitor = Arc::clone(&shared);
            let (gate, held_lock) = &*shared;
            assert!(!closer_is_in || gate.try_enter());

            let visitor = thread::spawn(move || {
                let (gate, held_lock) = &*visitor;
                if gate.try_enter() {
                    held_lock.with_mut(|_| ());
                    gate.leave();
                }
            });

            // Another fork overlaps, and must not open the gate as it ends.
            gate.close();
            if closer_is_in {
                gate.close();
            } else {
                gate.close_for_good();
            }
            gate.reopen();
            while gate.has_others(closer_is_in) {
                thread::yield_now();
            }
            held_lock.with_mut(|_| ());
            visitor.join().unwrap();
        });
    }
}

const ADDRESS: usize = 0x1000;

/// A directory with one `GMutex`, whose entry is its id.
struct Directory {
    entry: Mutex<u32>,
    versions: Versions<1>,
    spare_word: AtomicU32,
}

impl Directory {
    fn identify(&self, recent: &Recent<u32>) -> u32 {
        let word = Some(&self.spare_word);
        if let Some(Some(id)) = recent.get(&self.versions, ADDRESS, word) {
            return id;
        }
        let mut entry = self.entry.lock().unwrap();
        if !recent::is_marked(word, ADDRESS) {
            *entry += 1;
            self.versions.advance(ADDRESS);
            recent::mark(&self.spare_word, ADDRESS);
        }
        recent.remember(&self.versions, ADDRESS, Some(*entry));
        *entry
    }
}

#[test]
fn a_new_lock_is_never_taken_for_the_one_that_had_its_address() {
    loom::model(|| {
        let directory = Arc::new(Directory {
            entry: Mutex::new(0),
            versions: Versions([AtomicU64::new(0)]),
            spare_word: AtomicU32::new(0),
        });
        let [mine, theirs] = [(); 2].map(|()| Recent::new());
        assert_eq!([&mine, &theirs].map(|it| directory.identify(it)), [1, 1]);

        directory.spare_word.store(0, Relaxed);
        let shared = Arc::clone(&directory);
        let other = thread::spawn(move || shared.identify(&theirs));
        assert_eq!([directory.identify(&mine), other.join().unwrap()], [2, 2]);
    });
}
