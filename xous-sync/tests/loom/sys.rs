//! Stands in for the crate's `sys`, under the shipped `shard.rs`.

use std::time::Duration;

use loom::sync::atomic::AtomicU64;
use loom::sync::atomic::Ordering::Relaxed;

loom::lazy_static! {
    /// Stands still, except when a timed park runs out.
    static ref NANOS: AtomicU64 = AtomicU64::new(0);
}

pub fn now() -> Duration {
    Duration::from_nanos(NANOS.load(Relaxed))
}

pub mod blocking {
    use std::cell::Cell;
    use std::convert::Infallible;
    use std::mem;
    use std::sync::Arc;
    use std::time::Duration;

    use loom::sync::Condvar;
    pub use loom::sync::Mutex;

    use super::{NANOS, Relaxed};

    pub struct Sender<T>(Arc<Mutex<Vec<T>>>, usize);
    pub struct Receiver<T>(Arc<Mutex<Vec<T>>>);

    pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
        let slots = Arc::new(Mutex::new(Vec::new()));
        (Sender(slots.clone(), capacity), Receiver(slots))
    }

    impl<T> Sender<T> {
        pub fn send(&self, value: T) -> Result<(), Infallible> {
            let mut slots = self.0.lock().unwrap();
            assert!(slots.len() < self.1, "a reply found its mailbox full");
            slots.insert(0, value);
            Ok(())
        }
    }

    impl<T> Receiver<T> {
        pub fn try_recv(&self) -> Result<T, ()> {
            self.0.lock().unwrap().pop().ok_or(())
        }
    }

    /// The token, and where its thread waits for it.
    #[derive(Clone, Default)]
    pub struct Unparker(Arc<(Mutex<bool>, Condvar)>);

    impl Unparker {
        pub fn unpark(&self) {
            let (token, given) = &*self.0;
            *token.lock().unwrap() = true;
            given.notify_one();
        }
    }

    #[derive(Default)]
    pub struct Parker {
        unparker: Unparker,
        has_timed_out: Cell<bool>,
    }

    impl Parker {
        pub fn new() -> Self {
            Self::default()
        }

        pub fn unparker(&self) -> &Unparker {
            &self.unparker
        }

        pub fn park(&self) {
            let (token, given) = &*self.unparker.0;
            let mut token = token.lock().unwrap();
            while !mem::take(&mut *token) {
                token = given.wait(token).unwrap();
            }
        }

        /// A thread's first timeout runs out, at whichever point loom lets it go on. Later ones do
        /// not, so that they cannot make up for a lost wake-up.
        pub fn park_timeout(&self, timeout: Duration) {
            if self.has_timed_out.get() {
                self.park();
            } else if !mem::take(&mut *self.unparker.0.0.lock().unwrap()) {
                self.has_timed_out.set(true);
                NANOS.fetch_add(timeout.as_nanos() as u64, Relaxed);
            }
        }
    }
}
