//! Interactive and batch requests share a small pool of connections. How long does each kind wait?

use std::thread;
use std::time::{Duration, Instant};

use priomutex::Semaphore;

const CONNECTIONS: usize = 2;
const QUERY: Duration = Duration::from_millis(1);
const BATCH_CLIENTS: usize = 16;
const THINKING: Duration = Duration::from_millis(3);
const RUN_TIME: Duration = Duration::from_millis(500);

/// Makes requests until `end`, and returns how long each waited for a connection.
///
/// These clients are threads. A task would call `pool.acquire_async(priority).await`, and wait in
/// the same queue.
fn client(pool: &Semaphore, priority: usize, pause: Duration, end: Instant) -> Vec<Duration> {
    let mut waits = Vec::new();
    while waits.is_empty() || Instant::now() < end {
        thread::sleep(pause);
        let asked = Instant::now();
        let _connection = pool.acquire(priority);
        waits.push(asked.elapsed());
        thread::sleep(QUERY);
    }
    waits
}

fn report(order: &str, kind: &str, mut waits: Vec<Duration>) {
    waits.sort();
    let count = waits.len();
    let [median, p99] = [50, 99].map(|at| waits[(count * at).div_ceil(100) - 1].as_micros());
    println!("{order:<14}{kind:<13}{count:>8}{median:>12}{p99:>12}");
}

fn main() {
    println!("{CONNECTIONS} connections serve {BATCH_CLIENTS} batch clients and one user.\n");
    println!("order         kind         requests   median µs      p99 µs");
    for (order, batch_priority) in [("by arrival", 0), ("by priority", 9)] {
        let (pool, end) = (&Semaphore::new(CONNECTIONS), Instant::now() + RUN_TIME);
        thread::scope(|scope| {
            let batch: Vec<_> = (0..BATCH_CLIENTS)
                .map(|_| scope.spawn(move || client(pool, batch_priority, Duration::ZERO, end)))
                .collect();
            report(order, "interactive", client(pool, 0, THINKING, end));
            let waits = batch.into_iter().flat_map(|one| one.join().unwrap());
            report(order, "batch", waits.collect());
        });
    }
}
