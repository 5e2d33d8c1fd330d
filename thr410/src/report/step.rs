//! A call into the library, described well enough to schedule it, trace it, or blame it.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::{fmt, ptr};

use crate::settings;
use crate::tid::Tid;

/// One call, such as `mutex_lock(mutex 2)`.
#[derive(Clone, Copy)]
pub struct Step {
    /// The function's name, as the program knows it.
    pub name: &'static str,
    /// What it acts on.
    pub subject: Subject,
    /// What it does to that.
    pub effect: Effect,
}

thread_local!(static CURRENT: Cell<Option<Step>> = const { Cell::new(None) });

impl Step {
    /// The program's call that this thread is inside, if it was recorded.
    #[inline]
    pub fn current() -> Option<Self> {
        CURRENT.get()
    }

    #[inline]
    pub(crate) fn set_current(step: Option<Self>) {
        CURRENT.set(step);
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({})", self.name, self.subject)
    }
}

/// How a call bears on other threads.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// Not at all.
    None,
    /// It may wait, and then sees what came before every release of its subject.
    Acquires,
    /// It may let a waiter go on.
    Releases,
    /// A reader's acquire, which sees only the writers' releases.
    AcquiresShared,
    /// A reader's release.
    ReleasesShared,
    /// It starts a thread.
    Spawns,
    /// It gives up the processor by itself.
    Yields,
    /// It is the library's own business, and is neither traced nor a place to switch threads.
    Hidden,
}

/// What a call acts on.
#[derive(Clone, Copy)]
pub enum Subject {
    /// Nothing in particular.
    None,
    /// A thread.
    Thread(Tid),
    /// All threads but the caller.
    OtherThreads,
    /// An [`Object`], whose type has been erased.
    Object {
        /// Where it is.
        address: usize,
        /// What it is.
        kind: &'static Kind,
    },
}

/// A lock, or anything else in memory that a thread can wait for.
pub trait Object: Sized {
    /// What messages call it.
    const NOUN: &str;

    /// Who holds it.
    fn holders(&self) -> Holders {
        Holders::Threads(Vec::new())
    }
}

/// Who holds an [`Object`].
pub enum Holders {
    /// These threads, which may be none.
    Threads(Vec<Tid>),
    /// Readers, who have been counted but not named.
    Readers,
}

/// An [`Object`]'s type.
pub struct Kind {
    noun: &'static str,
    pub(crate) size: usize,
    holders: unsafe fn(usize) -> Holders,
}

impl Subject {
    /// The object at this address. Nothing is read from there until a deadlock is reported.
    #[inline]
    pub fn of<T: Object>(object: *const T) -> Self {
        unsafe fn holders<T: Object>(address: usize) -> Holders {
            // SAFETY: as for `Subject::holders`.
            unsafe { &*ptr::with_exposed_provenance::<T>(address) }.holders()
        }
        let kind = const {
            &Kind {
                noun: T::NOUN,
                size: size_of::<T>(),
                holders: holders::<T>,
            }
        };
        let address = object.expose_provenance();
        Self::Object { address, kind }
    }

    /// # Safety
    ///
    /// The object is alive, as it is while a thread waits for it.
    pub(super) unsafe fn holders(self) -> Holders {
        match self {
            // SAFETY: the caller's.
            Self::Object { address, kind } => unsafe { (kind.holders)(address) },
            _ => Holders::Threads(Vec::new()),
        }
    }

    /// Under a seed, an object's number: objects of each kind count up from 1 in the order of their
    /// first use. An address would differ from one run to the next.
    pub(crate) fn number(self) -> Option<usize> {
        self.with_numbers(|numbers, address| {
            *numbers.by_address.entry(address).or_insert_with(|| {
                numbers.latest += 1;
                numbers.latest
            })
        })
    }

    /// Says that this is a new object, whatever was at its address before.
    pub fn renew(self) {
        self.with_numbers(|numbers, address| numbers.by_address.remove(&address));
    }

    fn with_numbers<R>(self, action: impl FnOnce(&mut Numbers, usize) -> R) -> Option<R> {
        static BY_KIND: Mutex<BTreeMap<&str, Numbers>> = Mutex::new(BTreeMap::new());
        let (Self::Object { address, kind }, Some(_)) = (self, settings::seed()) else {
            return None;
        };
        let mut by_kind = BY_KIND.lock().unwrap_or_else(PoisonError::into_inner);
        Some(action(by_kind.entry(kind.noun).or_default(), address))
    }
}

#[derive(Default)]
struct Numbers {
    by_address: BTreeMap<usize, usize>,
    latest: usize,
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self, self.number()) {
            (Self::None, _) => Ok(()),
            (Self::OtherThreads, _) => f.write_str("the other threads"),
            (Self::Thread(id), _) => write!(f, "thread {id}"),
            (Self::Object { kind, .. }, Some(number)) => write!(f, "{} {number}", kind.noun),
            (Self::Object { kind, address }, None) => write!(f, "{} at {address:#x}", kind.noun),
        }
    }
}
