//! A condvar whose waiters are divided between two servers, as in hosted mode.

#[path = "../../src/platform/kernel/hosted.rs"]
mod shipped;

use xous_sync::protocol::{Reply, WAIT};

use super::*;

struct Hosted {
    system: Model,
    in_process: Model,
}

impl Hosted {
    fn new() -> Self {
        Self {
            system: Model::new(false),
            in_process: Model::new(false),
        }
    }
}

// SAFETY: `route` makes the two servers behave as one, which is what the model checks.
unsafe impl Platform for Hosted {
    unsafe fn send(&self, message: Message) -> Reply {
        let system = |part: Message| {
            assert!(part.id != WAIT || part.arg2 == 0, "a timed wait got out");
            // SAFETY: The caller's promise, as `route` keeps the key.
            unsafe { self.system.send(part) }
        };
        // SAFETY: As above.
        shipped::route(message, system, |part| unsafe {
            self.in_process.send(part)
        })
    }

    fn yield_slice(&self, _round: usize, _queued: usize) {}

    fn back_off(&self) {
        thread::yield_now();
    }
}

impl Rig for Hosted {
    fn fire_timer(&self) {
        self.in_process.fire_timer();
    }

    fn is_idle(&self) -> bool {
        self.system.is_idle() && self.in_process.is_idle()
    }
}

/// The only model of this platform: `route` has a `static`, which two would share.
#[test]
fn a_notify_finds_its_waiter_at_either_server() {
    let name = "waiters at two servers";
    check_on(Hosted::new, name, 1, a_timeout_passes_the_notify_on);
}
