//! Keeps timed waits away from the server of hosted Xous.
//!
//! The timer of xous-core's hosted server forgets a request's kind and key. When a wait times out,
//! the server answers as if it had been notified and then panics, which stops every process's locks.
//! A key belongs to one process, so such a wait can be queued at the in-process server instead.
//!
//! While any wait is queued in the process, new ones without a timeout are too. So the system's
//! waiters are always the older ones, and a notify that visits them first keeps the order.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use crate::protocol::{FREE_CONDVAR, Message, NOTIFY, Reply, WAIT};

/// The waits now at the in-process server. It only chooses a queue, and a notify visits both.
static LOCAL_WAITS: AtomicUsize = AtomicUsize::new(0);

/// Sends `message` to the system's server, the in-process one, or both.
pub(super) fn route(
    message: Message,
    system: impl Fn(Message) -> Reply,
    in_process: impl Fn(Message) -> Reply,
) -> Reply {
    let local = |arg2| in_process(Message::new(message.id, message.arg1, arg2));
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
