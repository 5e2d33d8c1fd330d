use std::panic;
use std::sync::Arc;

use thr410::{Group, Semaphore};

use crate::support::{SHORT, deadline, wait_until};

#[test]
fn threads_are_joined_in_the_order_in_which_they_end() {
    let _deadline = deadline();
    let mut group = Group::new();
    let members = [0, 1, 2, 3].map(|number| {
        let gate = Arc::new(Semaphore::new(0));
        let copy = gate.clone();
        (group.spawn(move || (copy.wait(), number).1).unwrap(), gate)
    });
    assert!(group.join_any_timeout(SHORT).is_none());
    assert_eq!(group.len(), 4);
    for number in [2, 0, 3, 1] {
        members[number].1.signal();
        let (id, result) = group.join_any().unwrap();
        assert_eq!((id, result.unwrap()), (members[number].0, number));
    }
    assert!(group.is_empty() && group.join_any().is_none());
}

#[test]
fn a_member_that_panics_is_joined_too() {
    let _deadline = deadline();
    let mut group = Group::<()>::new();
    group.spawn(|| panic::resume_unwind(Box::new(()))).unwrap();
    assert!(group.join_any().unwrap().1.is_err());
}

#[test]
fn dropping_a_group_detaches_its_members() {
    let _deadline = deadline();
    let gate = Arc::new(Semaphore::new(0));
    let copy = gate.clone();
    Group::new().spawn(move || copy.wait()).unwrap();
    gate.signal();
    wait_until(|| Arc::strong_count(&gate) == 1);
    assert!(!gate.try_wait());
}
