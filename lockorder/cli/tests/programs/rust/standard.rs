//! Scenarios that need only `std`.

#[macro_use]
mod scenario;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::{Arc, Barrier, Condvar, LazyLock, Mutex, Once, OnceLock, RwLock, mpsc};
use std::thread;

use scenario::*;

scenarios! {
    opposite_orders opposite_orders_hang one_order moved_locks replaced_locks tried_backwards
    second_read second_read_hangs two_classes
    condvar_under_lock receive_under_lock send_under_lock barrier_under_lock scope_hangs
    lazy_under_lock lazy_ready_beforehand once_reentered nobody_sends
}

/// Every scenario also shows that an allocator may lock.
struct Locking(Mutex<()>);

unsafe impl GlobalAlloc for Locking {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let _turn = self.0.lock();
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let _turn = self.0.lock();
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static HEAP: Locking = Locking(Mutex::new(()));

static OUTER: Mutex<()> = Mutex::new(());
static INNER: Mutex<()> = Mutex::new(());

struct Ledger;
struct Journal;

fn nest<A, B>(outer: &Mutex<A>, inner: &Mutex<B>, between: fn()) {
    let _outer = outer.lock(); // the outer call
    between();
    let _inner = inner.lock(); // the inner call
}

fn make() -> (Arc<Mutex<Ledger>>, Arc<Mutex<Journal>>) {
    let ledger = Arc::new(Mutex::new(Ledger)); // the ledger's making
    (ledger, Arc::new(Mutex::new(Journal)))
}

fn opposite_orders() {
    let (ledger, journal) = make();
    by_luck_in_turn(|| nest(&ledger, &journal, || ()), || nest(&journal, &ledger, || ()));
}

fn opposite_orders_hang() {
    keep_busy();
    together(|| nest(&OUTER, &INNER, meet), || nest(&INNER, &OUTER, meet));
}

fn one_order() {
    let work = || (0..1000).for_each(|_| nest(&OUTER, &INNER, || drop(Box::new(0))));
    together(work, work);
}

fn moved_locks() {
    let pair = [Mutex::new(0), Mutex::new(1)];
    nest(&pair[0], &pair[1], || ());
    let pair = Box::new(pair);
    nest(&pair[1], &pair[0], || ());
}

fn replaced_locks() {
    for first in [0, 1] {
        let pair = [0, 1].map(|value| Mutex::new(value));
        nest(&pair[first], &pair[1 - first], || ());
    }
}

fn tried_backwards() {
    nest(&OUTER, &INNER, || ());
    let _inner = INNER.lock();
    drop(OUTER.try_lock().unwrap());
}

fn second_read() {
    let table = RwLock::new(());
    by_luck_in_turn(|| drop((table.read(), table.read())), || drop(table.write()));
}

fn second_read_hangs() {
    keep_busy();
    let table = RwLock::new(());
    let read = || {
        let _first = table.read();
        advance();
        while table.try_read().is_ok() {}
        drop(table.read());
    };
    together(read, || {
        reach(1);
        drop(table.write());
    });
}

fn two_classes() {
    let [one, other] = [make(), make()];
    by_luck_in_turn(|| nest(&one.0, &one.1, || ()), || nest(&other.1, &other.0, || ()));
}

fn condvar_under_lock() {
    let (ready, changed) = (Mutex::new(false), Condvar::new());
    let wait = || {
        reach(1);
        let (_outer, ready) = (OUTER.lock(), ready.lock().unwrap());
        advance();
        drop(changed.wait_while(ready, |ready| !*ready));
    };
    together(wait, || {
        drop(OUTER.lock());
        meet();
        *ready.lock().unwrap() = true;
        changed.notify_all();
    });
}

fn receive_under_lock() {
    let (sender, receiver) = mpsc::channel();
    let send = move || {
        drop(OUTER.lock());
        sender.send(()).unwrap();
    };
    by_luck_in_turn(send, move || drop((OUTER.lock(), receiver.recv())));
}

fn send_under_lock() {
    let (sender, receiver) = mpsc::sync_channel(0);
    let receive = move || {
        drop(OUTER.lock());
        advance();
        receiver.recv().unwrap();
    };
    together(receive, move || {
        reach(1);
        drop((OUTER.lock(), sender.send(())));
    });
}

fn barrier_under_lock() {
    let barrier = Barrier::new(2);
    let pass_through = || {
        drop(OUTER.lock());
        advance();
        barrier.wait();
    };
    together(pass_through, || {
        reach(1);
        drop((OUTER.lock(), barrier.wait()));
    });
}

fn scope_hangs() {
    keep_busy();
    let _outer = OUTER.lock();
    thread::scope(|scope| drop(scope.spawn(|| drop(OUTER.lock()))));
}

static LAZY: LazyLock<()> = LazyLock::new(|| drop(OUTER.lock()));

fn use_lazy_under_lock() {
    let _outer = OUTER.lock();
    LazyLock::force(&LAZY);
}

fn lazy_under_lock() {
    by_luck_in_turn(|| *LAZY, use_lazy_under_lock);
}

fn lazy_ready_beforehand() {
    LazyLock::force(&LAZY);
    together(use_lazy_under_lock, use_lazy_under_lock);
}

fn once_reentered() {
    keep_busy();
    let (once, value) = (Once::new(), OnceLock::new());
    value.get_or_init(|| once.call_once(|| *value.get_or_init(|| ())));
}

fn nobody_sends() {
    let (_sender, receiver) = mpsc::channel::<Ledger>();
    drop(receiver.recv());
}
