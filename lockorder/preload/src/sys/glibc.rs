//! What the checker knows about the insides of glibc's locks on x86-64.
//!
//! Static initialisers have fixed these layouts in every program ever linked. The other fields read
//! here have had their meaning since glibc 2.25.

use std::arch::asm;
use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU8, AtomicU32, AtomicU64};

use lockorder::engine::{LockKind, Mode};

use super::lock::{AtFork, Lock, Tag};
use super::{real, tasks};
use crate::protocol::Family;

/// Whether the process is known to have no other thread. Before glibc 2.32 it never is.
#[inline(always)]
pub fn is_single_threaded() -> bool {
    let flag: *const AtomicU8;
    // SAFETY: this is the address of a weak symbol: null, or a byte that lasts as long as the process.
    unsafe {
        asm!(
            ".weak __libc_single_threaded",
            "mov {}, qword ptr [rip + __libc_single_threaded@GOTPCREL]",
            out(reg) flag,
            options(pure, nomem, nostack, preserves_flags),
        );
        flag.as_ref().is_some_and(|flag| flag.load(Relaxed) != 0)
    }
}

/// `pthread_mutex_t`, and C11's `mtx_t`.
#[repr(C)]
pub struct Mutex {
    lock: AtomicU32,
    _count: AtomicU32,
    owner: AtomicU32,
    _users: AtomicU32,
    kind: AtomicU32,
    _spins: AtomicU32,
    /// Links a robust mutex into its owner's list.
    list: [AtomicU64; 2],
}

impl Mutex {
    const TYPE: u32 = 3;
    const RECURSIVE: u32 = 1;
    const ERROR_CHECK: u32 = 2;
    const ROBUST: u32 = 16;
    const INHERITS_PRIORITY: u32 = 32;
    const PROTECTS_PRIORITY: u32 = 64;
    const PROCESS_SHARED: u32 = 128;
    /// Where a priority-protecting mutex keeps its ceiling in `lock`.
    const CEILING: u32 = 0xfff8_0000;

    fn has(&self, flags: u32) -> bool {
        self.kind.load(Relaxed) & flags != 0
    }

    /// The kernel's id for the thread that holds it, or zero.
    pub fn owner(&self) -> u64 {
        self.owner.load(Relaxed).into()
    }

    fn knows_its_owner(&self) -> bool {
        matches!(
            self.kind.load(Relaxed) & Self::TYPE,
            Self::RECURSIVE | Self::ERROR_CHECK
        )
    }
}

impl Lock for Mutex {
    const FAMILY: Family = Family::Mutex;

    #[inline(always)]
    fn tag(&self) -> Option<Tag<'_>> {
        Some(Tag {
            id: &self.list[0],
            seal: &self.list[1],
        })
    }
    fn can_be_tagged(&self) -> bool {
        !self.has(Self::ROBUST | Self::PROCESS_SHARED)
    }
    fn at_fork(&self) -> AtFork {
        // glibc marks every robust mutex as shared too.
        AtFork::shared_if(self.has(Self::PROCESS_SHARED))
    }
    fn acquire_briefly(&self, _: Mode) -> Option<c_int> {
        let is_plain = !self.has(Self::ROBUST | Self::INHERITS_PRIORITY | Self::PROTECTS_PRIORITY);
        // SAFETY: the mutex is initialised.
        is_plain.then(|| unsafe { real::pthread_mutex_timedlock(self.raw(), &real::in_a_moment()) })
    }
    fn kind(&self) -> LockKind {
        if self.kind.load(Relaxed) & Self::TYPE == Self::RECURSIVE {
            LockKind::Recursive
        } else {
            LockKind::Mutex
        }
    }
    fn is_locked(&self) -> bool {
        let holder = if self.has(Self::PROTECTS_PRIORITY) {
            !Self::CEILING
        } else {
            libc::FUTEX_TID_MASK
        };
        self.lock.load(Relaxed) & holder != 0
    }
    fn answers_relock(&self, _: Mode) -> bool {
        self.knows_its_owner()
    }
    fn obeys_any_unlock(&self) -> bool {
        !self.knows_its_owner() && !self.has(Self::ROBUST | Self::INHERITS_PRIORITY)
    }
    fn can_be_probed(&self) -> bool {
        // A try-lock that finds a robust mutex unrecoverable leaves it locked.
        !self.has(Self::ROBUST)
    }
    #[inline(always)]
    fn is_sure_to_be_taken(&self) -> bool {
        // The kinds that can refuse a free mutex are out: a robust one has no tag, and a
        // priority-protecting one has its ceiling in `lock`.
        is_single_threaded() && self.lock.load(Relaxed) == 0
    }
    fn has_other_owner(&self) -> bool {
        self.owner() != tasks::id()
    }
    #[inline(always)]
    fn acquire(&self, _: Mode) -> c_int {
        // SAFETY: the mutex is initialised.
        unsafe { real::pthread_mutex_lock(self.raw()) }
    }
    #[inline(always)]
    fn try_acquire(&self, _: Mode) -> c_int {
        // SAFETY: the mutex is initialised.
        unsafe { real::pthread_mutex_trylock(self.raw()) }
    }
}

/// `pthread_rwlock_t`.
#[repr(C)]
pub struct RwLock {
    readers: AtomicU32,
    _futexes: [AtomicU32; 3],
    padding: AtomicU64,
    writer: AtomicU32,
    shared: AtomicU32,
    _elision: AtomicU64,
    more_padding: AtomicU64,
    flags: AtomicU32,
}

impl RwLock {
    /// `PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP`. glibc ignores `PREFER_WRITER_NP`.
    const PREFERS_WRITERS: u32 = 2;
    /// The one bit of `readers` that may be set in a lock that nobody holds or wants.
    const WRITE_PHASE: u32 = 1;
}

impl Lock for RwLock {
    const FAMILY: Family = Family::Rwlock;

    #[inline(always)]
    fn tag(&self) -> Option<Tag<'_>> {
        Some(Tag {
            id: &self.padding,
            seal: &self.more_padding,
        })
    }
    fn can_be_tagged(&self) -> bool {
        self.at_fork() == AtFork::Copied
    }
    fn at_fork(&self) -> AtFork {
        AtFork::shared_if(self.shared.load(Relaxed) != 0)
    }
    fn acquire_briefly(&self, mode: Mode) -> Option<c_int> {
        // Where writers are preferred, one that gives up lets readers in.
        (self.kind() == LockKind::PrefersReaders).then_some(())?;
        // SAFETY: the lock is initialised.
        Some(unsafe {
            if mode == Mode::Shared {
                real::pthread_rwlock_timedrdlock(self.raw(), &real::in_a_moment())
            } else {
                real::pthread_rwlock_timedwrlock(self.raw(), &real::in_a_moment())
            }
        })
    }
    fn kind(&self) -> LockKind {
        if self.flags.load(Relaxed) == Self::PREFERS_WRITERS {
            LockKind::PrefersWriters
        } else {
            LockKind::PrefersReaders
        }
    }
    fn is_locked(&self) -> bool {
        self.readers.load(Relaxed) & !Self::WRITE_PHASE != 0
    }
    fn answers_relock(&self, held: Mode) -> bool {
        held == Mode::Exclusive
    }
    fn obeys_any_unlock(&self) -> bool {
        // glibc takes it for a reader's unlock, which under a writer only corrupts the count.
        self.writer.load(Relaxed) == 0 && self.is_locked()
    }
    fn acquire(&self, mode: Mode) -> c_int {
        // SAFETY: the lock is initialised.
        unsafe {
            if mode == Mode::Shared {
                real::pthread_rwlock_rdlock(self.raw())
            } else {
                real::pthread_rwlock_wrlock(self.raw())
            }
        }
    }
    #[inline(always)]
    fn try_acquire(&self, mode: Mode) -> c_int {
        // SAFETY: the lock is initialised.
        unsafe {
            if mode == Mode::Shared {
                real::pthread_rwlock_tryrdlock(self.raw())
            } else {
                real::pthread_rwlock_trywrlock(self.raw())
            }
        }
    }
}

/// `pthread_spinlock_t`: one when free.
#[repr(C)]
pub struct SpinLock(AtomicI32);

impl Lock for SpinLock {
    const FAMILY: Family = Family::Spinlock;

    fn is_locked(&self) -> bool {
        self.0.load(Relaxed) != 1
    }
    fn acquire_briefly(&self, mode: Mode) -> Option<c_int> {
        let take = |_| {
            std::hint::spin_loop();
            !self.is_locked() && self.try_acquire(mode) == 0
        };
        // That outlasts a hold whose thread is running.
        Some(if (0..1000).any(take) {
            0
        } else {
            libc::ETIMEDOUT
        })
    }
    fn acquire(&self, _: Mode) -> c_int {
        // SAFETY: the lock is initialised.
        unsafe { real::pthread_spin_lock(self.raw()) }
    }
    fn try_acquire(&self, _: Mode) -> c_int {
        // SAFETY: the lock is initialised.
        unsafe { real::pthread_spin_trylock(self.raw()) }
    }
}

const _: () = assert!(size_of::<Mutex>() == size_of::<libc::pthread_mutex_t>());
const _: () = assert!(size_of::<RwLock>() == size_of::<libc::pthread_rwlock_t>());
