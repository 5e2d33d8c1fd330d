//! Workers take numbers from a bounded buffer and count the primes. Each is joined as it ends.

use std::collections::VecDeque;

use thr410::{Condvar, Error, Group, Mutex};

const CAPACITY: usize = 8;
const WORKERS: usize = 4;

/// `None` tells one worker to stop.
static BUFFER: Mutex<VecDeque<Option<u32>>> = Mutex::new(VecDeque::new());
static HAS_ROOM: Condvar = Condvar::new();
static HAS_ITEM: Condvar = Condvar::new();

fn put(item: Option<u32>) {
    let mut buffer = HAS_ROOM.wait_while(BUFFER.lock(), |buffer| buffer.len() == CAPACITY);
    buffer.push_back(item);
    drop(buffer);
    HAS_ITEM.signal();
}

fn take() -> Option<u32> {
    let mut buffer = HAS_ITEM.wait_while(BUFFER.lock(), |buffer| buffer.is_empty());
    let item = buffer.pop_front();
    drop(buffer);
    HAS_ROOM.signal();
    item.flatten()
}

fn is_prime(number: &u32) -> bool {
    (2..=number.isqrt()).all(|divisor| number % divisor != 0)
}

fn main() -> Result<(), Error> {
    let mut workers = Group::new();
    for _ in 0..WORKERS {
        workers.spawn(|| std::iter::from_fn(take).filter(is_prime).count())?;
    }
    (2..10_000).map(Some).chain([None; WORKERS]).for_each(put);

    let mut total = 0;
    while let Some((id, primes)) = workers.join_any() {
        let primes = primes.expect("a worker panicked");
        println!("thread {id} found {primes}");
        total += primes;
    }
    println!("there are {total} primes below 10,000");
    Ok(())
}
