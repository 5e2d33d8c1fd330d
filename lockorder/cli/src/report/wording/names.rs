//! What locks, events, threads and tasks are called.

use lockorder_preload::protocol::Family;

use crate::finding::{Lock, Thread};

pub fn lock(lock: &Lock) -> String {
    let family = family(lock.family);
    let (name, origin) = lock.name_and_origin();
    let address = &lock.address;
    let mut text = match name {
        _ if lock.family == Family::Thread => return end_of_thread(lock),
        _ if lock.family == Family::Loader => "the dynamic loader's lock".into(),
        Some(name) => format!("`{name}`"),
        None if origin.is_some() => format!("the {family}"),
        None => return format!("{family} {address}"),
    };
    if let Some(origin) = origin {
        text += &format!(" {origin}");
    }
    if lock.has_a_twin {
        text += &format!(" ({address})");
    }
    text
}

fn end_of_thread(lock: &Lock) -> String {
    match u64::from_str_radix(lock.address.trim_start_matches("0x"), 16) {
        Ok(id @ 1..) => format!("the end of thread {id}"),
        _ => "the end of a thread".into(),
    }
}

fn family(family: Family) -> &'static str {
    match family {
        Family::Mutex => "mutex",
        Family::Rwlock => "rwlock",
        Family::Spinlock => "spin lock",
        Family::Semaphore => "semaphore",
        Family::Once => "one-time initialiser",
        Family::Loader => "loader lock",
        Family::Stream => "stream",
        Family::Condvar => "condition variable",
        Family::Barrier => "barrier",
        Family::Channel => "channel",
        Family::Thread => "thread",
        Family::Scope => "scope",
        Family::Futex => "futex",
    }
}

/// "thread 12 (worker)", or "task 3".
pub fn thread(thread: &Thread) -> String {
    match &thread.name {
        Some(name) if !thread.is_task() => format!("{} ({name})", number(thread)),
        _ => number(thread),
    }
}

/// The same, without the name.
pub fn number(thread: &Thread) -> String {
    format!("{} {}", noun(thread), thread.id)
}

pub fn noun(thread: &Thread) -> &'static str {
    if thread.is_task() { "task" } else { "thread" }
}
