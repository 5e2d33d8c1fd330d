//! How a program asks the checker what it has seen.

use crate::check;
use crate::holdings::Snapshot;
use crate::report::Report;

/// The findings so far, oldest first, each once.
///
/// Notes are included, whether or not they are printed. A finding about other locks that have the
/// names and lines of an earlier one is an echo: the first 10,000 are included, and as many echoes
/// of notes. Suppressed findings are left out, and without the `check` feature there are none.
pub fn reports() -> Vec<Report> {
    check::reports()
}

/// Sends every later finding, notes and echoes included, to `handler` instead of standard error.
///
/// It replaces any earlier handler. It runs on the thread that made the finding, before that thread
/// waits and with its locks still held, perhaps in a thread-local destructor. It may take any lock
/// that the thread does not hold; what that leads to is handed to it after it has returned.
///
/// When it returns, `LOCKORDER=panic` and `LOCKORDER=abort` still apply, and a deadlock still
/// panics.
///
/// ```
/// lockorder::set_handler(|report| {
///     if report.kind() != lockorder::Kind::Note {
///         eprintln!("[locks] {report}");
///     }
/// });
/// ```
pub fn set_handler(handler: impl Fn(&Report) + Send + Sync + 'static) {
    check::set_handler(handler);
}

/// Who holds what and who waits for what, now.
///
/// It never waits for one of the program's locks, so a watchdog can call it when all else hangs.
/// It is exact for threads that stand still. Running threads are sampled, not stopped, so two may
/// both seem to hold one mutex. Without the `check` feature it is empty.
///
/// ```
/// let queue = lockorder::Mutex::named("queue", ());
/// let _guard = queue.lock().unwrap();
/// print!("{}", lockorder::snapshot());
/// ```
pub fn snapshot() -> Snapshot {
    check::snapshot()
}
