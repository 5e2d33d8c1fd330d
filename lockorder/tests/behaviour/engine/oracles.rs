//! Random histories against oracles that keep everything and know no shortcuts.

use std::collections::BTreeSet;

use fastrand::Rng;
use lockorder::engine::Mode::Exclusive;
use lockorder::engine::{EventKind, Wait};

use super::Host;

const ACTORS: usize = 5;
const LOCKS: usize = 4;

/// Runs `history` for many seeds. It says whether it ended in a finding, and both must be common.
fn check(history: impl Fn(&mut Rng) -> bool) {
    let with_finding = (0..1000).filter(|&seed| history(&mut Rng::with_seed(seed)));
    let count = with_finding.count();
    assert!((100..900).contains(&count), "{count} findings");
}

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Running,
    Wants(usize),
    Joins(usize),
    Ended,
}

#[test]
fn a_deadlock_is_reported_exactly_when_some_actor_can_never_go_on() {
    check(|random| {
        let host = Host::new(false);
        let (actors, locks) = (host.actors::<ACTORS>(), host.mutexes(["lock"; LOCKS]));
        let ends = actors.each_ref().map(|actor| host.end_of(actor));
        let (mut status, mut holders) = ([Status::Running; ACTORS], [None; LOCKS]);
        for _ in 0..25 {
            let (me, lock) = (random.usize(..ACTORS), random.usize(..LOCKS));
            let (actor, other) = (&*actors[me], random.usize(..ACTORS));
            match (status[me], random.u8(..16)) {
                (Status::Wants(lock), _) if holders[lock].is_none() => {
                    host.engine.unblock(actor);
                    actor.acquired(super::request(locks[lock], Exclusive));
                    (status[me], holders[lock]) = (Status::Running, Some(me));
                }
                (Status::Joins(other), _) if status[other] == Status::Ended => {
                    host.engine.unblock(actor);
                    status[me] = Status::Running;
                }
                (Status::Running, _) if holders[lock] == Some(me) => {
                    assert!(actor.released(locks[lock]));
                    holders[lock] = None;
                }
                (Status::Running, 0) => {
                    host.signal(actor, ends[me]);
                    host.report(host.engine.abandon(actor));
                    status[me] = Status::Ended;
                }
                (Status::Running, 1..5) if other != me => {
                    host.block(actor, ends[other], Wait::Owed);
                    status[me] = Status::Joins(other);
                }
                (Status::Running, _) => {
                    host.block(actor, locks[lock], Wait::Forever);
                    status[me] = Status::Wants(lock);
                }
                _ => {}
            }
            let mut can_go_on = [false; ACTORS];
            for _ in 0..=ACTORS {
                can_go_on = status.map(|own| match own {
                    Status::Wants(lock) => holders[lock]
                        .is_none_or(|holder| status[holder] != Status::Ended && can_go_on[holder]),
                    Status::Joins(other) => can_go_on[other],
                    Status::Running | Status::Ended => true,
                });
            }
            let is_stuck = can_go_on.contains(&false);
            assert_eq!(!host.news().is_empty(), is_stuck);
            if is_stuck {
                return true;
            }
        }
        false
    });
}

/// Actors send each other messages. The oracle passes whole sets of deeds along with them.
#[test]
fn a_lazy_value_or_a_join_raises_an_alarm_exactly_when_the_lock_was_not_taken_before_it() {
    for is_lazy in [true, false] {
        check(|random| {
            let host = Host::new(true);
            let (actors, [once, lock]) = (host.actors::<ACTORS>(), host.mutexes(["once", "lock"]));
            let channels = [(); 3].map(|()| host.engine.add_event(EventKind::Counted, "channel"));
            let mut known: [BTreeSet<usize>; ACTORS] = Default::default();
            let mut sent: [BTreeSet<usize>; 3] = Default::default();
            let (user, maker, when) = (&*actors[1], &*actors[2], random.usize(..15));
            for deed in 0..40 {
                let (me, channel) = (random.usize(..ACTORS), random.usize(..3));
                if deed == when {
                    if is_lazy {
                        host.initialise(maker, once, || host.nest(maker, &[lock]));
                    } else {
                        host.nest(maker, &[lock]);
                    }
                    known[2].insert(deed);
                } else if random.bool() {
                    host.signal(&actors[me], channels[channel]);
                    sent[channel].extend(&known[me]);
                } else {
                    host.wait(&actors[me], channels[channel], || ());
                    known[me].extend(&sent[channel]);
                }
            }
            let end = host.end_of(maker);
            host.signal(maker, end);
            host.under(user, &[lock], || match is_lazy {
                true => host.use_ready(user, once),
                false => host.wait(user, end, || ()),
            });
            let could_overlap = !known[1].contains(&when);
            assert_eq!(!host.news().is_empty(), could_overlap);
            could_overlap
        });
    }
}

#[test]
fn pairs_of_locks_raise_an_alarm_exactly_when_they_or_their_classes_form_a_cycle() {
    fn has_cycle(edges: impl Iterator<Item = (usize, usize)>) -> bool {
        let mut edges: Vec<_> = edges.filter(|(from, to)| from != to).collect();
        let is_source =
            |edges: &[(usize, usize)], i: usize| edges.iter().all(|e| e.1 != edges[i].0);
        while let Some(i) = (0..edges.len()).find(|&i| is_source(&edges, i)) {
            edges.swap_remove(i);
        }
        !edges.is_empty()
    }
    check(|random| {
        let (host, mut pairs) = (Host::new(true), Vec::new());
        // Locks 0 and 1 have no class.
        let class = |n: usize| if n < 2 { 0 } else { 10 + n % 3 };
        let locks: Vec<_> = (0..9)
            .map(|n| host.of_class("lock", class(n) as u64))
            .collect();
        let [main] = host.actors();
        for _ in 0..6 {
            let outer = random.usize(..9);
            let inner = (outer + random.usize(1..9)) % 9;
            host.nest(&main, &[locks[outer], locks[inner]]);
            pairs.push((outer, inner));
        }
        let by_class = pairs
            .iter()
            .map(|&(a, b)| (class(a).max(a), class(b).max(b)));
        let is_cyclic = has_cycle(pairs.iter().copied()) || has_cycle(by_class);
        assert_eq!(!host.news().is_empty(), is_cyclic, "{pairs:?}");
        is_cyclic
    });
}
