//! Events that are known by their address: condition variables, barriers and semaphores.

use lockorder::engine::{EventKind, LockId, Mode, Wait};

use super::call::Call;
use super::directory::{Entries, Entry, Role};
use super::entry::with;
use super::label::{Label, Made};
use super::process::{Process, process};
use crate::protocol::Family;
use crate::stack::Caller;
use crate::sys::cleanup;
use crate::sys::lock::AtFork;

/// Puts a new event at `address`, in place of whatever was there.
pub(super) fn register(
    process: &Process,
    entries: &mut Entries<'_>,
    address: usize,
    label: Label,
) -> Entry {
    let kind = match label.family {
        Family::Condvar => EventKind::Fleeting,
        Family::Thread => EventKind::End,
        _ => EventKind::Counted,
    };
    let entry = Entry {
        id: process.add_event(kind, label),
        family: label.family,
        role: Role::Event,
        at_fork: AtFork::Copied,
        seal: 0,
    };
    entries.insert(address, entry)
}

/// The id of the event at `address`, which it gets on first need.
pub(super) fn identify(call: Call<'_>, family: Family, address: usize) -> LockId {
    let process = call.me.process;
    let entry = call.me.find(family, address).unwrap_or_else(|| {
        let label = Label::new(family, address).made(Made::FirstUse(call.site(address)));
        let mut entries = process.directory();
        (entries.find(family, address))
            .unwrap_or_else(|| register(process, &mut entries, address, label))
    });
    entry.id
}

/// Comes with the real initialisation.
pub fn initialised(family: Family, address: usize, caller: Caller) {
    with(|me| {
        let label = Label::new(family, address).made(Made::At(me.call(caller).site(address)));
        register(me.process, &mut me.process.directory(), address, label);
    });
}

/// Whether signals and waits predict anything. Otherwise a hook need not tell of them.
#[inline]
pub fn are_judged() -> bool {
    process().is_some_and(Process::is_strict)
}

/// Comes before the real call that wakes waiters.
pub fn signal(family: Family, address: usize, caller: Caller) {
    with(|me| {
        let call = me.call(caller);
        call.signal(identify(call, family, address));
    });
}

/// Stands for `real`, which makes the event happen and waits for the others to do the same.
pub fn meet<R>(family: Family, address: usize, caller: Caller, real: impl FnOnce() -> R) -> R {
    let event = with(|me| {
        let call = me.call(caller);
        let event = identify(call, family, address);
        call.signal(event);
        call.expect(event);
        call.begin_wait(call.request(event, Mode::Exclusive), Wait::Forever);
        event
    });
    let Some(event) = event else { return real() };
    let end = || {
        with(|me| {
            me.call(caller).end_wait();
            me.call(caller).woken(event);
        });
    };
    let result = cleanup::if_left(end, real);
    end();
    result
}
