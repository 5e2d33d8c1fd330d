//! Scenarios with tokio.

#[macro_use]
mod scenario;

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use scenario::*;
use tokio::sync::{Mutex, RwLock, Semaphore, mpsc, oneshot, watch};
use tokio::task::{JoinHandle, spawn_local, yield_now};
use tokio::time::{sleep, timeout};

scenarios! {
    opposite_orders opposite_orders_hang relocked second_read second_read_hangs semaphore_as_lock
    blocking_lock_orders guard_across_await channel_under_lock reply_under_lock watch_borrowed_twice
    branches_share_locks wait_is_timed_out guards_given_away holder_aborted semaphores_count
    join_under_lock message_came_first readers_let_in_together
    cycle_aborted cycle_shut_down cycle_left_alone guard_left_in_a_slot
}

static OUTER: Mutex<()> = Mutex::const_new(());
static INNER: Mutex<()> = Mutex::const_new(());
static TABLE: RwLock<()> = RwLock::const_new(());

const BRIEF: Duration = Duration::from_millis(2);

/// Runs two tasks, beside one that never ends.
#[tokio::main(worker_threads = 2)]
async fn tasks(first: impl Future + Send + 'static, second: impl Future + Send + 'static) {
    tokio::spawn(arrive_at(usize::MAX));
    let first = tokio::spawn(async { drop(first.await) });
    let second = tokio::spawn(async { drop(second.await) });
    tokio::try_join!(first, second).unwrap();
}

fn tasks_in_turn(first: impl Future + Send + 'static, second: impl Future + Send + 'static) {
    let first = async {
        drop(first.await);
        advance();
    };
    tasks(first, async {
        arrive_at(1).await;
        drop(second.await);
    });
}

async fn arrive_at(step: usize) {
    while !has_reached(step) {
        sleep(BRIEF).await;
    }
}

async fn nest(outer: &Mutex<()>, inner: &Mutex<()>, between: impl Future) {
    let _outer = outer.lock().await;
    between.await;
    let _inner = inner.lock().await; // the inner call
}

fn opposite_orders() {
    let nap = || async { sleep(BRIEF).await };
    tasks_in_turn(nest(&OUTER, &INNER, nap()), nest(&INNER, &OUTER, nap()));
}

fn opposite_orders_hang() {
    let meet = || async {
        advance();
        arrive_at(2).await;
    };
    tasks(nest(&OUTER, &INNER, meet()), nest(&INNER, &OUTER, meet()));
}

/// Runs `work` and the tasks that it spawns on this thread, and then drops them all.
fn on_one_thread(work: impl Future) {
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    tokio::task::LocalSet::new().block_on(&runtime, work);
}

/// On one thread, returns once two tasks wait for each other.
async fn cycle() -> [JoinHandle<()>; 2] {
    async fn meet() {
        advance();
        turn(2).await;
        advance();
    }
    let tasks = [nest(&OUTER, &INNER, meet()), nest(&INNER, &OUTER, meet())].map(spawn_local);
    turn(4).await;
    tasks
}

/// Like `arrive_at`, with no timer.
async fn turn(step: usize) {
    while !has_reached(step) {
        yield_now().await;
    }
}

fn cycle_aborted() {
    on_one_thread(async {
        let [first, second] = cycle().await;
        pause();
        first.abort();
        second.await.unwrap();
    });
    println!("went on");
}

fn cycle_shut_down() {
    on_one_thread(async { (cycle().await, pause()) });
    println!("went on");
}

fn cycle_left_alone() {
    on_one_thread(async {
        let [first, _] = cycle().await;
        first.await
    });
}

fn guard_left_in_a_slot() {
    thread_local!(static SLOT: Cell<Option<Box<dyn Send>>> = const { Cell::new(None) });
    on_one_thread(async {
        let task = spawn_local(async {
            SLOT.set(Some(Box::new(INNER.lock().await)));
            advance();
            nest(&OUTER, &INNER, async {}).await;
        });
        turn(1).await;
        pause();
        SLOT.take();
        task.await.unwrap();
    });
    println!("went on");
}

fn relocked() {
    tasks(nest(&OUTER, &OUTER, async {}), async {});
}

fn second_read() {
    tasks_in_turn(async { (TABLE.read().await, TABLE.read().await) }, TABLE.write());
}

fn second_read_hangs() {
    let read = async {
        let _first = TABLE.read().await;
        advance();
        while TABLE.try_read().is_ok() {
            sleep(BRIEF).await;
        }
        drop(TABLE.read().await);
    };
    tasks(read, async {
        arrive_at(1).await;
        TABLE.write().await
    });
}

fn semaphore_as_lock() {
    static TURN: Semaphore = Semaphore::const_new(1);
    let forwards = async { (TURN.acquire().await, OUTER.lock().await) };
    tasks_in_turn(forwards, async { (OUTER.lock().await, TURN.acquire().await) });
}

fn blocking_lock_orders() {
    drop((OUTER.blocking_lock(), INNER.blocking_lock()));
    tasks(nest(&INNER, &OUTER, async {}), async {});
}

#[tokio::main(flavor = "current_thread")]
async fn guard_across_await() {
    let blocking = std::sync::Mutex::new(());
    let _guard = blocking.lock();
    tokio::task::yield_now().await;
}

fn channel_under_lock() {
    let (sender, mut receiver) = mpsc::channel(1);
    let send = async move {
        drop(OUTER.lock().await);
        sender.send(()).await
    };
    tasks_in_turn(send, async move { (OUTER.lock().await, receiver.recv().await) });
}

fn reply_under_lock() {
    let (sender, receiver) = oneshot::channel();
    let send = async move {
        drop(OUTER.lock().await);
        sender.send(())
    };
    tasks_in_turn(send, async move { (OUTER.lock().await, receiver.await) });
}

fn join_under_lock() {
    let join = async {
        let worker = tokio::spawn(async {
            drop(OUTER.lock().await);
            advance();
        });
        arrive_at(1).await;
        (OUTER.lock().await, worker.await)
    };
    tasks(join, async {});
}

/// The first message shows that the sender is past the lock.
fn message_came_first() {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    let send = async move {
        arrive_at(1).await;
        drop(OUTER.lock().await);
        (sender.send(()), sender.send(()))
    };
    tasks(send, async move {
        drop(INNER.lock().await);
        advance();
        receiver.recv().await;
        (OUTER.lock().await, receiver.recv().await)
    });
}

/// Two readers are let in at once. The first to run waits for the second, which still seems to be
/// behind a writer, and can only run on the same thread.
#[tokio::main(flavor = "current_thread")]
async fn readers_let_in_together() {
    async fn in_turn(step: usize, task: impl Future) {
        arrive_at(step).await;
        advance();
        task.await;
    }
    let tasks = [
        tokio::spawn(in_turn(0, async { (TABLE.write().await, arrive_at(4).await) })),
        tokio::spawn(in_turn(1, async { (TABLE.read().await, OUTER.lock().await) })),
        tokio::spawn(in_turn(2, async { (OUTER.lock().await, TABLE.read().await) })),
        tokio::spawn(in_turn(3, TABLE.write())),
    ];
    for task in tasks {
        task.await.unwrap();
    }
}

fn watch_borrowed_twice() {
    let (sender, receiver) = watch::channel(0);
    by_luck_in_turn(|| drop((receiver.borrow(), receiver.borrow())), || sender.send(1).unwrap());
}

/// One task holds a lock in one branch while it asks for that lock, or another, in a second.
fn branches_share_locks() {
    async fn hold(lock: &Mutex<()>, delay: u32) {
        sleep(BRIEF * delay).await;
        let _guard = lock.lock().await;
        sleep(BRIEF).await;
    }
    let work = async {
        for delay in [0, 1, 2] {
            tokio::join!(hold(&OUTER, 0), hold(&OUTER, delay));
            tokio::join!(hold(&OUTER, 0), hold(&INNER, delay));
            tokio::join!(hold(&INNER, 0), hold(&OUTER, delay));
        }
    };
    tasks(work, async {});
}

fn wait_is_timed_out() {
    let backwards = async {
        let _inner = INNER.lock().await;
        timeout(Duration::from_secs(1000), OUTER.lock()).await.map(drop).unwrap();
        assert!(timeout(BRIEF, INNER.lock()).await.is_err());
        tokio::select! {
            _ = INNER.lock() => unreachable!(),
            () = sleep(BRIEF) => {}
        }
    };
    tasks_in_turn(nest(&OUTER, &INNER, async {}), backwards);
}

fn guards_given_away() {
    async fn keep_a_while(guard: impl Send) {
        sleep(BRIEF * 50).await;
        drop(guard);
    }
    let give = async {
        tokio::spawn(keep_a_while(OUTER.lock().await));
        drop(OUTER.lock().await);

        let owned = Arc::new(Mutex::new(()));
        tokio::spawn(keep_a_while(owned.clone().lock_owned().await));
        drop(INNER.lock().await);
        nest(&INNER, &owned, async {}).await;
    };
    tasks(give, async {});
}

fn holder_aborted() {
    let abort = async {
        let holder = tokio::spawn(nest(&OUTER, &INNER, async {
            advance();
            std::future::pending::<()>().await
        }));
        arrive_at(1).await;
        holder.abort();
        nest(&INNER, &OUTER, async {}).await;
    };
    tasks(abort, async {});
}

fn semaphores_count() {
    static SIGNAL: Semaphore = Semaphore::const_new(1);
    let take = async {
        SIGNAL.acquire().await.unwrap().forget();
        advance();
        drop(SIGNAL.acquire().await);
    };
    tasks(take, async {
        arrive_at(1).await;
        SIGNAL.add_permits(1);
    });
}
