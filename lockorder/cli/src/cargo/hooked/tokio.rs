//! Tasks become actors, the semaphore under each lock is watched, and channels carry events.

use crate::cargo::edit::Edit::{self, Adapter, Append, Begin, Replace, TrackCallers};
use crate::cargo::edit::Edits;

const SEMAPHORE_MAKERS: Edit = TrackCallers(&["pub const fn const_", "fn default(", "fn from("]);
const LENDS: &str = "self.s.permits().lend();";

/// These give a channel's shared state an event.
const EVENT_FIELD: &str = "struct Shared<T> { lockorder: ::std::lockorder::Channel,";
const NEW_EVENT: &str = "Arc::new(Shared { lockorder: ::std::lockorder::Channel::of::<T>(false),";

pub const EDITS: Edits = &[
    (
        "runtime/task/mod.rs",
        &[
            Replace("RawTask::new::<T, S>(", "RawTask::new::<_, S>("),
            Begin(
                "fn new_task<T, S>(",
                "let (task, end) = ::std::lockorder::End::of(task);",
            ),
            Replace(
                "JoinHandle::new(raw)",
                "{ let mut handle = JoinHandle::new(raw); handle.lockorder = end; handle }",
            ),
        ],
    ),
    (
        "future/trace.rs",
        &[Append(
            "impl<F: InstrumentedFuture> InstrumentedFuture for ::std::lockorder::Spawned<F> {
                fn id(&self) -> Option<tracing::Id> { self.spawned().id() }
            }",
        )],
    ),
    (
        "runtime/task/join.rs",
        &[
            Replace(
                "_p: PhantomData<T>,",
                "_p: PhantomData<T>, pub(super) lockorder: ::std::lockorder::End,",
            ),
            Replace(
                "_p: PhantomData,",
                "_p: PhantomData, lockorder: Default::default(),",
            ),
            Begin(
                "fn poll(self: Pin<&mut Self>",
                "let _waiting = self.lockorder.poll();",
            ),
        ],
    ),
    (
        "runtime/park.rs",
        &[Begin(
            "fn block_on<F: Future>(&mut self, f: F)",
            "let f = ::std::lockorder::Task::new(f);",
        )],
    ),
    (
        "runtime/scheduler/current_thread/mod.rs",
        &[Begin(
            "fn block_on<F: Future>(&self, handle:",
            "let future = ::std::lockorder::Task::new(future);",
        )],
    ),
    (
        "future/block_on.rs",
        &[Begin(
            "fn block_on<",
            "let _blocking = ::std::lockorder::blocking();",
        )],
    ),
    (
        "time/timeout.rs",
        &[Begin(
            "fn poll(self: Pin<&mut Self>",
            "let _timed = ::std::lockorder::timed();",
        )],
    ),
    (
        "sync/batch_semaphore.rs",
        &[
            Adapter("tokio.rs"),
            Replace(
                "permits: AtomicUsize,",
                "permits: AtomicUsize, lockorder: ::std::lockorder::Permits,",
            ),
            Replace(
                "permits: AtomicUsize::new(",
                "lockorder: ::std::lockorder::Permits::NAMELESS, permits: AtomicUsize::new(",
            ),
            Replace("pub(crate) fn acquire(", "fn acquire_unwatched("),
            Replace("pub(crate) fn try_acquire(", "fn try_acquire_unwatched("),
            Begin("fn release(&self, added", "self.lockorder.release(added);"),
            Replace(
                "assert_eq!(acquired, 0);",
                "assert_eq!(acquired, 0); ::std::lockorder::queued();",
            ),
        ],
    ),
    (
        "sync/mutex.rs",
        &[
            SEMAPHORE_MAKERS,
            Replace(
                "Semaphore::new(",
                "Semaphore::watched::<T>(::std::lockorder::Role::Mutex, ",
            ),
            Replace(
                "Semaphore::const_new(",
                "Semaphore::const_watched::<T>(::std::lockorder::Role::Mutex, ",
            ),
            Begin("_owned(self: Arc<Self>)", LENDS),
        ],
    ),
    (
        "sync/rwlock.rs",
        &[
            SEMAPHORE_MAKERS,
            Replace(
                "Semaphore::new(",
                "Semaphore::watched::<T>(::std::lockorder::Role::RwLock, ",
            ),
            Replace(
                "Semaphore::const_new(",
                "Semaphore::const_watched::<T>(::std::lockorder::Role::RwLock, ",
            ),
            Begin("_owned(self: Arc<Self>)", LENDS),
        ],
    ),
    (
        "sync/semaphore.rs",
        &[
            SEMAPHORE_MAKERS,
            Replace(
                "ll::Semaphore::new(",
                "ll::Semaphore::watched::<()>(::std::lockorder::Role::Semaphore, ",
            ),
            Replace(
                "ll::Semaphore::const_new(",
                "ll::Semaphore::const_watched::<()>(::std::lockorder::Role::Semaphore, ",
            ),
            // A permit's own return is no new permit.
            Replace("self.sem.add_permits(", "self.sem.ll_sem.release("),
            Begin(
                "pub fn add_permits(",
                "self.ll_sem.permits().start_counting();",
            ),
            Begin(
                "pub fn forget(mut self)",
                "self.sem.ll_sem.permits().start_counting();",
            ),
        ],
    ),
    (
        "sync/mpsc/bounded.rs",
        &[Replace(
            "Semaphore::new(buffer)",
            "Semaphore::watched::<T>(::std::lockorder::Role::Room, buffer)",
        )],
    ),
    (
        "sync/mpsc/unbounded.rs",
        &[TrackCallers(&["pub fn unbounded_channel<"])],
    ),
    (
        "sync/mpsc/chan.rs",
        &[
            TrackCallers(&["pub(crate) fn channel<", "fn channel_from_list<"]),
            Replace(
                "struct Chan<T, S> {",
                "struct Chan<T, S> { lockorder: ::std::lockorder::Channel,",
            ),
            Replace(
                "Arc::new(Chan {",
                "Arc::new(Chan { lockorder: ::std::lockorder::Channel::of::<T>(false),",
            ),
            Begin("pub(crate) fn send(", "self.inner.lockorder.send::<T>();"),
            Begin(
                "pub(crate) fn try_recv(",
                "let _trying = self.inner.lockorder.receive();",
            ),
            Begin(
                "pub(crate) fn recv",
                "let _waiting = self.inner.lockorder.message().poll();",
            ),
        ],
    ),
    (
        "sync/oneshot.rs",
        &[
            Replace(
                "struct Inner<T> {",
                "struct Inner<T> { lockorder: ::std::lockorder::Channel,",
            ),
            Replace(
                "Arc::new(Inner {",
                "Arc::new(Inner { lockorder: ::std::lockorder::Channel::of::<T>(false),",
            ),
            Begin("fn complete(&self)", "self.lockorder.send::<T>();"),
            Begin(
                "fn poll_recv(&self",
                "let _waiting = self.lockorder.message().poll();",
            ),
        ],
    ),
    (
        "sync/watch.rs",
        &[
            TrackCallers(&["pub fn channel<"]),
            Replace("struct Shared<T> {", EVENT_FIELD),
            Replace("Arc::new(Shared {", NEW_EVENT),
            Begin(
                "pub fn send_if_modified<",
                "self.shared.lockorder.send::<T>();",
            ),
            Begin(
                "async fn changed_impl<",
                "let _waiting = shared.lockorder.message().poll();",
            ),
        ],
    ),
    (
        "sync/broadcast.rs",
        &[
            TrackCallers(&["unsafe fn new_with_receiver_count("]),
            Replace("struct Shared<T> {", EVENT_FIELD),
            Replace("Arc::new(Shared {", NEW_EVENT),
            Begin("pub fn send(&self", "self.shared.lockorder.send::<T>();"),
            Begin(
                "fn recv_ref(",
                "let event = self.shared.lockorder.message(); let _waiting = if waiter.is_some() { event.poll() } else { event.attempt() };",
            ),
        ],
    ),
    // A `watch` channel's value is in one of these, which should be named after the channel's place.
    (
        "loom/std/rwlock.rs",
        &[TrackCallers(&["pub(crate) fn new("])],
    ),
    (
        "loom/std/parking_lot.rs",
        &[TrackCallers(&["pub(crate) fn new(t: T) -> RwLock"])],
    ),
];
