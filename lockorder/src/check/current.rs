//! The calling thread's record.
//!
//! It is made on first need, and a thread-local owns it. Other thread-local destructors may run
//! after that one's, and use locks. So the destructor hands the record to a table for the whole
//! process, where it stays for as long as it is in use or holds a lock.
//!
//! The thread-locals without a destructor only save time. Some platforms, such as
//! `x86_64-pc-windows-gnu`, wipe them while destructors are still running.

use std::cell::{Cell, OnceCell};
use std::ptr;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use super::ENGINE;
use super::publish::publish;
use crate::engine::{Actor, ActorInfo, Near};

static NOBODY: Near = Near::nobody();

thread_local! {
    static OWNER: OnceCell<Owner> = const { OnceCell::new() };
    /// Points to `OWNER`'s record, or is null.
    static RECORD: Cell<*const Actor> = const { Cell::new(ptr::null()) };
    /// Points into `OWNER`'s record, or to `NOBODY`, which spares the fastest path a test for null.
    static NEAR: Cell<*const Near> = const { Cell::new(&raw const NOBODY) };
    /// `thread::current` panics if it is called late enough, so its answer is kept, with our number.
    static IDENTITY: Cell<Option<(ThreadId, u64)>> = const { Cell::new(None) };
}

/// The records of the threads that are ending, and of those that ended holding a lock.
static LATE: Mutex<Vec<Late>> = Mutex::new(Vec::new());

struct Late {
    thread: ThreadId,
    record: Arc<Actor>,
    /// How many calls of `with` are using it.
    users: usize,
}

struct Owner {
    thread: ThreadId,
    record: Arc<Actor>,
}

/// The first holds of the record, if the thread has one, for the price of a load.
///
/// # Safety
///
/// The caller must not use it after returning. `OWNER` keeps it alive until `Owner::drop`, which
/// first resets the pointers. That is a thread-local destructor, so it never runs in the middle of
/// another call.
#[inline(always)]
pub unsafe fn near<'a>() -> &'a Near {
    let near = NEAR.try_with(Cell::get).unwrap_or(&raw const NOBODY);
    // SAFETY: it is static or alive, and our caller uses it only while it stays so.
    unsafe { &*near }
}

/// Lends the record, if getting it takes no more than a load.
#[inline(always)]
pub fn with_fast<R>(use_it: impl FnOnce(Option<&Actor>) -> R) -> R {
    let record = RECORD.try_with(Cell::get).unwrap_or(ptr::null());
    // SAFETY: it is null, or alive as for `near`, and the loan ends with this call.
    use_it(unsafe { record.as_ref() })
}

/// Lends the record, making one if need be.
#[inline]
pub fn with<R>(use_it: impl FnOnce(&Actor) -> R) -> R {
    with_fast(|record| match record {
        Some(record) => use_it(record),
        None => use_it(&Loan::new().record),
    })
}

struct Loan {
    record: Arc<Actor>,
    is_late: bool,
}

impl Loan {
    #[cold]
    fn new() -> Self {
        let owned = OWNER.try_with(|owner| {
            let Owner { record, .. } = owner.get_or_init(Owner::new);
            let _ = RECORD.try_with(|cell| cell.set(Arc::as_ptr(record)));
            let _ = NEAR.try_with(|cell| cell.set(record.near()));
            Arc::clone(record)
        });
        match owned {
            Ok(record) => Self {
                record,
                is_late: false,
            },
            Err(_) => Self::late(identity().0, || register(None)),
        }
    }

    /// Borrows the thread's record from the table, to which it is added if it is not there.
    fn late(thread: ThreadId, record: impl FnOnce() -> Arc<Actor>) -> Self {
        let mut table = late();
        let position = table.iter().rposition(|late| late.thread == thread);
        let position = position.unwrap_or_else(|| {
            table.push(Late {
                thread,
                record: record(),
                users: 0,
            });
            table.len() - 1
        });
        table[position].users += 1;
        Self {
            record: Arc::clone(&table[position].record),
            is_late: true,
        }
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if !self.is_late {
            return;
        }
        let mut table = late();
        let ours = |late: &Late| Arc::ptr_eq(&late.record, &self.record);
        if let Some(position) = table.iter().rposition(ours) {
            table[position].users -= 1;
            // A record that holds a lock stays: a later destructor may release it, and if none does
            // it tells who abandoned the lock.
            if table[position].users == 0 && self.record.holds_nothing() {
                table.swap_remove(position);
                ENGINE.remove_actor(&self.record);
            }
        }
    }
}

impl Owner {
    /// Where thread-locals are wiped, an ending thread gets here again, and takes its record back.
    fn new() -> Self {
        let thread = identity().0;
        let mut table = late();
        let record = match table.iter().rposition(|late| late.thread == thread) {
            Some(position) => table.swap_remove(position).record,
            None => register(thread::current().name()),
        };
        Self { thread, record }
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let _ = RECORD.try_with(|cell| cell.set(ptr::null()));
        let _ = NEAR.try_with(|cell| cell.set(&raw const NOBODY));
        let loan = Loan::late(self.thread, || Arc::clone(&self.record));
        publish(ENGINE.end_actor(&loan.record));
    }
}

fn late() -> MutexGuard<'static, Vec<Late>> {
    LATE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn identity() -> (ThreadId, u64) {
    static THREADS: AtomicUsize = AtomicUsize::new(0);

    let known = IDENTITY.try_with(Cell::get).ok().flatten();
    known.unwrap_or_else(|| {
        let number = THREADS.fetch_add(1, Relaxed) as u64 + 1;
        let identity = (thread::current().id(), number);
        let _ = IDENTITY.try_with(|cell| cell.set(Some(identity)));
        identity
    })
}

fn register(name: Option<&str>) -> Arc<Actor> {
    ENGINE.add_actor(ActorInfo {
        number: identity().1,
        name: name.map(String::from),
    })
}
