//! What hosted Xous needs beyond the hardware's IPC.
//!
//! The timer of xous-core's hosted server forgets a request's kind and key. When a wait times out,
//! the server answers as if it had been notified and then panics, which stops every process's locks.
//! A key belongs to one process, so such a wait can be queued at the in-process server instead.
//!
//! While any wait is queued in the process, new ones without a timeout are too. So the system's
//! waiters are always the older ones, and a notify that visits them first keeps the order.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use crate::platform::Platform;
use crate::platform::host::Host;
use crate::protocol::{FREE_CONDVAR, Message, NOTIFY, Reply, WAIT};

/// The waits now at the in-process server. It only chooses a queue, and a notify visits both.
static LOCAL_WAITS: AtomicUsize = AtomicUsize::new(0);

/// A variable that the kernel sets for its processes, if one is missing. The `xous` crate would panic.
pub(super) fn missing_variable() -> Option<&'static str> {
    ["XOUS_SERVER", "XOUS_PID", "XOUS_PROCESS_KEY"]
        .into_iter()
        .find(|variable| std::env::var_os(variable).is_none())
}

/// Sends `message` through `system`, to the in-process server, or both.
///
/// # Safety
///
/// As for [`Platform::send`].
pub(super) unsafe fn send(message: Message, system: fn(Message) -> Reply) -> Reply {
    // SAFETY: The caller's promise, as the key stays the same.
    let local = |arg2| unsafe { Host.send(Message { arg2, ..message }) };
    match (message.id, message.arg2) {
        (WAIT, millis) if millis != 0 || LOCAL_WAITS.load(Relaxed) != 0 => {
            LOCAL_WAITS.fetch_add(1, Relaxed);
            let reply = local(millis);
            LOCAL_WAITS.fetch_sub(1, Relaxed);
            reply
        }
        (NOTIFY, count) => {
            let [mut woken, rest] = system(message);
            if count == 0 || woken < count {
                woken += local(count.saturating_sub(woken))[0];
            }
            [woken, rest]
        }
        (FREE_CONDVAR, _) => {
            local(0);
            system(message)
        }
        _ => system(message),
    }
}
