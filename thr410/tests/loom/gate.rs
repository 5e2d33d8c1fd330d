use thr410::internal::Gate;

use crate::{Data, model, run};

/// As under a seed: each of two threads opens the other's gate, and waits at its own.
#[test]
fn threads_that_take_turns_through_gates_never_overlap() {
    type Shared = ([Gate; 2], Data);
    fn first((gates, data): &Shared) {
        for _ in 0..2 {
            data.increment();
            gates[1].open();
            assert!(gates[0].pass(None));
        }
    }
    fn second((gates, data): &Shared) {
        for _ in 0..2 {
            assert!(gates[1].pass(None));
            data.increment();
            gates[0].open();
        }
    }
    model("gates, taking turns", 4, || {
        assert_eq!(run(Shared::default(), &[first, second]).1.get(), 4);
    });
}

#[test]
fn a_wait_that_times_out_loses_no_opening() {
    fn look_and_wait(gate: &Gate) {
        assert!(gate.pass(Some(std::time::Instant::now())) || gate.pass(None));
    }
    model("gate, timeout", 4, || {
        run(Gate::default(), &[look_and_wait, Gate::open]);
    });
}
