//! What the calls of a program built by `cargo lockorder` mean to the engine.
//!
//! Such a program's locks carry their own ids and say when they go, so they need no directory.

mod describe;
mod event;
mod lock;
mod task;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use lockorder::engine::Hazard;

use super::entry::{if_ready, with};
use super::thread::Watched;
use crate::protocol::rust::{Call, THREAD};
use crate::stack::Caller;
use describe::lock_id;

static HAS_SHIM: AtomicBool = AtomicBool::new(false);

/// Whether this program was built by `cargo lockorder`.
pub fn has_shim() -> bool {
    HAS_SHIM.load(Relaxed)
}

/// Acts on `call`, and returns its answer.
#[inline(always)]
pub fn handle(call: &Call, caller: Caller) -> u64 {
    if_ready(|me| handle_quickly(me, call, caller)).unwrap_or_else(|| handle_slowly(call, caller))
}

/// The most frequent calls, where they need no system call and no lock.
#[inline(always)]
fn handle_quickly(me: &Watched, call: &Call, caller: Caller) -> Option<u64> {
    let is_done = match *call {
        Call::CountHolds => return Some(me.actor.depth() as u64),
        Call::Release {
            by: THREAD,
            lock,
            access,
        } => {
            !describe::may_be_sent(lock) && me.actor.released_as(lock_id(lock), lock::mode(access))
        }
        Call::Took {
            by: THREAD,
            lock,
            access,
            ..
        } => lock::took_quickly(me, lock, access, caller).is_some(),
        Call::UseOnce { once, ready: true } => me.actor.knows_ready(lock_id(once)),
        Call::Suspend { .. } | Call::RunJobs | Call::HandOver => me.actor.holds_nothing(),
        _ => false,
    };
    is_done.then_some(0)
}

#[inline(never)]
fn handle_slowly(call: &Call, caller: Caller) -> u64 {
    with(|me| dispatch(me, call, caller)).unwrap_or(0)
}

#[inline(always)]
fn dispatch(me: &Watched, call: &Call, caller: Caller) -> u64 {
    let thread = me.call(caller);
    // SAFETY: the shim names only tasks that it has added and not forgotten, and is polling.
    let task = |actor| unsafe { task::Task::at(actor) };
    let by = |actor| task(actor).map_or(thread, |task| me.call_as(&task.actor, caller));
    match *call {
        Call::Start => {
            HAS_SHIM.store(true, Relaxed);
            return me.process.is_strict().into();
        }
        Call::Add { cell, about } => return describe::add(me.process, cell, about),
        Call::Forget(id) => me.process.engine().forget_lock(lock_id(id)),

        Call::Took {
            by: actor,
            lock,
            access,
            would_wait,
        } => lock::took(by(actor), lock, access, would_wait),
        Call::Wait {
            lock,
            access,
            limit,
            attempt,
            state,
        } => {
            // SAFETY: the shim passes a state that fits its function.
            return lock::wait(thread, lock, access, limit, || unsafe { attempt(state) }).into();
        }
        Call::Waited { lock, access, took } => lock::waited(thread, lock, access, took),
        Call::Release {
            by: actor,
            lock,
            access,
        } => lock::release(by(actor), lock, access),
        Call::Distrust(lock) => me.process.distrust(lock_id(lock)),
        Call::HandOver => lock::hand_over(me),
        Call::NextShard => me.rust.walks_shards.set(true),

        Call::UseOnce { once, ready } => lock::use_once(thread, lock_id(once), ready),
        Call::BeginOnce(once) => lock::begin_once(thread, lock_id(once)),
        Call::EndOnce { once, done } => return lock::end_once(me, lock_id(once), done).into(),

        Call::Await {
            by: actor,
            event,
            limit,
        } => event::wait(by(actor), event, limit),
        Call::AwaitCondvar {
            event,
            mutex,
            limit,
        } => event::wait_on_condvar(thread, event, mutex, limit),
        Call::Woke { by: actor, event } => event::woke(by(actor), event),
        Call::Owe(event) => event::owe(thread, event),
        Call::Signal { by: actor, event } => event::signal(by(actor), event),

        Call::CountHolds => return me.actor.depth() as u64,
        Call::Suspend { older_holds } => {
            lock::held_across(thread, older_holds as usize, Hazard::HeldAcrossAwait);
            lock::hand_over(me);
        }
        Call::RunJobs => lock::held_across(thread, 0, Hazard::HeldAcrossJobs),

        Call::AddTask { parent, is_new } => {
            return task::add(me.process, is_new.then(|| by(parent).actor));
        }
        // SAFETY: the shim forgets each task once, and names it no more.
        Call::ForgetTask(actor) => unsafe { task::forget(me.process, actor) },
        Call::Queue {
            by: actor,
            lock,
            access,
            would_wait,
        } => {
            let request = lock::request(by(actor), lock, access, would_wait);
            task(actor).inspect(|task| task.queued.set(Some(request)));
        }
        Call::Park {
            task: actor,
            is_stuck,
        } => return (task(actor).is_some_and(|task| task.park(by(actor), is_stuck))).into(),
        Call::Unpark(actor) => {
            task(actor).inspect(|task| me.process.engine().unblock(&task.actor));
        }
    }
    0
}
