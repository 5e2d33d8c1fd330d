//! A library with its own copy of the crate, which `plugins` builds and loads.

use pairlock::PairLock;

type Lock = PairLock<u32>;

#[unsafe(no_mangle)]
fn hold_read(lock: &Lock, meanwhile: &mut dyn FnMut()) {
    (0..5000).for_each(|_| drop(lock.load()));
    lock.view(|_| meanwhile());
}

#[unsafe(no_mangle)]
fn can_write(lock: &Lock) -> bool {
    lock.try_update().map(pairlock::UpdateGuard::cancel).is_ok()
}

#[unsafe(no_mangle)]
fn add(lock: &Lock, amount: u32) {
    let amount = Box::new(amount);
    lock.apply(move |number| *number += *amount);
}
