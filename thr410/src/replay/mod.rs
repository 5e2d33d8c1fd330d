//! The seeded scheduler: a second kernel layer, under the same locks.
//!
//! With `THR410_SEED` set, one thread runs at a time and every other waits at a [`Gate`] of its own.
//! At each call into the library the running thread asks the [`Schedule`] who is next. If that is
//! another thread, it opens that thread's gate and waits at its own. Nothing else decides who runs,
//! so the seed fixes the whole run.
//!
//! The scheduled threads are the first one to call the library, and all that the library starts. Any
//! other thread runs freely, on the futex layer.

mod dice;
mod schedule;
mod stall;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use self::dice::Moment;
use self::schedule::Schedule;
use self::stall::Watch;
use crate::gate::Gate;
use crate::report::{self, Caller, Effect, Sleep};
use crate::settings;
use crate::sys::atomic::AtomicI32;
use crate::sys::linux::{self, ExitHook, SignalsBlocked};
use crate::tid::{self, Tid};

struct Scheduler {
    schedule: Schedule,
    gates: BTreeMap<Tid, Arc<Gate>>,
    /// The gates of threads that have ended. Were they freed, timing would decide by which thread.
    spare_gates: Vec<Arc<Gate>>,
    /// The kernel's id for a thread that has just ended.
    leaver: Option<i32>,
    watch: Watch,
}

impl Scheduler {
    fn new(clock: Duration) -> Self {
        Self {
            schedule: Schedule::new(settings::seed().unwrap_or_default(), clock),
            gates: BTreeMap::new(),
            spare_gates: Vec::new(),
            leaver: None,
            watch: Watch::default(),
        }
    }

    fn admit(&mut self, id: Tid) {
        self.gates
            .insert(id, self.spare_gates.pop().unwrap_or_default());
        self.schedule.admit(id);
    }
}

/// The use of the scheduler. A signal handler may wake a thread, so none may run meanwhile.
struct Locked {
    it: MutexGuard<'static, Scheduler>,
    _signals: SignalsBlocked,
}

fn lock() -> Locked {
    static SCHEDULER: LazyLock<Mutex<Scheduler>> =
        LazyLock::new(|| Mutex::new(Scheduler::new(Duration::ZERO)));
    let _signals = SignalsBlocked::new();
    let it = SCHEDULER.lock().unwrap_or_else(PoisonError::into_inner);
    Locked { it, _signals }
}

/// The instant that stands for zero on the virtual clock.
static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It has made no call under a seed.
    Newcomer,
    Scheduled,
    Free,
}

thread_local! {
    static ROLE: Cell<Role> = const { Cell::new(Role::Newcomer) };
    static LAST_EFFECT: Cell<Effect> = const { Cell::new(Effect::None) };
    static HELD_FOR_FORK: Cell<Option<ManuallyDrop<Locked>>> = const { Cell::new(None) };
}

/// Whether the seed decides when the calling thread runs.
pub(crate) fn is_scheduled() -> bool {
    ROLE.get() == Role::Scheduled
}

/// Changes the schedule. If that gives the turn to another thread, this wakes it.
fn change(mut scheduler: Locked, change: impl FnOnce(&mut Scheduler)) -> Option<Tid> {
    let before = scheduler.it.schedule.running();
    change(&mut scheduler.it);
    let running = scheduler.it.schedule.running();
    if running == before {
        return running;
    }
    if let Some(next) = running.filter(|_| settings::traces()) {
        report::log(format_args!("switch to thread {next}"));
    }
    // If no thread can run, one is woken all the same, to look for a deadlock.
    let gates = &scheduler.it.gates;
    let gate = running
        .map_or(gates.values().next(), |next| gates.get(&next))
        .cloned();
    drop(scheduler);
    gate.inspect(|gate| gate.open());
    running
}

/// The running thread changes the schedule, and returns when it is its turn again.
fn take_turns(scheduler: Locked, decide: impl FnOnce(&mut Schedule)) {
    if change(scheduler, |it| decide(&mut it.schedule)) != Some(tid::current()) {
        wait_for_turn();
    }
}

fn wait_for_turn() {
    let id = tid::current();
    let leaver = loop {
        let mut scheduler = lock();
        let it = &mut *scheduler.it;
        if it.schedule.running() == Some(id) {
            break it.leaver.take();
        }
        let (gate, next_look) = (it.gates[&id].clone(), it.watch.look(&it.schedule));
        drop(scheduler);
        gate.pass(Some(next_look));
    };
    // A thread hands its memory back to `malloc` after its last turn. If we raced that, the program's
    // addresses would be reused differently from run to run. The bound is for a destructor that hangs.
    const NAP: Duration = Duration::from_micros(50);
    for _ in (0..20_000).take_while(|_| leaver.is_some_and(linux::exists)) {
        std::thread::sleep(NAP);
    }
}

/// A call begins. The seed may run other threads first.
pub(crate) fn before_call(effect: Effect) {
    if effect == Effect::Hidden {
        return;
    }
    if ROLE.get() == Role::Newcomer {
        greet_newcomer();
    }
    let acquires = |effect| matches!(effect, Effect::Acquires | Effect::AcquiresShared);
    let last = LAST_EFFECT.get();
    if effect != Effect::None {
        LAST_EFFECT.set(effect);
    }
    match effect {
        Effect::Spawns | Effect::Yields => {}
        Effect::Releases | Effect::ReleasesShared => reach(Moment::BeforeRelease),
        _ if acquires(effect) && acquires(last) => reach(Moment::BetweenAcquires),
        _ => reach(Moment::BeforeAcquire),
    }
}

/// A call has done its work. The seed may run other threads before it returns.
pub(crate) fn after_call(effect: Effect) {
    match effect {
        Effect::Spawns => reach(Moment::AfterSpawn),
        Effect::Releases | Effect::ReleasesShared => reach(Moment::AfterRelease),
        _ => {}
    }
}

fn reach(moment: Moment) {
    if is_scheduled() {
        take_turns(lock(), |schedule| schedule.reach(moment));
    }
}

/// Schedules a thread that the library did not start, if no other is scheduled. To fit it in among
/// others would depend on when it happened to arrive.
fn greet_newcomer() {
    unsafe extern "C" fn on_exit(_: *mut c_void) {
        end_thread();
    }
    static EXIT_HOOK: LazyLock<ExitHook> =
        LazyLock::new(|| ExitHook::new(on_exit).expect("no pthread key is left"));

    let (scheduler, id) = (lock(), tid::current());
    if scheduler.it.gates.is_empty() {
        // SAFETY: the hook ignores its argument.
        unsafe { EXIT_HOOK.arm(ptr::dangling_mut()) };
        change(scheduler, |it| it.admit(id));
        begin_thread();
    } else {
        ROLE.set(Role::Free);
        report::log(format_args!(
            "thread {id} was not started by thr410, so the seed cannot schedule it, and this run may \
             not repeat"
        ));
    }
}

/// Adds a thread that the caller is starting.
pub(crate) fn admit(id: Tid) {
    change(lock(), |it| it.admit(id));
}

/// Waits for the first turn of a thread that has been admitted.
pub(crate) fn begin_thread() {
    ROLE.set(Role::Scheduled);
    wait_for_turn();
}

/// Ends the calling thread's last turn.
pub(crate) fn end_thread() {
    if ROLE.replace(Role::Free) == Role::Scheduled {
        change(lock(), |it| {
            it.spare_gates.extend(it.gates.remove(&tid::current()));
            it.leaver = Some(linux::gettid());
            it.schedule.end_turn();
        });
    }
}

pub(crate) fn yield_to(target: Option<Tid>) {
    take_turns(lock(), |schedule| schedule.yield_to(target));
}

/// Returns `None` if `reject` is set, and otherwise whether the sleep ended at its deadline.
pub(crate) fn deschedule(
    sleep: Sleep,
    reject: &AtomicI32,
    deadline: Option<Instant>,
) -> Option<bool> {
    let scheduler = lock();
    if reject.load(Relaxed) != 0 {
        return None;
    }
    let deadline = deadline.map(|deadline| deadline.saturating_duration_since(*EPOCH));
    take_turns(scheduler, |schedule| schedule.deschedule(sleep, deadline));
    Some(lock().it.schedule.has_timed_out(sleep.id))
}

/// Returns whether the thread was asleep in this layer. A free thread may call this too.
pub(crate) fn make_runnable(caller: Caller, id: Tid) -> bool {
    let scheduler = lock();
    let is_asleep = scheduler.it.schedule.is_asleep(id, caller);
    if is_asleep {
        change(scheduler, |it| it.schedule.make_runnable(id));
    }
    is_asleep
}

pub(crate) fn is_descheduled(caller: Caller, id: Tid) -> bool {
    lock().it.schedule.is_asleep(id, caller)
}

/// Whether a thread is scheduled and has not ended.
pub(crate) fn knows(id: Tid) -> bool {
    lock().it.gates.contains_key(&id)
}

/// The time on the virtual clock, if the calling thread is scheduled.
pub fn uptime() -> Option<Duration> {
    is_scheduled().then(|| lock().it.schedule.clock())
}

/// The deadline that [`deschedule`] takes for this much virtual time from now.
pub(crate) fn deadline_after(timeout: Duration) -> Option<Instant> {
    EPOCH.checked_add(lock().it.schedule.clock().checked_add(timeout)?)
}

/// Gives a forked child a schedule of its own, without its parent's threads.
pub(crate) fn prepare_for_forks() {
    extern "C" fn before() {
        HELD_FOR_FORK.set(Some(ManuallyDrop::new(lock())));
    }
    extern "C" fn in_parent() {
        drop(HELD_FOR_FORK.take().map(ManuallyDrop::into_inner));
    }
    extern "C" fn in_child() {
        if let Some(mut scheduler) = HELD_FOR_FORK.take().map(ManuallyDrop::into_inner) {
            *scheduler.it = Scheduler::new(scheduler.it.schedule.clock());
        }
        ROLE.set(Role::Newcomer);
    }
    // SAFETY: the handlers take no arguments, and glibc lets a forked child allocate.
    unsafe { linux::on_fork(Some((before, in_parent)), in_child) };
}
