//! The ticktimer as a process for hosted Xous: the kernel's IPC and a clock around
//! [`xous_sync::server::Ticktimer`].

use std::convert::Infallible;
use std::process::{self, ExitCode};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;
use std::{env, panic, thread};

use xous::{MessageEnvelope, MessageSender, ScalarMessage};
use xous_sync::protocol::{self, Message, Reply};
use xous_sync::server::Ticktimer;

const USAGE: &str = "\
A ticktimer server for hosted Xous. It takes no arguments, and the kernel starts it:

    XOUS_LISTEN_ADDR=127.0.0.1:0 xous-kernel xous-sync-ticktimer YOUR_PROGRAM";

fn main() -> ExitCode {
    let error = match env::args_os().nth(1) {
        None => {
            let Err(error) = serve();
            error
        }
        Some(flag) if flag == "--help" || flag == "-h" => {
            println!("{USAGE}");
            return ExitCode::SUCCESS;
        }
        Some(flag) if flag == "--version" || flag == "-V" => {
            println!("xous-sync-ticktimer {}", env!("CARGO_PKG_VERSION"));
            return ExitCode::SUCCESS;
        }
        Some(other) => format!("unexpected argument {other:?}\n\n{USAGE}"),
    };
    eprintln!("xous-sync-ticktimer: {error}");
    ExitCode::FAILURE
}

/// Serves until the kernel goes, at which point the `xous` crate ends the process.
fn serve() -> Result<Infallible, String> {
    for variable in ["XOUS_SERVER", "XOUS_PID", "XOUS_PROCESS_KEY"] {
        if env::var_os(variable).is_none() {
            return Err(format!(
                "no Xous kernel started this process: {variable} is not set\n\n{USAGE}"
            ));
        }
    }
    // With one thread gone the rest would hang for ever. The `xous` crate's own thread panics if it
    // cannot print that the kernel has gone, as when our output was a pipe that is now closed.
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        report(panic);
        process::exit(101);
    }));

    let id = xous::create_server_with_address(protocol::SERVER_ID)
        .map_err(|error| format!("cannot register as the ticktimer: {error:?}"))?;

    let service: &Service = Box::leak(Box::new(Service {
        server: Mutex::new(Ticktimer::new()),
        deadline_moved: Condvar::new(),
        epoch: Instant::now(),
    }));
    thread::Builder::new()
        .spawn(|| service.fire_timers())
        .map_err(|error| format!("cannot start the timer thread: {error}"))?;

    loop {
        let envelope = xous::receive_message(id)
            .map_err(|error| format!("cannot receive a message: {error:?}"))?;
        service.dispatch(envelope);
    }
}

struct Service {
    server: Mutex<Ticktimer<Caller>>,
    deadline_moved: Condvar,
    /// Read only with `server` locked, so that the server's readings are in order.
    epoch: Instant,
}

impl Service {
    fn dispatch(&self, envelope: MessageEnvelope) {
        let sender = envelope.sender;
        // An envelope's destructor panics if it cannot give memory back, as when the lender has
        // died. So it is done here, where failure is no concern of ours.
        match envelope.take_message() {
            xous::Message::BlockingScalar(scalar) => self.handle(sender, scalar, true),
            xous::Message::Scalar(scalar) => self.handle(sender, scalar, false),
            xous::Message::Borrow(lent) | xous::Message::MutableBorrow(lent) => {
                let _ = xous::return_memory_offset_valid(sender, lent.buf, lent.offset, lent.valid);
            }
            xous::Message::Move(given) => {
                let _ = xous::unmap_memory(given.buf);
            }
        }
    }

    fn handle(&self, sender: MessageSender, scalar: ScalarMessage, blocking: bool) {
        let process = sender.pid().map_or(0, |pid| pid.get().into());
        let message = Message::new(scalar.id, scalar.arg1, scalar.arg2);
        let caller = blocking.then_some(Caller {
            sender,
            id: scalar.id,
        });

        let mut server = self.server();
        let deadline = server.handle(
            self.epoch.elapsed(),
            process,
            message,
            caller,
            Caller::reply,
        );
        if deadline.is_some() && deadline == server.next_deadline() {
            self.deadline_moved.notify_one();
        }
    }

    fn fire_timers(&self) {
        let mut server = self.server();
        loop {
            server.advance(self.epoch.elapsed(), Caller::reply);
            let moved = &self.deadline_moved;
            server = match server.next_deadline() {
                Some(deadline) => {
                    let left = deadline.saturating_sub(self.epoch.elapsed());
                    moved
                        .wait_timeout(server, left)
                        .unwrap_or_else(PoisonError::into_inner)
                        .0
                }
                None => moved.wait(server).unwrap_or_else(PoisonError::into_inner),
            };
        }
    }

    fn server(&self) -> MutexGuard<'_, Ticktimer<Caller>> {
        self.server.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A thread that is blocked on the message `id`.
struct Caller {
    sender: MessageSender,
    id: usize,
}

impl Caller {
    /// Replies in the shape that Xous's own client library expects. The caller's process may have
    /// died, so failure is ignored.
    fn reply(self, [first, second]: Reply) {
        let _ = match self.id {
            protocol::ELAPSED => xous::return_scalar2(self.sender, first, second),
            _ => xous::return_scalar(self.sender, first),
        };
    }
}
