//! Each hazard from both sides. An engine that is not strict reports none of them.

use lockorder::engine::EventKind::{Counted, End, Fleeting};
use lockorder::engine::Mode::{Exclusive, Shared};
use lockorder::engine::{Hazard, LockKind, Site, Traits};

use super::Host;

#[track_caller]
fn expect(finding: &str, program: impl Fn(&Host)) {
    for (is_strict, finding) in [(true, finding), (false, "")] {
        let host = Host::new(is_strict);
        program(&host);
        assert_eq!(host.news(), finding, "strict: {is_strict}");
    }
}

#[test]
fn opposite_orders_between_two_classes_are_a_hazard_even_when_the_first_locks_are_gone() {
    expect("ClassCycle 1:peer>server 0:server>peer", |host| {
        let [one, two] = host.actors();
        let pair = || [host.of_class("server", 1), host.of_class("peer", 2)];
        let first = pair();
        host.nest(&one, &first);
        first
            .into_iter()
            .for_each(|lock| host.engine.forget_lock(lock));
        for [server, peer] in [pair(), pair()] {
            host.nest(&two, &[peer, server]);
        }
    });
}

#[test]
fn locks_of_one_class_are_judged_one_by_one_and_a_class_can_be_a_gate() {
    expect("", |host| {
        let ([main], [a, b, c]) = (host.actors(), [1; 3].map(|n| host.of_class("node", n)));
        host.nest(&main, &[a, b]);
        host.nest(&main, &[b, c]);
        let device = || [2, 3, 4].map(|class| host.of_class("part", class));
        let [gate, buffer, queue] = device();
        host.nest(&main, &device());
        host.nest(&main, &[gate, queue, buffer]);
    });
}

#[test]
fn a_cycle_among_the_locks_themselves_is_not_reported_again_for_their_classes() {
    let host = Host::new(true);
    let ([main], a, b) = (host.actors(), host.of_class("a", 1), host.of_class("b", 2));
    host.nest(&main, &[a, b]);
    host.nest(&main, &[b, a]);
    assert_eq!(host.news(), "Inversion 0:b>a 0:a>b");
}

#[test]
fn two_shards_of_one_map_must_not_nest_unless_both_are_read() {
    for (mode, group, finding) in [
        (Exclusive, 7, "Shards 0:x>y"),
        (Shared, 7, ""),
        (Exclusive, 8, ""),
    ] {
        expect(finding, |host| {
            let shard = |name, group| {
                let traits = Traits {
                    group,
                    ..Traits::default()
                };
                (host.engine).add_lock_with(LockKind::PrefersReaders, name, traits)
            };
            let [main] = host.actors();
            host.take(&main, shard("x", 7), Shared);
            host.take(&main, shard("y", group), mode);
        });
    }
}

#[test]
fn a_hold_across_an_await_is_reported_once_unless_it_is_exempt() {
    expect("HeldAcrossAwait 0:inner>inner", |host| {
        let [main] = host.actors();
        host.under(&main, &host.mutexes(["outer", "inner"]), || {
            for skip in [2, 1, 1] {
                host.report((host.engine).held_across(
                    &main,
                    skip,
                    Hazard::HeldAcrossAwait,
                    Site(0),
                ));
            }
        });
    });
}

#[test]
fn a_wait_under_a_lock_that_the_sender_took_is_a_hazard() {
    const FINDING: &str = "EventUnderLock 0:song>event 1:event>song";
    for kind in [End, Counted, Fleeting] {
        for signal_is_early in [false, true] {
            let is_lost = signal_is_early && kind == Fleeting;
            expect(if is_lost { "" } else { FINDING }, |host| {
                let ([main, mixer], [song]) = (host.actors(), host.mutexes(["song"]));
                let event = host.engine.add_event(kind, "event");
                host.nest(&mixer, &[song]);
                let signal_if = |now: bool| now.then(|| host.signal(&mixer, event));
                signal_if(signal_is_early);
                host.under(&main, &[song], || {
                    host.wait(&main, event, || _ = signal_if(!signal_is_early));
                });
            });
        }
    }
}

#[test]
fn a_sender_that_has_woken_the_waiter_since_it_took_the_lock_is_no_hazard_until_it_takes_it_again()
{
    for (again, finding) in [
        (false, ""),
        (true, "EventUnderLock 0:cache>end 1:end>cache"),
    ] {
        expect(finding, |host| {
            let ([main, worker], [cache]) = (host.actors(), host.mutexes(["cache"]));
            let (started, end) = (
                host.engine.add_event(Counted, "started"),
                host.end_of(&worker),
            );
            host.nest(&worker, &[cache]);
            host.wait(&main, started, || host.signal(&worker, started));
            if again {
                host.nest(&worker, &[cache]);
            }
            host.signal(&worker, end);
            host.under(&main, &[cache], || host.wait(&main, end, || ()));
        });
    }
}

#[test]
fn a_lock_that_the_sender_only_tried_or_only_waited_under_is_not_on_its_way() {
    expect("", |host| {
        let ([main, worker], [inbox, tried]) = (host.actors(), host.mutexes(["inbox", "tried"]));
        let job = host.engine.add_event(Counted, "job");
        host.under(&worker, &[inbox], || host.wait(&worker, job, || ()));
        worker.acquired(super::request(tried, Exclusive));
        worker.released(tried);
        host.under(&main, &[inbox, tried], || {
            host.wait(&main, job, || host.signal(&worker, job));
        });
    });
}

#[test]
fn a_handlers_lock_must_be_held_only_with_its_signal_blocked() {
    const SIGNAL: u64 = 1 << 9;
    for (blocked, finding) in [(SIGNAL, ""), (!SIGNAL, "SignalHandler 1:>log 0:>log")] {
        for handler_is_first in [false, true] {
            expect(finding, |host| {
                let (actors, [log]) = (host.actors::<2>(), host.mutexes(["log"]));
                actors[0].set_signals(!0, 0);
                host.nest(&actors[0], &[log]);
                actors[0].set_signals(blocked, 0);
                actors[1].set_signals(SIGNAL, SIGNAL);
                for n in [handler_is_first, !handler_is_first] {
                    host.nest(&actors[usize::from(n)], &[log]);
                }
            });
        }
    }
}

#[test]
fn a_child_may_take_only_what_no_other_thread_could_have_held_at_the_fork() {
    for way in ["bare", "held", "gate held", "user ended"] {
        expect(
            if way == "bare" {
                "Fork 0:>log 1:>log"
            } else {
                ""
            },
            |host| {
                let ([main, other], [gate, log]) = (host.actors(), host.mutexes(["gate", "log"]));
                host.nest(&other, &[gate, log]);
                host.nest(&main, &[log]);
                let held = match way {
                    "held" => &[log][..],
                    "gate held" => &[gate],
                    _ => &[],
                };
                if way == "user ended" {
                    host.engine.remove_actor(&other);
                }
                host.under(&main, held, || {
                    host.engine.freeze().thaw_in_child(Some(&main))
                });
                host.nest(&main, &[log]);
            },
        );
    }
}

#[test]
fn ending_with_a_lock_held_is_a_hazard_only_if_another_actor_uses_it() {
    expect("Leak 1:>shared 0:>shared", |host| {
        let ([main, worker], [own, shared]) = (host.actors(), host.mutexes(["own", "shared"]));
        host.nest(&main, &[shared]);
        host.take(&worker, own, Exclusive);
        host.take(&worker, shared, Exclusive);
        host.report(host.engine.abandon(&worker));
    });
}
