//! The contenders, each used in the fastest way that its interface offers.

use std::sync::{self, Arc, Mutex};

use arc_swap::{ArcSwap, Cache};
use crossbeam_utils::sync::ShardedLock;
use hazarc::AtomicArc;
use left_right::{Absorb, ReadHandle, ReadHandleFactory, WriteHandle};
use pairlock::PairLock;
use seqlock::SeqLock;
use smr_swap::{LocalReader, ReaderFactory, SmrSwap};

/// What every contender can hold.
pub trait Value: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> Value for T {}

/// A value that threads read and replace. Handles are made before any timing starts.
pub trait Lock<T: Value>: Sync {
    fn new(value: T) -> Self;

    /// One thread's means of reading.
    fn reader(&self) -> impl Reader<T>;

    /// Publishes each value that it is given. Only one may exist at a time.
    fn writer(&self) -> impl FnMut(T);
}

pub trait Reader<T> {
    fn view<R>(&mut self, viewer: impl FnOnce(&T) -> R) -> R;
}

/// Enters a lock that needs no handles, from how to make, read and write it.
macro_rules! without_handles {
    ($type:ty, $new:expr, |$lock:ident| $read:expr, |$value:ident| $write:expr) => {
        impl<T: Value> Lock<T> for $type {
            fn new(value: T) -> Self {
                $new(value)
            }

            fn reader(&self) -> impl Reader<T> {
                self
            }

            fn writer(&self) -> impl FnMut(T) {
                let $lock = self;
                move |$value| $write
            }
        }

        impl<T: Value> Reader<T> for &$type {
            #[inline]
            fn view<R>(&mut self, viewer: impl FnOnce(&T) -> R) -> R {
                let $lock = *self;
                viewer(&$read)
            }
        }
    };
}

pub struct Counted<T>(PairLock<T>);

pub type Hazarc<T> = AtomicArc<T>;

without_handles!(
    PairLock<T>,
    PairLock::with_clone,
    |lock| lock.load(),
    |value| drop(lock.set(value))
);
without_handles!(
    Counted<T>,
    |value: T| Counted(PairLock::new_counted(value.clone(), value)),
    |lock| lock.0.load(),
    |value| drop(lock.0.set(value))
);
without_handles!(
    ArcSwap<T>,
    ArcSwap::from_pointee,
    |lock| lock.load(),
    |value| lock.store(Arc::new(value))
);
without_handles!(
    Hazarc<T>,
    |value| Hazarc::new(Arc::new(value)),
    |lock| lock.load(),
    |value| lock.store(Arc::new(value))
);
without_handles!(
    ShardedLock<T>,
    ShardedLock::new,
    |lock| lock.read().unwrap(),
    |value| *lock.write().unwrap() = value
);
without_handles!(
    sync::RwLock<T>,
    sync::RwLock::new,
    |lock| lock.read().unwrap(),
    |value| *lock.write().unwrap() = value
);
without_handles!(
    parking_lot::RwLock<T>,
    parking_lot::RwLock::new,
    |lock| lock.read(),
    |value| *lock.write() = value
);

pub type Original<T> = pairlock_original::PairLock<T>;

impl<T: Value> Lock<T> for Original<T> {
    fn new(value: T) -> Self {
        Self::with_clone(value)
    }

    fn reader(&self) -> impl Reader<T> {
        self
    }

    fn writer(&self) -> impl FnMut(T) {
        |value| drop(self.set(value))
    }
}

impl<T> Reader<T> for &Original<T> {
    #[inline]
    fn view<R>(&mut self, viewer: impl FnOnce(&T) -> R) -> R {
        Original::view(self, viewer)
    }
}

impl<T: Value + Copy> Lock<T> for SeqLock<T> {
    fn new(value: T) -> Self {
        Self::new(value)
    }

    fn reader(&self) -> impl Reader<T> {
        self
    }

    fn writer(&self) -> impl FnMut(T) {
        |value| *self.lock_write() = value
    }
}

impl<T: Copy> Reader<T> for &SeqLock<T> {
    #[inline]
    fn view<R>(&mut self, viewer: impl FnOnce(&T) -> R) -> R {
        viewer(&self.read())
    }
}

pub struct Cached<T>(ArcSwap<T>);

impl<T: Value> Lock<T> for Cached<T> {
    fn new(value: T) -> Self {
        Self(ArcSwap::from_pointee(value))
    }

    fn reader(&self) -> impl Reader<T> {
        Cache::new(&self.0)
    }

    fn writer(&self) -> impl FnMut(T) {
        self.0.writer()
    }
}

impl<T> Reader<T> for Cache<&ArcSwap<T>, Arc<T>> {
    #[inline]
    fn view<R>(&mut self, viewer: impl FnOnce(&T) -> R) -> R {
        viewer(self.load())
    }
}

/// smr-swap in its read-preferred mode.
pub struct Smr<T: 'static> {
    readers: ReaderFactory<T, true>,
    writer: Mutex<SmrSwap<T, true>>,
}

impl<T: Value> Lock<T> for Smr<T> {
    fn new(value: T) -> Self {
        let writer = SmrSwap::new_read_preferred(value);
        Self {
            readers: writer.reader_factory(),
            writer: Mutex::new(writer),
        }
    }

    fn reader(&self) -> impl Reader<T> {
        self.readers.local_reader()
    }

    fn writer(&self) -> impl FnMut(T) {
        let mut writer = self.writer.lock().unwrap();
        move |value| writer.store(value)
    }
}

impl<T> Reader<T> for LocalReader<T, true> {
    #[inline]
    fn view<R>(&mut self, viewer: impl FnOnce(&T) -> R) -> R {
        viewer(&self.load())
    }
}

pub struct LeftRight<T: Value> {
    readers: ReadHandleFactory<Side<T>>,
    writer: Mutex<WriteHandle<Side<T>, T>>,
}

/// One of left-right's copies, whose only operation is to be replaced.
#[derive(Clone)]
struct Side<T>(T);

impl<T: Value> Absorb<T> for Side<T> {
    fn absorb_first(&mut self, value: &mut T, _: &Self) {
        self.0.clone_from(value);
    }

    fn absorb_second(&mut self, value: T, _: &Self) {
        self.0 = value;
    }

    fn sync_with(&mut self, first: &Self) {
        self.0.clone_from(&first.0);
    }
}

impl<T: Value> Lock<T> for LeftRight<T> {
    fn new(value: T) -> Self {
        let (writer, reader) = left_right::new_from_empty(Side(value));
        Self {
            readers: reader.factory(),
            writer: Mutex::new(writer),
        }
    }

    fn reader(&self) -> impl Reader<T> {
        self.readers.handle()
    }

    fn writer(&self) -> impl FnMut(T) {
        let mut writer = self.writer.lock().unwrap();
        move |value| {
            writer.append(value).publish();
        }
    }
}

impl<T> Reader<T> for ReadHandle<Side<T>> {
    #[inline]
    fn view<R>(&mut self, viewer: impl FnOnce(&T) -> R) -> R {
        viewer(&self.enter().expect("the writer outlives the readers").0)
    }
}
