//! The Xous kernel's IPC, on hardware or in hosted mode.

#[cfg(not(target_os = "xous"))]
mod hosted;

use core::fmt;

use once_cell::race::OnceBool;

use super::Platform;
use crate::protocol::{Message, Reply, SERVER_ID};

pub(super) const KERNEL: Kernel = Kernel(());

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
///
/// With `std`, the process stays connected to the ticktimer from the first message on, even when it
/// drops its last `xous_api_ticktimer::Ticktimer`.
///
/// In hosted mode, a wait with a timeout is queued inside the process, because xous-core's hosted
/// server panics when one expires. So is any other wait that begins meanwhile, to keep the order.
#[derive(Debug)]
pub struct Kernel(());

impl Kernel {
    /// Connects to the ticktimer, and waits for it to start if need be.
    ///
    /// # Errors
    ///
    /// Fails if no Xous kernel started this process, if the kernel refuses the connection, or if
    /// the ticktimer has ended since this process first reached it.
    pub fn connect() -> Result<&'static Self, ConnectError> {
        // Without these the `xous` crate panics.
        #[cfg(not(target_os = "xous"))]
        for variable in ["XOUS_SERVER", "XOUS_PID", "XOUS_PROCESS_KEY"] {
            if std::env::var_os(variable).is_none() {
                return Err(ConnectError(Cause::Unset(variable)));
            }
        }
        match connection() {
            Ok(_) => Ok(&KERNEL),
            Err(error) => Err(ConnectError(Cause::Refused(error))),
        }
    }
}

/// The id under which this process reaches the ticktimer now.
///
/// All code in a process shares one connection to a server. The kernel does not count its users, and
/// gives a closed id to the next server that is connected to. So the id is never stored: connecting
/// again finds the open connection, or else makes one.
fn connection() -> Result<xous::CID, xous::Error> {
    // Not a cell that blocks, which on Xous would itself need the connection. Nor one that
    // allocates, as the allocator may be using our mutex.
    static HAS_STARTED: OnceBool = OnceBool::new();

    let server = xous::SID::from_bytes(SERVER_ID).ok_or(xous::Error::InvalidString)?;
    HAS_STARTED.get_or_try_init(|| {
        // The official client disconnects when its last handle is dropped, which could otherwise
        // happen between our connecting and our sending.
        #[cfg(feature = "std")]
        core::mem::forget(xous_api_ticktimer::Ticktimer::new()?);
        xous::connect(server).map(|_| true)
    })?;
    // `connect` would wait for ever for a server that has ended.
    xous::try_connect(server)
}

/// Sends a blocking scalar to the system's ticktimer.
fn call(Message { id, arg1, arg2 }: Message) -> Reply {
    loop {
        let connection =
            connection().unwrap_or_else(|error| panic!("{}", ConnectError(Cause::Refused(error))));
        let scalar = xous::Message::new_blocking_scalar(id, arg1, arg2, 0, 0);
        let result = xous::send_message(connection, scalar);
        // Otherwise the id was closed just now, or the server has ended. Connecting tells which.
        if result != Err(xous::Error::ServerNotFound) {
            let reply = result.as_ref().ok().and_then(first_two_words);
            return reply
                .unwrap_or_else(|| panic!("message {id} to the ticktimer ended in {result:?}"));
        }
    }
}

// SAFETY: Messages go to the system's ticktimer, which keeps each process's keys apart, and `hosted`
// makes its two queues behave as one. A system call orders memory on hardware; in hosted mode, the
// locks around the process's one socket do.
unsafe impl Platform for Kernel {
    unsafe fn send(&self, message: Message) -> Reply {
        #[cfg(target_os = "xous")]
        return call(message);
        // SAFETY: The caller's promise, as `route` keeps the key.
        #[cfg(not(target_os = "xous"))]
        return hosted::route(message, call, |part| unsafe {
            super::host::Host.send(part)
        });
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
            Cause::Refused(xous::Error::ServerNotFound) => f.write_str("the ticktimer has ended"),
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
