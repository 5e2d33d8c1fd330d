//! Condvars, channels, barriers, semaphores and the ends of scopes.
//!
//! Only a strict engine hears of signals, except those of a scope: its threads owe its end.

use lockorder::engine::{Mode, Wait};

use super::describe::{is_owed, lock_id};
use super::lock;
use crate::protocol::rust::{Access, Id, Limit};
use crate::watch::call::Call;

pub fn wait(call: Call, event: Id, limit: Limit) {
    if limit == Limit::Forever {
        call.expect(lock_id(event));
    }
    // A task only polls the event.
    if call.is_by_thread() {
        let wait = match limit {
            Limit::Timed => Wait::Timed,
            Limit::Forever if is_owed(event) => Wait::Owed,
            Limit::Forever => Wait::Forever,
        };
        call.begin_wait(call.request(lock_id(event), Mode::Exclusive), wait);
    }
}

/// The thread cannot return without the mutex, so it counts as waiting for that throughout.
pub fn wait_on_condvar(call: Call, event: Id, mutex: Id, limit: Limit) {
    lock::release(call, mutex, Access::Exclusive);
    if limit == Limit::Forever {
        call.expect(lock_id(event));
    }
    call.begin_wait(call.order(lock_id(mutex), Mode::Exclusive), Wait::Condvar);
}

pub fn woke(call: Call, event: Id) {
    if call.is_by_thread() {
        call.end_wait();
    }
    if is_owed(event) {
        call.me.process.engine().woken(call.actor, lock_id(event));
    } else {
        call.woken(lock_id(event));
    }
}

pub fn owe(call: Call, event: Id) {
    let site = call.caller.site();
    call.me
        .process
        .engine()
        .owe(call.actor, lock_id(event), site);
}

pub fn signal(call: Call, event: Id) {
    let process = call.me.process;
    if is_owed(event) {
        process.report(
            process
                .engine()
                .signal(call.actor, lock_id(event), call.site(0)),
        );
    } else {
        call.signal(lock_id(event));
    }
}
