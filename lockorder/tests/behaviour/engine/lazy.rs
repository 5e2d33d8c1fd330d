//! A lazy value is a lock, but only for those who could have found it being initialised.

use super::Host;

#[test]
fn a_use_under_a_lock_that_the_initialiser_took_is_an_inversion() {
    for is_strict in [false, true] {
        let host = Host::new(is_strict);
        let ([_, first, second], [once, table]) = (host.actors(), host.mutexes(["once", "table"]));
        assert!(host.initialise(&first, once, || host.nest(&first, &[table])));
        host.under(&second, &[table], || host.use_ready(&second, once));
        assert_eq!(host.news(), "Inversion 2:table>once 1:once>table");
    }
}

#[test]
fn an_actor_that_must_find_the_value_ready_raises_no_alarm() {
    for is_strict in [false, true] {
        let host = Host::new(is_strict);
        let [main, maker, seen_it] = host.actors();
        let ([once, table], end) = (host.mutexes(["once", "table"]), host.end_of(&maker));
        host.initialise(&maker, once, || host.nest(&maker, &[table]));
        let child = host.spawn(&maker, 3);
        host.wait(&main, end, || host.signal(&maker, end));
        host.use_ready(&seen_it, once);
        for actor in [
            &maker,
            &child,
            &main,
            &host.spawn(&main, 4),
            &host.actor(5),
            &seen_it,
        ] {
            host.under(actor, &[table], || host.use_ready(actor, once));
        }
        assert_eq!(host.news(), "");
    }
}

#[test]
fn an_initialiser_that_took_no_lock_never_matters() {
    let host = Host::new(false);
    let ([main], [once, outer]) = (host.actors(), host.mutexes(["once", "outer"]));
    host.under(&main, &[outer], || {
        assert!(!host.initialise(&main, once, || ()))
    });
    assert!(main.holds_nothing());
}

#[test]
fn knowing_of_very_many_actors_raises_no_alarm() {
    let host = Host::new(true);
    let ([main, maker], [once, table]) = (host.actors(), host.mutexes(["once", "table"]));
    host.initialise(&maker, once, || host.nest(&maker, &[table]));
    for actor in [maker]
        .into_iter()
        .chain((2..300).map(|n| host.spawn(&main, n)))
    {
        let end = host.end_of(&actor);
        host.wait(&main, end, || host.signal(&actor, end));
    }
    host.under(&main, &[table], || host.use_ready(&main, once));
    assert_eq!(host.news(), "");
}
