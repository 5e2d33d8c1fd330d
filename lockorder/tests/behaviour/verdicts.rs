//! Each rule from both sides: the case that must be reported, and its twin that must not.

use std::time::Duration;

use crate::support::{Scene, nest, nest_tracked, on_thread, take};
use lockorder::Kind::{Inversion, Misuse, Note};
use lockorder::Mode::{Exclusive, Shared};
use lockorder::hooks::LockKind;
use lockorder::{Condvar, Mutex};

/// The worked example of the `loxx` design notes. One thread owns A and B and locks C, which puts
/// both in C's "before" set. Another owns C and locks A, which is in that set.
#[test]
fn worked_example_taking_a_under_c_is_wrong_once_a_b_and_c_were_nested() {
    let scene = Scene::new();
    let [a, b, c] = scene.mutexes(["a", "b", "c"]);
    on_thread(|| nest([&a, &b, &c]));
    assert_eq!(scene.kinds(), []);
    on_thread(|| nest([&c, &a]));
    let report = scene.only(Inversion);
    let names: Vec<_> = report.uses().iter().map(|used| used.name).collect();
    assert_eq!(names, ["c", "a", "a", "c"].map(|n| Some(scene.name(n))));
}

#[test]
fn order_is_transitive() {
    let scene = Scene::new();
    let [a, b, c] = scene.mutexes(["a", "b", "c"]);
    nest([&a, &b]);
    nest([&b, &c]);
    nest([&a, &c]);
    assert_eq!(scene.kinds(), []);

    let [a, b, c] = scene.mutexes(["a", "b", "c"]);
    nest([&a, &b]);
    nest([&b, &c]);
    nest([&c, &a]);
    let names: Vec<_> = (scene.only(Inversion).uses().iter())
        .map(|used| &used.name.unwrap()[..1])
        .collect();
    assert_eq!(names, ["c", "a", "a", "b", "b", "c"]);
}

#[test]
fn a_lock_released_out_of_order_comes_before_nothing_later() {
    let scene = Scene::new();
    let [a, b, c] = scene.mutexes(["a", "b", "c"]);
    let first = a.lock();
    let second = b.try_lock();
    drop(first);
    nest([&c]);
    drop(second);
    nest([&c, &a]);
    assert_eq!(scene.kinds(), []);
    nest([&c, &b]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_finding_appears_once_however_often_it_recurs() {
    let scene = Scene::new();
    let [a, b, outer] = scene.mutexes(["a", "b", "outer"]);
    nest([&outer, &a, &b]);
    for _ in 0..10 {
        on_thread(|| nest([&b, &a]));
        on_thread(|| nest([&a, &b]));
    }
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_try_lock_records_no_order_into_its_lock() {
    let scene = Scene::new();
    let [a, b] = scene.mutexes(["a", "b"]);
    nest([&a, &b]);
    drop((b.lock(), a.try_lock().unwrap()));
    assert_eq!(scene.kinds(), []);
    nest([&b, &a]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_lock_that_was_tried_is_held_like_any_other() {
    let scene = Scene::new();
    let [a, b] = scene.mutexes(["a", "b"]);
    nest([&a, &b]);
    drop((b.try_lock().unwrap(), a.lock()));
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn re_entering_a_recursive_mutex_records_nothing() {
    let scene = Scene::new();
    let recursive = (&scene.tracker("r", LockKind::Recursive), Exclusive);
    let other = (&scene.tracker("m", LockKind::Mutex), Exclusive);
    nest_tracked(&[recursive, other, recursive]);
    assert_eq!(scene.kinds(), []);
    nest_tracked(&[other, recursive]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_recursive_mutex_is_held_until_its_last_unlock() {
    let scene = Scene::new();
    let recursive = scene.tracker("r", LockKind::Recursive);
    let [inner] = scene.mutexes(["inner"]);
    take(&recursive, Exclusive);
    // Even a lock that cannot try does not wait for itself.
    recursive.acquire(Exclusive, || None, || ());
    recursive.release();
    nest([&inner]);
    recursive.release();
    assert_eq!(scene.kinds(), []);
    let _inner = inner.lock();
    nest_tracked(&[(&recursive, Exclusive)]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_condvar_wait_takes_its_mutex_again_under_what_else_is_held() {
    let scene = Scene::new();
    let [outer, inner] = scene.mutexes(["outer", "inner"]);
    let condvar = Condvar::new();
    let (outer, inner) = (outer.lock().unwrap(), inner.lock().unwrap());
    let _inner = condvar.wait_timeout(inner, Duration::ZERO);
    assert_eq!(scene.kinds(), []);
    let _outer = condvar.wait_timeout(outer, Duration::ZERO);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_gated_cycle_is_a_note_until_a_step_is_seen_without_the_gate() {
    let scene = Scene::new();
    let [gate, a, b] = scene.mutexes(["gate", "a", "b"]);
    nest([&gate, &a, &b]);
    nest([&gate, &b, &a]);
    assert_eq!(scene.kinds(), [Note]);
    let note = scene.only(Note).to_string();
    assert!(note.contains(scene.name("gate")), "{note}");

    let (_held, line) = ((a.lock(), b.lock()), line!());
    assert_eq!(scene.kinds(), [Note, Inversion]);
    assert_eq!(
        scene.only(Inversion).uses()[0].location.unwrap().line(),
        line
    );
}

#[test]
fn two_gated_steps_clear_a_longer_cycle_and_one_does_not() {
    for (gated_steps, verdict) in [(2, Note), (1, Inversion)] {
        let scene = Scene::new();
        let [gate, a, b, c] = scene.mutexes(["gate", "a", "b", "c"]);
        for (step, pair) in [[&a, &b], [&b, &c], [&c, &a]].into_iter().enumerate() {
            let _gate = (step < gated_steps).then(|| gate.lock());
            nest(pair);
        }
        assert_eq!(scene.kinds(), [verdict]);
    }
}

#[test]
fn a_steps_gates_are_those_held_every_time() {
    let scene = Scene::new();
    let [g, h, a, b] = scene.mutexes(["g", "h", "a", "b"]);
    nest([&g, &h, &a, &b]);
    nest([&g, &b, &a]);
    nest([&g, &a, &b]);
    assert_eq!(scene.kinds(), [Note]);
    nest([&h, &a, &b]);
    assert_eq!(scene.kinds(), [Note, Inversion]);
}

#[test]
fn a_write_hold_is_a_gate_and_a_read_hold_is_not() {
    let scene = Scene::new();
    let ([gate], [a, b]) = (scene.rwlocks(["gate"]), scene.mutexes(["a", "b"]));
    for pair in [[&a, &b], [&b, &a]] {
        let _gate = gate.write();
        nest(pair);
    }
    assert_eq!(scene.kinds(), [Note]);
    let _gate = gate.read();
    nest([&a, &b]);
    assert_eq!(scene.kinds(), [Note, Inversion]);
}

#[test]
fn a_gated_cycle_never_hides_an_ungated_one() {
    let scene = Scene::new();
    let [gate, a, b, c, d, e] = scene.mutexes(["gate", "a", "b", "c", "d", "e"]);
    nest([&gate, &a, &b]);
    nest([&gate, &b, &e]);
    for pair in [[&a, &c], [&c, &d], [&d, &e], [&e, &a]] {
        nest(pair);
    }
    assert_eq!(scene.only(Inversion).uses().len(), 2 * 4);
}

#[test]
fn a_gate_is_not_confused_with_the_lock_that_gets_its_id() {
    let scene = Scene::new();
    let [a, b] = scene.mutexes(["a", "b"]);
    for pair in [[&a, &b], [&b, &a]] {
        let [gate] = scene.mutexes(["gate"]);
        let _gate = gate.lock();
        nest(pair);
    }
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_search_that_is_too_costly_reports_and_says_so() {
    for (diamonds, verdict) in [(4, Note), (40, Inversion)] {
        let scene = Scene::new();
        let [gate, x, y, z] = scene.mutexes(["gate", "x", "y", "z"]);
        let locks = scene.many(2 * (3 * diamonds + 1));
        let (left, right) = locks.split_at(locks.len() / 2);
        for diamond in left
            .windows(4)
            .step_by(3)
            .chain(right.windows(4).step_by(3))
        {
            for (from, to) in [(0, 1), (0, 2), (1, 3), (2, 3)] {
                nest([&diamond[from], &diamond[to]]);
            }
        }
        // From either end, every one of the 2^diamonds paths is good until it meets these.
        nest([left.last().unwrap(), &x]);
        nest([&gate, &x, &y]);
        nest([&gate, &y, &z]);
        nest([&z, &right[0]]);
        nest([right.last().unwrap(), &left[0]]);
        let admits = scene.only(verdict).to_string().contains("too costly");
        assert_eq!((scene.kinds().len(), admits), (1, verdict == Inversion));
    }
}

#[test]
fn reads_wait_behind_reads_only_where_writers_are_preferred() {
    for (kind, verdicts) in [
        (LockKind::PrefersReaders, &[][..]),
        (LockKind::PrefersWriters, &[Inversion]),
    ] {
        let scene = Scene::new();
        let (a, b) = (scene.tracker("a", kind), scene.tracker("b", kind));
        nest_tracked(&[(&a, Shared), (&b, Shared)]);
        nest_tracked(&[(&b, Shared), (&a, Shared)]);
        assert_eq!(scene.kinds(), verdicts);
    }
}

#[test]
fn a_cycle_needs_a_write_at_every_reader_preferring_lock() {
    let scene = Scene::new();
    let [a, b] = ["a", "b"].map(|name| scene.tracker(name, LockKind::PrefersReaders));
    nest_tracked(&[(&a, Exclusive), (&b, Shared)]);
    nest_tracked(&[(&b, Shared), (&a, Shared)]);
    assert_eq!(scene.kinds(), []);
    nest_tracked(&[(&b, Exclusive), (&a, Shared)]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_second_read_is_an_inversion_only_where_writers_are_preferred() {
    let scene = Scene::new();
    let lenient = scene.tracker("lenient", LockKind::PrefersReaders);
    let [strict] = scene.rwlocks(["strict"]);
    nest_tracked(&[(&lenient, Shared), (&lenient, Shared)]);
    drop((strict.read(), strict.try_read().unwrap()));
    assert_eq!(scene.kinds(), []);
    for _ in 0..2 {
        on_thread(|| drop((strict.read(), strict.read())));
    }
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_downgraded_hold_is_no_longer_a_gate() {
    let scene = Scene::new();
    let ([gate], [a, b]) = (scene.rwlocks(["gate"]), scene.mutexes(["a", "b"]));
    let writing = gate.write().unwrap();
    nest([&a, &b]);
    let _reading = lockorder::RwLockWriteGuard::downgrade(writing);
    nest([&b, &a]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_cycle_within_a_single_thread_says_so() {
    for helped in [false, true] {
        let scene = Scene::new();
        let [a, b] = scene.mutexes(["a", "b"]);
        nest([&a, &b]);
        if helped {
            on_thread(|| nest([&a, &b]));
        }
        nest([&b, &a]);
        let report = scene.only(Inversion).to_string();
        assert_eq!(report.contains("single thread"), !helped, "{report}");
    }
}

#[test]
fn a_destroyed_lock_takes_its_orders_with_it() {
    for (destroyed, verdicts) in [(true, &[][..]), (false, &[Inversion])] {
        let scene = Scene::new();
        let [a, b, c] = scene.mutexes(["a", "b", "c"]);
        nest([&a, &b]);
        nest([&b, &c]);
        let _kept = Some(b).filter(|_| !destroyed);
        nest([&c, &a]);
        assert_eq!(scene.kinds(), verdicts);
    }
}

#[test]
fn an_order_outlives_a_lock_that_was_merely_held_between() {
    let scene = Scene::new();
    let [a, b, c] = scene.mutexes(["a", "b", "c"]);
    nest([&a, &b, &c]);
    drop(b);
    nest([&c, &a]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_new_lock_at_an_old_address_is_a_new_lock() {
    let scene = Scene::new();
    let [a, mut b] = scene.mutexes(["a", "b"]);
    nest([&a, &b]);
    b = Mutex::named(scene.name("b"), ());
    nest([&b, &a]);
    assert_eq!(scene.kinds(), []);
    // The thread's cache must not take this for the nesting that it saw at first.
    nest([&a, &b]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_moved_lock_is_the_same_lock() {
    let scene = Scene::new();
    let [a, b] = scene.mutexes(["a", "b"]);
    nest([&a, &b]);
    let moved = Box::new(b);
    nest([&*moved, &a]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn forgotten_orders_no_longer_apply_and_later_ones_do() {
    let scene = Scene::new();
    let [a, b] = scene.mutexes(["a", "b"]);
    nest([&a, &b]);
    b.forget_orders();
    nest([&b, &a]);
    assert_eq!(scene.kinds(), []);
    nest([&a, &b]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn orders_can_be_forgotten_while_the_lock_is_held() {
    let scene = Scene::new();
    let [a, b] = scene.mutexes(["a", "b"]);
    let held = b.lock();
    nest([&a]);
    on_thread(|| b.forget_orders());
    drop(held);
    nest([&a, &b]);
    assert_eq!(scene.kinds(), []);
}

#[test]
fn a_hold_that_outlasts_the_forgetting_makes_its_orders_anew() {
    let scene = Scene::new();
    let [a, b] = scene.mutexes(["a", "b"]);
    let held = b.lock();
    nest([&a]);
    b.forget_orders();
    nest([&a]);
    drop(held);
    nest([&a, &b]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_tracked_lock_may_be_built_on_a_checked_one() {
    let scene = Scene::new();
    let (outer, [inner, other]) = (
        scene.tracker("t", LockKind::Mutex),
        scene.mutexes(["i", "o"]),
    );
    // The later rounds take the fast path.
    for round in 0..3 {
        let guard = outer.acquire(Exclusive, || inner.try_lock().ok(), || unreachable!());
        if round == 2 {
            nest([&other]);
        }
        outer.release();
        drop(guard);
    }
    assert_eq!(scene.kinds(), []);
    nest([&other, &inner]);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn unlocking_what_the_thread_does_not_hold_is_misuse_and_ends_the_hold() {
    let scene = Scene::new();
    let (lock, [other]) = (scene.tracker("t", LockKind::Mutex), scene.mutexes(["m"]));
    take(&lock, Exclusive);
    on_thread(|| lock.release());
    assert_eq!(scene.kinds(), [Misuse]);
    nest([&other]);
    let _other = other.lock();
    nest_tracked(&[(&lock, Exclusive)]);
    lock.release();
    assert_eq!(scene.kinds(), [Misuse]);
}

#[test]
fn destroying_a_held_lock_is_misuse() {
    let scene = Scene::new();
    let [free, held, after] = scene.mutexes(["free", "held", "after"]);
    nest([&free]);
    drop(free);
    assert_eq!(scene.kinds(), []);
    std::mem::forget(held.lock());
    on_thread(move || drop(held));
    nest([&after]);
    assert_eq!(scene.kinds(), [Misuse]);
}

#[test]
fn waiting_without_the_mutex_is_misuse() {
    let scene = Scene::new();
    let lock = scene.tracker("t", LockKind::Mutex);
    take(&lock, Exclusive);
    lock.wait(|| ());
    lock.release();
    assert_eq!(scene.kinds(), []);
    lock.wait(|| ());
    lock.release();
    assert_eq!(scene.kinds(), [Misuse]);
}

#[test]
fn a_thread_that_ends_holding_a_lock_is_a_note() {
    let scene = Scene::new();
    let [lock] = scene.mutexes(["lock"]);
    on_thread(|| nest([&lock]));
    assert_eq!(scene.kinds(), []);
    on_thread(|| std::mem::forget(lock.lock()));
    assert_eq!(scene.kinds(), [Note]);
}

#[test]
fn a_second_read_is_safe_for_as_long_as_a_gate_keeps_every_writer_out() {
    for stray_writer_is_first in [false, true] {
        let scene = Scene::new();
        let ([gate], [rows]) = (scene.mutexes(["gate"]), scene.rwlocks(["rows"]));
        if stray_writer_is_first {
            (0..2).for_each(|_| drop(rows.write()));
        }
        drop((gate.lock(), rows.write()));
        drop((gate.lock(), rows.read(), rows.read()));
        assert_eq!(scene.kinds().len(), usize::from(stray_writer_is_first));
        drop(rows.write());
        assert_eq!(scene.kinds(), [Inversion]);
    }
}

#[test]
fn a_repeated_nesting_is_checked_again_once_anything_under_it_has_changed() {
    let scene = Scene::new();
    let [a, other, b, c] = scene.mutexes(["a", "other", "b", "c"]);
    nest([&c, &other]);
    (0..3).for_each(|_| nest([&a, &b, &c]));
    // A try makes no order, so its hold must not pass for a known one either.
    (0..3).for_each(|_| drop((other.lock(), b.try_lock())));
    assert_eq!(scene.kinds(), []);
    nest([&other, &b]);
    assert_eq!(scene.kinds(), [Inversion]);
    (0..3).for_each(|_| nest([&a, &b, &c]));
    drop((other.try_lock(), b.try_lock(), c.lock()));
    assert_eq!(scene.kinds(), [Inversion; 2]);
}
