//! Brings the checker through `fork` with none of its locks held by a thread that is gone.
//!
//! These handlers are registered before any other (`hooks::runtime` sees to that), so `prepare` runs
//! last and `in_child` first. The other way round, an allocator's handler could wait for a lock whose
//! holder is waiting for the checker.

use std::ptr;
use std::sync::MutexGuard;
use std::sync::atomic::Ordering::Relaxed;

use dlmalloc::Dlmalloc;
use lockorder::engine::Frozen;

use crate::identity::{Entries, Label};
use crate::local::{self, Local};
use crate::{errno, heap, process, real};

/// All of the checker's locks, in the order that they nest.
pub struct Standstill {
    locks: MutexGuard<'static, Entries>,
    engine: Frozen<'static, Label>,
    heap: Option<MutexGuard<'static, Dlmalloc>>,
}

pub fn register() {
    // SAFETY: the library is never unloaded, so it needs no handle.
    unsafe {
        real::__register_atfork(
            Some(prepare),
            Some(in_parent),
            Some(in_child),
            ptr::null_mut(),
        )
    };
}

extern "C" fn prepare() {
    let Some(process) = process::get() else {
        return;
    };
    local::with(|local| {
        if local.enter() {
            errno::preserved(|| {
                let mut all = Box::new(Standstill {
                    locks: process.locks.entries(),
                    engine: process.engine.freeze(),
                    heap: None,
                });
                all.heap = Some(heap::lock());
                local.standstill.set(Some(all));
            });
        }
    });
}

extern "C" fn in_parent() {
    resume(|_, all| drop(all));
}

extern "C" fn in_child() {
    let Some(process) = process::get() else {
        return;
    };
    process.channel.shared.processes.fetch_add(1, Relaxed);
    resume(|local, Standstill { locks, engine, .. }| {
        // SAFETY: only this thread frees the record, and it is inside the checker.
        let record = local
            .watched
            .get()
            .map(|me| &*unsafe { me.as_ref() }.record);
        engine.thaw_in_child(record);
        if let Some(record) = record {
            process.survivor.store(record.info().number, Relaxed);
            process.channel.shared.threads.fetch_add(1, Relaxed);
            // A lock that both processes share stays with the parent.
            locks
                .process_shared()
                .for_each(|lock| while record.released(lock) {});
        }
    });
}

fn resume(finish: impl FnOnce(&Local, Standstill)) {
    local::with(|local| {
        if let Some(mut all) = local.standstill.take() {
            errno::preserved(|| {
                // First, because everything else frees memory.
                all.heap = None;
                finish(local, *all);
            });
            local.leave();
        }
    });
}
