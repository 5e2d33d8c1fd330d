//! Two threads withdraw the same money. The program has a race, which the README finds and replays.

use thr410::{Error, Mutex};

static BALANCE: Mutex<i32> = Mutex::new(100);

fn withdraw(amount: i32) {
    let has_enough = *BALANCE.lock() >= amount;
    // The bug: the mutex is free here, so the other thread may take the money first.
    if has_enough {
        *BALANCE.lock() -= amount;
    }
}

/// Prints 0, or after an unlucky switch -100.
pub fn main() -> Result<(), Error> {
    let other = thr410::spawn(|| withdraw(100))?;
    withdraw(100);
    other.join().expect("the other thread panicked");
    println!("the balance is {}", *BALANCE.lock());
    Ok(())
}
