use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use loom::sync::atomic::{AtomicBool, AtomicI32};
use thr410::Tid;
use thr410::kernel::{Resumed, deschedule, make_runnable};

use crate::{Data, model, run};

struct Shared {
    sleeper: Tid,
    reject: AtomicI32,
    data: Data,
    was_woken: AtomicBool,
    did_wake: AtomicBool,
}

impl Shared {
    fn sleep(&self, deadline: Option<Instant>) {
        if deschedule(&self.reject, deadline) == Resumed::MadeRunnable {
            assert_eq!(self.data.get(), 1);
            self.was_woken.store(true, Relaxed);
        }
    }

    fn wake(&self) {
        self.data.increment();
        self.reject.store(1, Relaxed);
        self.did_wake
            .store(make_runnable(self.sleeper).is_ok(), Relaxed);
    }
}

fn both_sides_agree(sleep: fn(&Shared)) {
    let shared = Shared {
        sleeper: thr410::id(),
        reject: AtomicI32::new(0),
        data: Data::default(),
        was_woken: AtomicBool::new(false),
        did_wake: AtomicBool::new(false),
    };
    let shared = run(shared, &[sleep, Shared::wake]);
    assert_eq!(shared.was_woken.into_inner(), shared.did_wake.into_inner());
}

#[test]
fn the_reject_flag_keeps_a_wake_up_from_being_lost() {
    model("reject flag", 5, || {
        both_sides_agree(|shared| shared.sleep(None))
    });
}

#[test]
fn a_deadline_and_a_wake_up_do_not_both_win() {
    model("deschedule with a deadline", 5, || {
        both_sides_agree(|shared| shared.sleep(Some(Instant::now())));
    });
}
