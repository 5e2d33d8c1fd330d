//! Five philosophers share five forks. A semaphore seats at most four, so one can always eat.

use thr410::{Error, Mutex, Semaphore};

const NAMES: [&str; 5] = ["Hypatia", "Kant", "Laozi", "Plato", "Weil"];
const MEALS: u32 = 1000;

fn main() -> Result<(), Error> {
    thr410::init(16 * 1024)?;
    let forks = &NAMES.map(|_| Mutex::fair(0));
    let seats = &Semaphore::new(NAMES.len() - 1);

    thr410::scope(|scope| {
        NAMES.iter().enumerate().try_for_each(|(place, name)| {
            let dine = move || {
                for _ in 0..MEALS {
                    seats.wait();
                    let mut left = forks[place].lock();
                    let mut right = forks[(place + 1) % forks.len()].lock();
                    *left += 1;
                    *right += 1;
                    drop((left, right));
                    seats.signal();
                }
                println!("{name} (thread {}) has eaten", thr410::id());
            };
            scope.spawn(dine).map(drop)
        })
    })?;

    assert!(forks.iter().all(|uses| *uses.lock() == 2 * MEALS));
    Ok(())
}
