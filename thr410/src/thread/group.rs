//! Joining whichever of several threads ends first.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fmt, thread};

use super::exit::Watcher;
use super::handle::JoinHandle;
use crate::call::Call;
use crate::error::{Error, out_of_memory};
use crate::report::{Effect, Object};
use crate::sync::{Mutex, Semaphore};
use crate::tid::Tid;

/// Threads that are joined in the order in which they end. Dropping it detaches those left.
///
/// ```
/// let mut group = thr410::Group::new();
/// for n in 1..=3 {
///     group.spawn(move || n * n)?;
/// }
/// let mut sum = 0;
/// while let Some((_id, square)) = group.join_any() {
///     sum += square.unwrap();
/// }
/// assert_eq!(sum, 14);
/// # Ok::<(), thr410::Error>(())
/// ```
pub struct Group<T> {
    members: HashMap<Tid, JoinHandle<T>>,
    endings: Arc<Endings>,
}

impl<T> Group<T> {
    /// A group with no threads.
    pub fn new() -> Self {
        Self {
            members: HashMap::new(),
            endings: Arc::default(),
        }
    }

    /// Runs `main` on a new thread in the group, and returns the thread's id.
    ///
    /// # Errors
    ///
    /// As for [`spawn`](crate::spawn).
    pub fn spawn<F>(&mut self, main: F) -> Result<Tid, Error>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        self.members.try_reserve(1).map_err(out_of_memory)?;
        self.endings.make_room_for(self.len() + 1)?;
        // SAFETY: nothing is borrowed.
        let handle = unsafe { JoinHandle::spawn(main, Some(self.endings.clone())) }?;
        let id = handle.id();
        self.members.insert(id, handle);
        Ok(id)
    }

    /// Joins the first thread to end, and returns its id and result. `None` if the group is empty.
    pub fn join_any(&mut self) -> Option<(Tid, thread::Result<T>)> {
        self.join_any_timeout(Duration::MAX)
    }

    /// Like [`join_any`](Self::join_any), but also returns `None` if `timeout` passes first.
    pub fn join_any_timeout(&mut self, timeout: Duration) -> Option<(Tid, thread::Result<T>)> {
        if self.is_empty() {
            return None;
        }
        let start = Instant::now();
        let id = self.endings.next(timeout)?;
        let mut member = self.members.remove(&id).expect("only members report here");
        let _call = Call::hidden();
        if !member.ends_within(timeout.saturating_sub(start.elapsed())) {
            // It is in a very late destructor. It has to report again, for our next call.
            self.endings.ended(id);
            self.members.insert(id, member);
            return None;
        }
        Some((id, member.join()))
    }

    /// How many threads are still to be joined.
    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// Whether every thread has been joined.
    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }
}

impl<T> Default for Group<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for Group<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.members.keys()).finish()
    }
}

/// The ids of watched threads, in the order in which they ended.
#[derive(Default)]
pub struct Endings {
    ids: Mutex<VecDeque<Tid>>,
    count: Semaphore,
}

impl Endings {
    /// Makes sure that this many ids fit, since a thread that is ending cannot report an error.
    pub fn make_room_for(&self, threads: usize) -> Result<(), Error> {
        let _call = Call::hidden();
        let mut ids = self.ids.lock();
        let more = threads.saturating_sub(ids.len());
        ids.try_reserve(more).map_err(out_of_memory)
    }

    /// Takes the earliest id, waiting up to `timeout` for there to be one.
    pub fn next(&self, timeout: Duration) -> Option<Tid> {
        let _call = Call::on(self, "join_any", Effect::Acquires);
        let has_one = self.count.wait_timeout(timeout);
        has_one.then(|| self.ids.lock().pop_front())?
    }
}

impl Object for Endings {
    const NOUN: &str = "thread group";
}

impl Watcher for Endings {
    fn ended(&self, id: Tid) {
        self.ids.lock().push_back(id);
        self.count.signal();
    }
}
