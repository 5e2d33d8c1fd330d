//! What the lock allocates. This is a program of its own, with one test, so that nothing else does.

#![cfg(not(loom))]

#[path = "behaviour/support.rs"]
mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::{env, thread};

use pairlock::PairLock;
use support::{DEADLINE, Path, within};

static LIVE_BYTES: AtomicIsize = AtomicIsize::new(0);

/// The allocator reads this, as one with run-time settings might. Every thread's first read is here.
static SETTINGS: PairLock<()> = PairLock::new((), ());

struct Counting;

// SAFETY: every call is passed on to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        SETTINGS.view(|()| LIVE_BYTES.fetch_add(layout.size() as isize, Relaxed));
        // SAFETY: the caller's promises are those that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        SETTINGS.view(|()| LIVE_BYTES.fetch_sub(layout.size() as isize, Relaxed));
        // SAFETY: the block came from `System`, with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn memory_stays_flat_as_reader_threads_and_locks_come_and_go() {
    within(5 * DEADLINE, || {
        let lock = &Path::Leased.lock(1);
        let pass_through = |threads: usize| {
            for _ in 0..threads / 20 {
                thread::scope(|scope| {
                    let readers = [(); 20].map(|()| scope.spawn(|| lock.read()));
                    assert_eq!(readers.map(|reader| reader.join().unwrap()), [1; 20]);
                });
            }
        };
        pass_through(100);
        let before = LIVE_BYTES.load(Relaxed);
        // A thread takes a millisecond or more to start under an emulator.
        let is_emulated = cfg!(qemu) || env::var_os("WINEPREFIX").is_some();
        pass_through(if is_emulated { 2_000 } else { 100_000 });
        for step in 0..200 {
            Path::Leased.lock(0).apply(move |total| *total += step);
        }
        // The test harness may allocate a little meanwhile.
        let growth = LIVE_BYTES.load(Relaxed) - before;
        assert!(growth < 4096, "grew by {growth} bytes");
    });
}
