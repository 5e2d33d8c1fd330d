//! The Xous kernel's IPC, on hardware or in hosted mode.

use core::fmt;
use core::num::NonZeroUsize;

use once_cell::race::OnceNonZeroUsize;

use super::Platform;
use crate::protocol::{Message, Reply, SERVER_ID};

pub(super) const KERNEL: Kernel = Kernel(());

/// The kernel gives a process the same id each time it connects, so racing to do so is harmless.
static CONNECTION: OnceNonZeroUsize = OnceNonZeroUsize::new();

/// The system's ticktimer, reached through the Xous kernel.
///
/// On Xous this is the default. In hosted mode, a program asks for it:
///
/// ```no_run
/// use xous_sync::platform::{self, Kernel};
///
/// platform::install(Kernel::connect()?)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// The server must speak the current [protocol](crate::protocol), as `xous-sync-ticktimer` does.
/// The published `xous-ticktimer` 0.1.31 does not: it refuses a blocking unlock, and does not say
/// how many threads a notify woke. A lock that meets such a reply aborts the process, and says why.
#[derive(Debug)]
pub struct Kernel(());

impl Kernel {
    /// Connects to the ticktimer, and waits for it to start if need be.
    ///
    /// # Errors
    ///
    /// Fails if no Xous kernel started this process, or if the kernel refuses the connection.
    pub fn connect() -> Result<&'static Self, ConnectError> {
        connection().map(|_| &KERNEL)
    }
}

fn connection() -> Result<xous::CID, ConnectError> {
    let id = CONNECTION.get_or_try_init(|| {
        // Without these the `xous` crate panics.
        #[cfg(not(target_os = "xous"))]
        for variable in ["XOUS_SERVER", "XOUS_PID", "XOUS_PROCESS_KEY"] {
            if std::env::var_os(variable).is_none() {
                return Err(ConnectError(Cause::Unset(variable)));
            }
        }
        xous::SID::from_bytes(SERVER_ID)
            .ok_or(xous::Error::InvalidString)
            .and_then(xous::connect)
            .and_then(|id| NonZeroUsize::new(id as usize).ok_or(xous::Error::InternalError))
            .map_err(|error| ConnectError(Cause::Refused(error)))
    })?;
    Ok(id.get() as xous::CID)
}

// SAFETY: There is one connection, to the system's ticktimer, which keeps each process's keys apart.
// A system call orders memory on hardware; in hosted mode, the locks around the process's one socket
// do.
unsafe impl Platform for Kernel {
    unsafe fn send(&self, Message { id, arg1, arg2 }: Message) -> Reply {
        let connection = connection().unwrap_or_else(|error| panic!("{error}"));
        let scalar = xous::Message::new_blocking_scalar(id, arg1, arg2, 0, 0);
        let result = xous::send_message(connection, scalar);
        let reply = result.as_ref().ok().and_then(first_two_words);
        reply.unwrap_or_else(|| panic!("message {id} to the ticktimer ended in {result:?}"))
    }

    fn yield_slice(&self, _round: usize, _queued: usize) {
        xous::yield_slice();
    }

    /// The server may be xous-core's, whose clock counts whole milliseconds.
    fn has_coarse_timers(&self) -> bool {
        true
    }
}

/// xous-core's server answers in all three shapes.
fn first_two_words(result: &xous::Result) -> Option<Reply> {
    match *result {
        xous::Result::Scalar1(first) => Some([first, 0]),
        xous::Result::Scalar2(first, second) | xous::Result::Scalar5(first, second, ..) => {
            Some([first, second])
        }
        _ => None,
    }
}

/// The ticktimer could not be reached.
#[derive(Debug)]
pub struct ConnectError(Cause);

#[derive(Debug)]
enum Cause {
    #[cfg(not(target_os = "xous"))]
    Unset(&'static str),
    Refused(xous::Error),
}

impl fmt::Display for ConnectError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            #[cfg(not(target_os = "xous"))]
            Cause::Unset(variable) => {
                write!(
                    f,
                    "no hosted Xous kernel started this process: {variable} is not set"
                )
            }
            Cause::Refused(error) => {
                write!(
                    f,
                    "the Xous kernel refused a connection to the ticktimer: {error:?}"
                )
            }
        }
    }
}

impl core::error::Error for ConnectError {}

#[cfg(test)]
mod tests {
    use xous::Result::{Scalar1, Scalar2, Scalar5};

    use super::first_two_words;

    #[test]
    fn a_reply_may_be_a_scalar_of_any_length_and_nothing_else() {
        assert_eq!(first_two_words(&Scalar1(1)), Some([1, 0]));
        assert_eq!(first_two_words(&Scalar2(1, 2)), Some([1, 2]));
        assert_eq!(first_two_words(&Scalar5(1, 2, 3, 4, 5)), Some([1, 2]));
        assert_eq!(first_two_words(&xous::Result::Ok), None);
    }
}
