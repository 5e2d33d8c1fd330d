//! `thrgrp.h`.

use std::ffi::{c_int, c_void};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use thr410::Tid;
use thr410::internal::{self, Effect, Endings, Joinable, Watcher};

use crate::object::{Kind, Object};
use crate::process;
use crate::thread::{self, Function};

type Group = Object<Shared>;

/// A thread that is ending may still be using the members when the group is destroyed.
#[derive(Default)]
struct Shared(Arc<Members>);

#[derive(Default)]
struct Members {
    endings: Endings,
    /// Members that are not yet joined, and threads that wait to join one.
    users: AtomicUsize,
}

impl internal::Object for Shared {
    const NOUN: &str = Endings::NOUN;
}

impl Kind for Shared {
    const WORDS: usize = 4;

    fn is_in_use(&self) -> bool {
        self.0.users.load(Relaxed) > 0
    }
}

impl Watcher for Members {
    fn ended(&self, id: Tid) {
        self.endings.ended(id);
        process::count_thread_out();
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_thrgrp_init_group(group: *mut Group) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Group::init(group, "thrgrp_init_group", Ok(Shared::default())) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_thrgrp_destroy_group(group: *mut Group) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Group::destroy(group, "thrgrp_destroy_group") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_thrgrp_create(
    group: *mut Group,
    function: Function,
    argument: *mut c_void,
) -> c_int {
    let body = |Shared(members): &Shared| {
        let members = members.clone();
        let users = members.users.fetch_add(1, Relaxed) + 1;
        let start = || {
            members.endings.make_room_for(users)?;
            // SAFETY: C's function and argument.
            unsafe { thread::create(function, argument, Joinable::ByOwner, members.clone()) }
        };
        let started = start();
        if started.is_err() {
            members.users.fetch_sub(1, Relaxed);
        }
        started.map(drop)
    };
    // SAFETY: C's pointer.
    unsafe { Group::call(group, "thrgrp_create", Effect::Spawns, body) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_thrgrp_join(
    group: *mut Group,
    place: *mut c_void,
    size: usize,
) -> c_int {
    let body = |Shared(members): &Shared| {
        let members = members.clone();
        members.users.fetch_add(1, Relaxed);
        let id = members.endings.next(Duration::MAX).expect("no timeout");
        members.users.fetch_sub(2, Relaxed); // The member, and ourselves.
        // SAFETY: the group owned the thread and gives out each id once. The pointer is C's.
        unsafe { thread::store(internal::join(id), place, size) };
    };
    // SAFETY: C's pointer.
    unsafe { Group::apply(group, "thrgrp_join", Effect::Acquires, body) }
}
