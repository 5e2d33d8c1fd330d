//! Checks half a year of a key-rotation schedule in no time, and shows the messages that it sends.

use std::time::Duration;

use xous_sync::platform::{self, InstallError, Simulator};

const DAY: Duration = Duration::from_secs(86_400);

/// The code under test, which knows nothing of the simulator.
fn rotate_keys(times: u32, mut rotate: impl FnMut()) {
    for _ in 0..times {
        xous_sync::sleep(60 * DAY);
        rotate();
    }
}

fn main() -> Result<(), InstallError> {
    static SIMULATOR: Simulator = Simulator::fast_forward();
    platform::install(&SIMULATOR)?;

    rotate_keys(3, || {
        println!(
            "rotated on day {}",
            SIMULATOR.now().as_secs() / DAY.as_secs()
        )
    });
    assert_eq!(SIMULATOR.now(), 180 * DAY);
    for message in SIMULATOR.messages() {
        println!("{message:?}");
    }
    Ok(())
}
