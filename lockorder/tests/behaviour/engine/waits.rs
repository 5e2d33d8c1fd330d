//! Deadlocks through joins and holders that are gone, and guards that move.

use lockorder::engine::Mode::{Exclusive, Shared};
use lockorder::engine::{LockKind, Site, Traits, Wait};

use super::{Host, request};

#[test]
fn a_join_under_a_lock_that_the_thread_wants_is_a_deadlock_whichever_waits_first() {
    for joiner_is_first in [true, false] {
        let host = Host::new(false);
        let ([main, worker], [cache]) = (host.actors(), host.mutexes(["cache"]));
        let end = host.end_of(&worker);
        host.take(&main, cache, Exclusive);
        if joiner_is_first {
            host.block(&main, end, Wait::Owed);
            host.block(&worker, cache, Wait::Forever);
            assert_eq!(host.news(), "Deadlock 1:end>cache 0:cache>end");
        } else {
            host.block(&worker, cache, Wait::Forever);
            host.block(&main, end, Wait::Owed);
            assert_eq!(host.news(), "Deadlock 0:cache>end 1:end>cache");
        }
    }
}

#[test]
fn a_timed_wait_or_a_paid_debt_closes_no_cycle() {
    let host = Host::new(false);
    let ([main, timed, paid], [cache]) = (host.actors(), host.mutexes(["cache"]));
    let end = host.end_of(&timed);
    host.engine.owe(&paid, end, Site(0));
    host.signal(&paid, end);
    host.take(&main, cache, Exclusive);
    host.block(&timed, cache, Wait::Timed);
    host.block(&paid, cache, Wait::Forever);
    host.block(&main, end, Wait::Owed);
    assert_eq!(host.news(), "");
}

#[test]
fn a_join_with_nothing_held_leaves_the_thread_to_wait_alone() {
    let host = Host::new(false);
    let ([main, worker], [cache]) = (host.actors(), host.mutexes(["cache"]));
    host.block(&main, host.end_of(&worker), Wait::Owed);
    assert!(worker.block_alone(request(cache, Exclusive), Wait::Forever));
}

#[test]
fn a_lock_whose_holder_has_ended_is_a_deadlock_for_early_and_late_waiters() {
    let host = Host::new(false);
    let ([early, holder, timed], [store]) = (host.actors(), host.mutexes(["store"]));
    host.take(&holder, store, Exclusive);
    host.block(&early, store, Wait::Forever);
    host.block(&timed, store, Wait::Timed);
    host.report(host.engine.abandon(&holder));
    assert_eq!(host.news(), "Orphaned 0:>store 1 ended");
    host.block(&host.actor(3), store, Wait::Forever);
    assert_eq!(host.news(), "Orphaned 3:>store 1 ended");
    host.report(host.engine.report_destroy_held(None, store, Site(0)));
    assert_eq!(host.news(), "DestroyHeld");
}

#[test]
fn a_gone_holder_is_not_blamed_for_what_can_still_be_had() {
    let host = Host::new(false);
    let ([main, holder], [robust, freed]) = (host.actors(), host.mutexes(["robust", "freed"]));
    let table = host.engine.add_lock(LockKind::PrefersReaders, "table");
    let movable = Traits {
        movable: true,
        ..Traits::default()
    };
    host.engine.set_traits(robust, movable);
    host.take(&holder, robust, Exclusive);
    host.take(&holder, freed, Exclusive);
    host.take(&holder, table, Shared);
    host.report(host.engine.abandon(&holder));
    host.engine.hand_over(freed, None, None);
    host.block(&main, robust, Wait::Forever);
    host.block(&main, freed, Wait::Forever);
    assert!(
        (host
            .engine
            .block(&main, request(table, Shared), Wait::Forever))
        .is_ok()
    );
    assert_eq!(host.news(), "");
    host.block(&main, table, Wait::Forever);
    assert_eq!(host.news(), "Orphaned 0:>table 1 ended");
}

#[test]
fn a_forked_child_cannot_have_what_another_thread_held_but_may_destroy_it() {
    let host = Host::new(false);
    let ([main, other], [log]) = (host.actors(), host.mutexes(["log"]));
    host.take(&other, log, Exclusive);
    host.engine.freeze().thaw_in_child(Some(&main));
    host.block(&main, log, Wait::Forever);
    assert_eq!(host.news(), "Orphaned 0:>log 1 forked");
    assert!(host.engine.destroy_lock(None, log, Site(0)).is_none());
}

#[test]
fn a_guard_that_moves_takes_its_hold_along() {
    let host = Host::new(false);
    let ([giver, taker], [file, a, b]) = (host.actors(), host.mutexes(["file", "a", "b"]));
    host.take(&giver, file, Exclusive);
    // The guard has left, but the host has yet to notice.
    host.nest(&giver, &[a]);
    host.engine.hand_over(file, Some(&giver), Some(&taker));
    host.block(&giver, file, Wait::Forever);
    host.engine.unblock(&giver);
    host.nest(&taker, &[b]);
    assert!(taker.released(file));
    host.nest(&giver, &[a, file]);
    assert_eq!(host.news(), "");
    host.nest(&giver, &[b, file]);
    assert_eq!(host.news(), "Inversion 0:b>file 1:file>b");
}
