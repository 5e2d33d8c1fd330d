//! Prints what `std`'s types do. The output must be the same when it is built against the shim.

#![allow(deprecated)]

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::*;
use std::thread;
use std::time::Duration;

macro_rules! show {
    ($($value:expr),* $(,)?) => { $(println!("{}: {:?}", stringify!($value), $value);)* };
}

/// Prints which auto traits each type has. An inherent constant hides the trait's if its bound holds.
macro_rules! show_traits {
    ($($type:ty),* $(,)?) => {$(
        println!("{}:", stringify!($type));
        show_traits!(@each $type: Send Sync Unpin UnwindSafe RefUnwindSafe);
    )*};
    (@each $type:ty: $($bound:ident)*) => {$({
        #[allow(dead_code)]
        trait Otherwise { const HOLDS: bool = false; }
        struct Probe<T: ?Sized>(T);
        impl<T: ?Sized> Otherwise for Probe<T> {}
        #[allow(dead_code)]
        impl<T: ?Sized + $bound> Probe<T> { const HOLDS: bool = true; }
        println!("  {} {}", stringify!($bound), <Probe<$type>>::HOLDS);
    })*};
}

type Cell = std::cell::Cell<u8>;
type Rc = std::rc::Rc<u8>;

fn main() {
    std::panic::set_hook(Box::new(|_| ()));
    show_traits! {
        Mutex<Cell>, Mutex<Rc>, MutexGuard<u8>, MutexGuard<Cell>, RwLock<Cell>, RwLock<u8>,
        RwLockReadGuard<u8>, RwLockWriteGuard<u8>, Condvar, Barrier, Once, OnceLock<Cell>,
        OnceLock<u8>, LazyLock<Cell>, LazyLock<u8>, LazyLock<u8, Rc>, mpsc::Sender<Cell>,
        mpsc::SyncSender<Rc>, mpsc::Receiver<u8>, mpsc::IntoIter<u8>, thread::Scope, thread::Builder,
    }
    locks();
    errno_outlasts_a_lock(8);
    condvars();
    lazy_values();
    channels();
    threads();
}

fn locks() {
    let mut mutex = Mutex::new(1);
    show!(mutex, (mutex.lock(), mutex.try_lock(), &mutex), mutex.lock().unwrap().to_string());
    show!(catch_unwind(|| (mutex.lock(), None::<u8>.unwrap())).is_err());
    show!(mutex.is_poisoned(), mutex.lock(), mutex.try_lock(), mutex.get_mut());
    show!(mutex.clear_poison(), mutex.into_inner());
    let unsized_: Arc<Mutex<dyn Debug>> = Arc::new(Mutex::new("text"));
    show!(unsized_, Mutex::<u8>::default(), Mutex::from(2));

    let table: Box<RwLock<[u8]>> = Box::new(RwLock::new([1, 2]));
    show!(table, (table.read(), table.try_read(), table.try_write()), (table.write(), &table));
    show!(catch_unwind(|| (table.write(), None::<u8>.unwrap())).is_err(), table.read());
}

/// Each call is on a page of the stack that the last one did not reach.
fn errno_outlasts_a_lock(depth: u32) {
    static LOG: Mutex<()> = Mutex::new(());
    let pages = std::hint::black_box([1u8; 16 << 10]);
    std::fs::File::open("").unwrap_err();
    drop(LOG.lock());
    show!(std::io::Error::last_os_error());
    if depth > 0 {
        errno_outlasts_a_lock(depth - u32::from(pages[0]));
    }
}

fn condvars() {
    let (mutex, condvar, brief) = (Mutex::new(0), Condvar::default(), Duration::from_millis(1));
    let guard = || mutex.lock().unwrap();
    show!(condvar, condvar.wait_while(guard(), |_| false));
    show!(condvar.wait_timeout_while(guard(), brief, |_| true));
    show!(condvar.wait_timeout_while(guard(), Duration::MAX, |_| false));
    show!(Barrier::new(1), Barrier::new(1).wait());
}

fn lazy_values() {
    static ONCE: Once = ONCE_INIT;
    show!(ONCE, catch_unwind(|| ONCE.call_once(|| panic!())).is_err(), ONCE.is_completed());
    ONCE.call_once_force(|state| println!("{state:?}"));

    let mut cell = OnceLock::new();
    show!(cell, cell.set(1), cell.set(2), cell.get_or_init(|| 3), cell.clone() == cell, cell.wait());
    show!(cell.take(), cell.get_or_init(|| 4), cell.into_inner());

    let lazy = LazyLock::new(|| 5);
    show!(lazy, *lazy, lazy, *LazyLock::<u8>::default());
    let failing = LazyLock::<u8>::new(|| panic!("first"));
    for _ in 0..2 {
        let payload = catch_unwind(|| *failing).unwrap_err();
        show!(payload.downcast_ref::<&str>());
    }
}

fn channels() {
    let (sender, receiver) = mpsc::sync_channel(1);
    show!(sender, receiver, receiver.iter(), sender.clone().send(1), sender.try_send(2));
    show!(receiver.try_iter().count(), receiver.try_recv(), receiver.recv_timeout(Duration::ZERO));
    show!(drop(receiver), sender.send(3).map_err(|error| error.0));
    let (sender, receiver) = mpsc::channel();
    show!(sender, sender.send(1), drop(sender), receiver.into_iter().collect::<Vec<_>>());
}

fn threads() {
    let name = || thread::current().name().map(String::from);
    let named = || thread::Builder::new().name("named".into()).stack_size(1 << 20);
    show!(named(), named().spawn(name).unwrap().join(), thread::spawn(name).join());
    let mut count = 0;
    let joined = thread::scope(|scope| {
        scope.spawn(|| drop(scope.spawn(|| count += 1)));
        named().spawn_scoped(scope, name).unwrap().join()
    });
    show!(joined, count);
    show!(catch_unwind(|| thread::scope(|scope| drop(scope.spawn(|| panic!())))).is_err());
}
