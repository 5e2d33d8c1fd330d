//! What the loom models need beyond the public interface.

pub use crate::sys::spin_lock::SpinLock;
use crate::sys::{barrier, thread};

/// How many counted reads open the slots.
pub const WARM_UP: usize = crate::state::WARM_UP;

/// Starts an execution, on a system with or without the process-wide barrier.
pub fn start(has_barrier: bool) {
    barrier::READY.set(has_barrier);
    // Made later, these would order the thread that first uses them before all the others.
    thread::start();
    crate::slots::prepare();
}

/// Has this thread read as one does that finds every row taken, or is in another copy of the crate.
pub fn go_without_row() {
    crate::slots::go_without_row();
}

/// Frees the rows of threads that have ended, as a writer does before it searches.
pub fn sweep() {
    crate::slots::reclaim_rows();
}

/// Tells the system that this thread has ended, and returns its handle.
pub fn end_thread() -> usize {
    thread::end();
    thread::handle()
}

/// Gives this thread the handle of one that has ended.
pub fn reuse_handle(handle: usize) {
    thread::HANDLE.with(|cell| cell.set(handle));
}
