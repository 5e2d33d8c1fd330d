//! The crates that wait by means of their own, and the edits that let the checker see it.
//!
//! An edit only adds a tag or a call to `std::lockorder`, which is the shim's. Anything longer is in
//! `shim/adapters`. A crate built on `std`'s types, such as `lazy_static`, needs none.

use std::env;

use anyhow::{Result, anyhow};

use super::edit::Edit::{self, Adapter, Append, Begin, Replace, TrackCallers};
use super::edit::Edits;

/// Packages, with how their versions begin.
pub const HOOKED: &[(&str, &[&str], Edits)] = &[
    ("crossbeam-channel", &["0.5."], CROSSBEAM_CHANNEL),
    ("dashmap", &["5.", "6."], DASHMAP),
    ("lock_api", &["0.4."], LOCK_API_4),
    ("lock_api", &["0.5."], LOCK_API_5),
    ("once_cell", &["1."], ONCE_CELL),
    ("parking_lot", &["0.11.", "0.12."], PARKING_LOT),
    // Its condvar is now `lock_api`'s.
    ("parking_lot", &["0.13."], &[("lib.rs", &[])]),
    ("rayon-core", &["1."], RAYON_CORE),
    ("tokio", &["1."], TOKIO),
];

/// The edits for the crate `name` of the package that Cargo is compiling, if it needs any.
pub fn edits(name: &str) -> Option<Result<Edits>> {
    let package = env::var("CARGO_PKG_NAME").ok()?;
    let version = env::var("CARGO_PKG_VERSION").ok()?;
    let mut known = HOOKED
        .iter()
        .filter(|(known, ..)| *known == package)
        .peekable();
    if known.peek().is_none() || name != package.replace('-', "_") {
        return None;
    }
    let fitting = known.find(|(_, starts, _)| starts.iter().any(|it| version.starts_with(it)));
    Some(
        (fitting.map(|&(.., edits)| edits)).ok_or_else(|| anyhow!("this version cannot be hooked")),
    )
}

const CROSSBEAM_CHANNEL: Edits = &[
    (
        "counter.rs",
        &[
            Replace("struct Counter<C> {", "struct Counter<C> { lockorder: ::std::lockorder::Channel,"),
            Replace("fn new<C>(", "fn new<C>(lockorder: ::std::lockorder::Channel, "),
            Replace("Box::new(Counter {", "Box::new(Counter { lockorder,"),
            Append(
                "impl<C> Sender<C> { pub(crate) fn lockorder(&self) -> &::std::lockorder::Channel { &self.counter().lockorder } }
                 impl<C> Receiver<C> { pub(crate) fn lockorder(&self) -> &::std::lockorder::Channel { &self.counter().lockorder } }",
            ),
        ],
    ),
    (
        "channel.rs",
        &[
            Adapter("crossbeam_channel.rs"),
            TrackCallers(&["pub fn unbounded<", "pub fn bounded<"]),
            Replace("new(flavors::list", "new(::std::lockorder::Channel::of::<T>(false), flavors::list"),
            Replace("new(flavors::zero", "new(::std::lockorder::Channel::of::<T>(true), flavors::zero"),
            Replace("new(flavors::array", "new(::std::lockorder::Channel::of::<T>(true), flavors::array"),
            Begin("pub fn try_send(", "lockorder::send(self);"),
            Begin("pub fn send(", "let _waiting = lockorder::wait_to_send(self, false);"),
            Begin("pub fn send_deadline(", "let _waiting = lockorder::wait_to_send(self, true);"),
            Begin("pub fn try_recv(", "let _trying = lockorder::receive(self);"),
            Begin("pub fn recv(", "let _waiting = lockorder::wait_to_receive(self, false);"),
            Begin("pub fn recv_deadline(", "let _waiting = lockorder::wait_to_receive(self, true);"),
            // These two complete a `select!`.
            Begin("unsafe fn write<T>(s:", "lockorder::send(s);"),
            Begin("unsafe fn read<T>(r:", "let _trying = lockorder::receive(r);"),
        ],
    ),
];

const MAP_MAKERS: Edit = TrackCallers(&["pub fn new(", "pub fn with_", "fn default("]);

const DASHMAP: Edits = &[
    (
        "lib.rs",
        &[
            MAP_MAKERS,
            Replace(
                "let shards = (",
                "let map = ::std::lockorder::Shards::of::<(K, V)>(); let shards = (",
            ),
            Replace(
                "let mut inner_shards =",
                "let map = ::std::lockorder::Shards::of::<(K, V)>(); let mut inner_shards =",
            ),
            Replace("RwLock::new(", "RwLock::lockorder_shard(&map, "),
        ],
    ),
    ("set.rs", &[MAP_MAKERS]),
    (
        "iter.rs",
        &[Replace(
            "self.map._yield_write",
            "::std::lockorder::Shards::next(); self.map._yield_write",
        )],
    ),
];

const LOCK_MAKERS: Edit = TrackCallers(&[
    "pub const fn new(",
    "pub const fn const_new(",
    "pub const fn from_raw(",
    "fn default(",
    "fn from(",
]);

const LOCK_API_MUTEX: &[Edit] = &[
    LOCK_MAKERS,
    Replace("raw: R,", "raw: crate::lockorder::Watched<R>,"),
    Replace("raw: &'a R,", "raw: &'a crate::lockorder::Watched<R>,"),
    Replace("raw: R::INIT", "raw: crate::lockorder::Watched::new::<T>(R::INIT)"),
    Replace("raw: raw_mutex", "raw: crate::lockorder::Watched::new::<T>(raw_mutex)"),
    Replace("&self.raw\n", "self.raw.expose(self.raw.mutex())\n"),
    Append(
        "impl<R: RawMutex, T: ?Sized> Mutex<R, T> {
            pub fn lockorder(&self) -> (::std::lockorder::Lock, &R) { (self.raw.mutex(), &self.raw.raw) }
        }",
    ),
];

const LOCK_API_RWLOCK: &[Edit] = &[
    LOCK_MAKERS,
    Replace("raw: R,", "raw: crate::lockorder::Watched<R>,"),
    Replace("raw: &'a R,", "raw: &'a crate::lockorder::Watched<R>,"),
    Replace(
        "raw: R::INIT",
        "raw: crate::lockorder::Watched::new::<T>(R::INIT)",
    ),
    Replace(
        "raw: raw_rwlock",
        "raw: crate::lockorder::Watched::new::<T>(raw_rwlock)",
    ),
    Replace("&self.raw\n", "self.raw.expose(self.raw.rwlock())\n"),
    Append(
        "impl<R: RawRwLock, T> RwLock<R, T> {
            pub fn lockorder_shard(map: &::std::lockorder::Shards, value: T) -> Self {
                let mut lock = Self::new(value);
                lock.raw.tag = map.tag();
                lock
            }
        }",
    ),
];

/// Only the outermost of a thread's nested calls reaches the inner mutex.
const LOCK_API_REENTRANT: &[Edit] = &[
    LOCK_MAKERS,
    Replace(" mutex: R,", " mutex: crate::lockorder::Watched<R>,"),
    // The deeper of the two is the one that knows `T`.
    Replace(
        "            mutex: R::INIT",
        "mutex: crate::lockorder::Watched::new::<T>(R::INIT)",
    ),
    Replace(
        "mutex: R::INIT",
        "mutex: crate::lockorder::Watched::new::<()>(R::INIT)",
    ),
    Replace(
        "mutex: raw_mutex",
        "mutex: crate::lockorder::Watched::new::<T>(raw_mutex)",
    ),
    Replace(
        "&self.raw.mutex\n",
        "self.raw.mutex.expose(self.raw.mutex.mutex())\n",
    ),
];

const LOCK_API_4: Edits = &[
    ("lib.rs", &[Adapter("lock_api_4.rs")]),
    ("mutex.rs", LOCK_API_MUTEX),
    ("rwlock.rs", LOCK_API_RWLOCK),
    ("remutex.rs", LOCK_API_REENTRANT),
];

const LOCK_API_5: Edits = &[
    ("lib.rs", &[Adapter("lock_api_5.rs")]),
    ("mutex.rs", LOCK_API_MUTEX),
    ("rwlock.rs", LOCK_API_RWLOCK),
    ("remutex.rs", LOCK_API_REENTRANT),
    ("mutex.rs", &[Replace("(self.raw, ", "(self.raw.raw, ")]),
    ("rwlock.rs", &[Replace("(self.raw, ", "(self.raw.raw, ")]),
    (
        "remutex.rs",
        &[Replace("self.raw.mutex,", "self.raw.mutex.raw,")],
    ),
    (
        "condvar.rs",
        &[
            LOCK_MAKERS,
            Replace("inner: C,", "inner: crate::lockorder::Watched<C>,"),
            Replace(
                "inner: C::INIT",
                "inner: crate::lockorder::Watched::condvar(C::INIT)",
            ),
            Replace("&self.inner\n", "&self.inner.raw\n"),
            Replace("(mutex_guard).raw()", "(mutex_guard).lockorder()"),
        ],
    ),
];

const ONCE_CELL: Edits = &[(
    "lib.rs",
    &[
        TrackCallers(&[
            "pub const fn new(",
            "pub const fn with_value(",
            "fn default(",
        ]),
        Replace(
            "OnceCell<T>(Imp<T>);",
            "OnceCell<T>(Imp<T>, ::std::lockorder::Tag);",
        ),
        Replace(
            "OnceCell(Imp::new())",
            "OnceCell(Imp::new(), ::std::lockorder::Tag::of::<T>())",
        ),
        Replace(
            "OnceCell(Imp::with_value(value))",
            "OnceCell(Imp::with_value(value), ::std::lockorder::Tag::of::<T>())",
        ),
        Replace(
            "self.0.initialize(f)?;",
            "self.0.initialize(|| { let running = ::std::lockorder::Lock::initialise(&self.1); f().map(|value| running.finish(value)) })?;",
        ),
        // The cell for one thread has a function of the same name, and no tag.
        Begin("pub fn get_or_try_init<", "let _using = self.lockorder();"),
        Replace(
            "pub mod unsync {",
            "pub mod unsync { impl<T> OnceCell<T> { fn lockorder(&self) {} }",
        ),
        Replace(
            "pub mod sync {",
            "pub mod sync { impl<T> OnceCell<T> { fn lockorder(&self) -> Option<::std::lockorder::Blocked> { \
                use ::std::lockorder::{Family, Lock, Sort}; \
                Lock::use_once(&self.1, || Sort::new(\"OnceCell\", Family::Once), self.0.is_initialized()) } }",
        ),
    ],
)];

const PARKING_LOT: Edits = &[
    (
        "condvar.rs",
        &[
            Adapter("parking_lot.rs"),
            LOCK_MAKERS,
            Replace(
                "state: AtomicPtr<",
                "tag: ::std::lockorder::Tag, state: AtomicPtr<",
            ),
            Replace(
                "state: AtomicPtr::new",
                "tag: ::std::lockorder::Tag::plain(), state: AtomicPtr::new",
            ),
            Replace("self.wait_until_internal(", "self.watched_wait("),
            Replace("(mutex_guard).raw()", "(mutex_guard).lockorder()"),
            Begin("pub fn notify_", "self.event().signal();"),
        ],
    ),
    ("mutex.rs", &[TrackCallers(&["pub const fn const_"])]),
    ("rwlock.rs", &[TrackCallers(&["pub const fn const_"])]),
];

const RUNS_JOBS: &str = "::std::lockorder::may_run_other_jobs();";
const GIVES_A_JOB: &str = "::std::lockorder::hand_over::<Box<()>>();";

const RAYON_CORE: Edits = &[
    (
        "registry.rs",
        &[
            Begin("unsafe fn wait_until<", RUNS_JOBS),
            Begin("fn yield_", RUNS_JOBS),
            Begin("unsafe fn push(&self, job: JobRef)", GIVES_A_JOB),
            Begin("fn inject(", GIVES_A_JOB),
        ],
    ),
    (
        "join/mod.rs",
        &[Begin("in_worker(|worker_thread, injected|", RUNS_JOBS)],
    ),
];

const SEMAPHORE_MAKERS: Edit = TrackCallers(&["pub const fn const_", "fn default(", "fn from("]);
const LENDS: &str = "self.s.permits().lend();";

/// These give a channel's shared state an event.
const EVENT_FIELD: &str = "struct Shared<T> { lockorder: ::std::lockorder::Channel,";
const NEW_EVENT: &str = "Arc::new(Shared { lockorder: ::std::lockorder::Channel::of::<T>(false),";

const TOKIO: Edits = &[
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
