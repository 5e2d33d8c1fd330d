//! There is no cap on locks held, cycle length or live locks, and memory stays in proportion.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::support::{PASSED, Scene, is_child, nest, on_thread, run};
use lockorder::Kind::{Inversion, Note};
use lockorder::{Mutex, RwLock};

struct Counting;

static ALLOCATED: AtomicUsize = AtomicUsize::new(0);

// SAFETY: it forwards to `System`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.fetch_add(layout.size(), Relaxed);
        // SAFETY: our caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        ALLOCATED.fetch_sub(layout.size(), Relaxed);
        // SAFETY: our caller keeps the same contract.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn growth(body: impl FnOnce()) -> usize {
    let before = ALLOCATED.load(Relaxed);
    body();
    ALLOCATED.load(Relaxed).saturating_sub(before)
}

#[test]
#[cfg_attr(qemu, ignore = "too slow under qemu")]
fn the_checker_scales() {
    // It waits for nothing, so it needs no deadline, and a slow machine must not miss one.
    if is_child() {
        return every_part();
    }
    run("", every_part).expect(PASSED, "panicked", 0);
}

/// In a process of its own, and the smallest first: the engine reuses the room that others left.
fn every_part() {
    short_lived_locks_leave_nothing_behind();
    ended_threads_leave_nothing_behind();
    holding_very_many_locks_takes_linear_memory();
    live_locks_take_linear_memory();
    a_gate_counts_among_three_hundred_holds();
    a_deep_hold_that_outlasts_the_forgetting_makes_its_orders_anew();
    a_long_cycle_is_reported_whole();
    any_order_under_one_gate_earns_few_notes();
    a_tangle_of_inversions_hides_no_other_mistake();
    short_lived_inversions_leave_nothing_behind_in_the_end();
}

fn short_lived_locks_leave_nothing_behind() {
    let [anchor, last] = Scene::new().mutexes(["anchor", "last"]);
    let grown = growth(|| {
        (0..100_000).for_each(|_| nest([&anchor, &Mutex::new(()), &last]));
        (0..10_000).for_each(|_| drop(RwLock::new(()).write()));
    });
    assert!(grown < 64 << 10, "{grown} bytes");
}

fn ended_threads_leave_nothing_behind() {
    let [a, b] = Scene::new().mutexes(["a", "b"]);
    let grown = growth(|| (0..500).for_each(|_| on_thread(|| nest([&a, &b]))));
    assert!(grown < 16 << 10, "{grown} bytes");
}

fn short_lived_inversions_leave_nothing_behind_in_the_end() {
    let invert = |_| {
        let [a, b] = [(); 2].map(Mutex::new);
        nest([&a, &b]);
        nest([&b, &a]);
    };
    (0..10_001).for_each(invert);
    let grown = growth(|| (0..5_000).for_each(invert));
    assert!(grown < 16 << 10, "{grown} bytes");
}

fn holding_very_many_locks_takes_linear_memory() {
    let scene = Scene::new();
    let locks = scene.many(10_000);
    let grown = growth(|| nest(&locks));
    assert!(grown < 48 << 20, "{grown} bytes");
    assert_eq!(scene.kinds(), []);
    nest([&locks[9_000], &locks[700]]);
    assert_eq!(scene.only(Inversion).uses().len(), 4);
}

fn live_locks_take_linear_memory() {
    let scene = Scene::new();
    let ([first, last], locks) = (scene.mutexes(["first", "last"]), scene.many(200_000));
    let grown = growth(|| locks.iter().for_each(|lock| nest([&first, lock, &last])));
    assert!(grown < 64 << 20, "{grown} bytes");
    assert_eq!(scene.kinds(), []);
    nest([&last, &locks[123_456]]);
    assert_eq!(scene.kinds(), [Inversion]);
}

fn a_gate_counts_among_three_hundred_holds() {
    let scene = Scene::new();
    let locks = scene.many(300);
    nest(&locks);
    nest([&locks[150], &locks[299], &locks[298]]);
    assert_eq!(scene.kinds(), [Note]);
    nest([&locks[299], &locks[298]]);
    assert_eq!(scene.kinds(), [Note, Inversion]);
}

fn a_deep_hold_that_outlasts_the_forgetting_makes_its_orders_anew() {
    let scene = Scene::new();
    let (locks, [early, late]) = (scene.many(600), scene.mutexes(["early", "late"]));
    let guards: Vec<_> = locks.iter().map(Mutex::lock).collect();
    nest([&early]);
    locks[100].forget_orders();
    nest([&late]);
    drop(guards);
    nest([&early, &locks[100]]);
    assert_eq!(scene.kinds(), []);
    nest([&late, &locks[100]]);
    assert!(scene.kinds().contains(&Inversion));
}

fn a_long_cycle_is_reported_whole() {
    let scene = Scene::new();
    let locks = scene.many(20_000);
    locks.windows(2).for_each(nest);
    nest([&locks[19_999], &locks[0]]);
    assert_eq!(scene.only(Inversion).uses().len(), 2 * 20_000);
}

fn any_order_under_one_gate_earns_few_notes() {
    let scene = Scene::new();
    let ([gate], locks) = (scene.mutexes(["gate"]), scene.many(100));
    for a in 0..100 {
        ((0..100).filter(|&b| b != a)).for_each(|b| nest([&gate, &locks[a], &locks[b]]));
    }
    assert_eq!(scene.kinds(), [Note; 99]);
}

/// Enough cycles to use up the credit for searching at the same two lines.
fn a_tangle_of_inversions_hides_no_other_mistake() {
    let rings = [(); 2].map(|()| {
        let scene = Scene::new();
        let ring = scene.many(1_000);
        ring.windows(2).for_each(nest);
        (scene, ring)
    });
    let (tangle, mut random) = (Scene::new().many(5_000), fastrand::Rng::with_seed(1));
    for _ in 0..15_000 {
        let (first, offset) = (random.usize(..5_000), random.usize(1..5_000));
        nest([&tangle[first], &tangle[(first + offset) % 5_000]]);
    }
    // The second is closed at lines that have closed a cycle before.
    for (scene, ring) in rings {
        drop((ring[999].lock(), ring[0].lock()));
        assert_eq!(scene.only(Inversion).uses().len(), 2 * 1_000);
    }
}
