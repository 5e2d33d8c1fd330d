//! A semaphore, which is a lock or an event according to how the program uses it.
//!
//! One that starts with a single permit is taken for a lock, though `screen` keeps back any finding
//! about it until a taker has given it back. The first post by anyone else makes it an event for
//! good, and drops its orders. Any thread may yet post it, so `screen` blames it for no deadlock.

use std::ffi::c_int;
use std::mem;

use lockorder::engine::{LockKind, Mode::Exclusive, Request, Traits, Wait};

use super::call::Call;
use super::directory::{Entries, Entry, Role};
use super::entry::with;
use super::event;
use super::label::{Label, Made};
use super::process::Process;
use crate::protocol::Family::Semaphore;
use crate::stack::Caller;
use crate::sys::cleanup;
use crate::sys::lock::AtFork;

/// Comes after the real initialisation.
pub fn initialised(address: usize, permits: u32, at_fork: AtFork, caller: Caller) {
    with(|me| {
        let made = Made::At(me.call(caller).site(address));
        register(
            me.process,
            &mut me.process.directory(),
            address,
            permits,
            at_fork,
            made,
        );
    });
}

fn register(
    process: &Process,
    entries: &mut Entries<'_>,
    address: usize,
    permits: u32,
    at_fork: AtFork,
    made: Made,
) -> Entry {
    let label = Label::new(Semaphore, address).made(made);
    if permits != 1 {
        return event::register(process, entries, address, label);
    }
    let id = process.add_lock(LockKind::Mutex, label, Traits::default());
    entries.insert(
        address,
        Entry {
            id,
            family: Semaphore,
            role: Role::Unproven,
            at_fork,
            seal: 0,
        },
    )
}

/// A semaphore that no hook saw begin has a name, or was made by another process.
fn identify(call: Call<'_>, address: usize, permits: u32) -> Entry {
    let process = call.me.process;
    call.me.find(Semaphore, address).unwrap_or_else(|| {
        let (made, mut entries) = (Made::FirstUse(call.site(address)), process.directory());
        (entries.find(Semaphore, address)).unwrap_or_else(|| {
            register(
                process,
                &mut entries,
                address,
                permits,
                AtFork::Shared,
                made,
            )
        })
    })
}

/// Stands for `real`, which takes one of `permits`, or waits within `limit`, or else fails at once.
pub fn take(
    address: usize,
    permits: u32,
    limit: Option<Wait>,
    caller: Caller,
    real: impl FnOnce() -> c_int,
) -> c_int {
    let request = with(|me| {
        let call = me.call(caller);
        let Entry { id, role, .. } = identify(call, address, permits);
        let request = match (limit, role) {
            (Some(Wait::Forever), Role::Event) => {
                call.expect(id);
                call.request(id, Exclusive)
            }
            (Some(Wait::Forever), _) => call.order(id, Exclusive),
            _ => call.request(id, Exclusive),
        };
        match limit {
            Some(limit) if permits == 0 => call.begin_wait(request, limit),
            _ => request,
        }
    });
    let Some(request) = request else {
        return real();
    };
    let status = cleanup::if_left(|| after(address, request, caller, false), real);
    after(address, request, caller, status == 0);
    status
}

fn after(address: usize, request: Request, caller: Caller, took_it: bool) {
    with(|me| {
        let call = me.call(caller);
        call.end_wait();
        match me.find(Semaphore, address) {
            Some(Entry {
                role: Role::Event,
                id,
                ..
            }) => call.woken(id),
            Some(Entry { id, .. }) if took_it && id == request.lock => {
                // Another process may have posted it since this thread last took it.
                me.actor.released(id);
                me.actor.acquired(request);
            }
            _ => {}
        }
    });
}

/// Comes before the real post.
pub fn post(address: usize, caller: Caller) {
    with(|me| {
        let (call, process) = (me.call(caller), me.process);
        let entry = identify(call, address, 0);
        if entry.role == Role::Event {
            call.signal(entry.id);
        } else if !me.actor.released(entry.id) {
            call.signal(demote(process, address, entry).id);
        } else if entry.role == Role::Unproven {
            prove(process, address, entry);
        }
    });
}

#[cold]
fn demote(process: &Process, address: usize, entry: Entry) -> Entry {
    let mut entries = process.directory();
    let Some(label) = process.engine().label(entry.id) else {
        return entries.find(Semaphore, address).unwrap_or(entry);
    };
    event::register(process, &mut entries, address, label)
}

#[cold]
fn prove(process: &Process, address: usize, entry: Entry) {
    let mut entries = process.directory();
    if entries.at(address).is_some_and(|now| now.id == entry.id) {
        let role = Role::Lock;
        entries.insert(address, Entry { role, ..entry });
    }
    let withheld = mem::take(entries.withheld());
    drop(entries);
    process.report(withheld);
}
