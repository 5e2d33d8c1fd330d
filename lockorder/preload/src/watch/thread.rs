//! One thread's record.

use std::cell::Cell;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use lockorder::engine::{Actor, ActorInfo, Request};

use super::directory::Entry;
use super::inherited::Inherited;
use super::process::{DIRECTORY, Process};
use super::recent::Recent;
use super::rust_state::RustThread;
use crate::protocol::Family;
use crate::stack::Heat;
use crate::sys::loader_locks::LoaderLock;
use crate::sys::tasks;

pub struct Watched {
    pub actor: Arc<Actor>,
    pub process: &'static Process,
    pub heat: Heat,
    pub(super) rust: RustThread,
    /// Whether a futex that the thread sleeps on now belongs to something that is watched.
    pub sleeps_watched: Cell<bool>,
    /// Whether the thread is among those that the closing line counts.
    pub(super) is_counted: Cell<bool>,
    pub(super) inherited: Inherited,
    recent: Recent<Entry>,
    /// The loader's locks that the thread has been about to take, and may still hold.
    loader: [Cell<Option<(&'static LoaderLock, Request)>>; 2],
}

impl Watched {
    /// A record for the calling thread.
    pub(super) fn new(process: &'static Process) -> Box<Watched> {
        let (number, name) = (tasks::id(), tasks::name());
        Box::new(Watched {
            actor: process.engine().add_actor(ActorInfo { number, name }),
            process,
            heat: Heat::new(),
            rust: RustThread::default(),
            sleeps_watched: Cell::new(false),
            is_counted: Cell::new(false),
            inherited: Inherited::default(),
            recent: Recent::new(),
            loader: Default::default(),
        })
    }

    /// Notes that the thread uses locks.
    #[inline]
    pub(super) fn count(&self) {
        if !self.is_counted.replace(true) {
            self.process.channel.shared.threads.fetch_add(1, Relaxed);
        }
    }

    /// The directory's entry for an object with no tag.
    #[inline]
    pub(super) fn find(&self, family: Family, address: usize) -> Option<Entry> {
        self.recall(family, address, None).unwrap_or_else(|| {
            let entries = self.process.directory();
            let entry = entries.at(address).filter(|entry| entry.seal == 0);
            self.recent.remember(&DIRECTORY.versions, address, entry);
            entry.filter(|entry| entry.family == family)
        })
    }

    /// What `find` would return, if that takes no call to know.
    #[inline]
    pub(super) fn recall(
        &self,
        family: Family,
        address: usize,
        spare_word: Option<&AtomicU32>,
    ) -> Option<Option<Entry>> {
        let entry = self.recent.get(&DIRECTORY.versions, address, spare_word)?;
        Some(entry.filter(|entry| entry.family == family))
    }

    /// Notes that the thread is about to take `lock` where no hook will see it.
    pub(super) fn may_take(&self, lock: &'static LoaderLock, request: Request) {
        let noted = self.loader.iter().filter_map(Cell::get);
        if !noted.into_iter().any(|(other, _)| ptr::eq(other, lock))
            && let Some(slot) = self.loader.iter().find(|slot| slot.get().is_none())
        {
            slot.set(Some((lock, request)));
        }
    }

    #[inline]
    pub(super) fn may_be_in_loader(&self) -> bool {
        self.loader.iter().any(|slot| slot.get().is_some())
    }

    /// Brings the record of the loader's locks up to date, from their owners.
    #[cold]
    pub(super) fn follow_loader(&self) {
        let thread = self.process.thread_id(self.actor.info().number);
        for slot in &self.loader {
            match slot.get() {
                Some((lock, request)) if !lock.is_owned_by(thread) => {
                    self.actor.released(request.lock);
                    slot.set(None);
                }
                Some((_, request)) if self.actor.holds(request.lock).is_none() => {
                    self.actor.acquired(request);
                }
                _ => {}
            }
        }
    }
}
