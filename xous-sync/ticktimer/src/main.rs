//! The ticktimer as a process for hosted Xous: the kernel's IPC and a clock around
//! [`xous_sync::server::Ticktimer`].

use std::convert::Infallible;
use std::process::{self, ExitCode};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;
use std::{env, panic, thread};

use xous::{MemoryMessage, MessageEnvelope, MessageSender, ScalarMessage};
use xous_api_ticktimer::api::{Opcode, VersionString};
use xous_sync::protocol::{self, Message, Reply};
use xous_sync::server::Ticktimer;

const USAGE: &str = "\
A ticktimer server for hosted Xous. It takes no arguments, and the kernel starts it:

    XOUS_LISTEN_ADDR=127.0.0.1:0 xous-kernel xous-sync-ticktimer YOUR_PROGRAM";

/// As from xous-core's server, the first line is a version that clients parse. The second is free.
const VERSION: &str = concat!("v", env!("CARGO_PKG_VERSION"), "-0\nxous-sync-ticktimer");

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
    server: Mutex<Ticktimer<MessageSender>>,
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
            xous::Message::MutableBorrow(mut lent) if lent.id == Opcode::GetVersion as usize => {
                write_version(&mut lent);
                give_back(sender, &lent);
            }
            xous::Message::Borrow(lent) | xous::Message::MutableBorrow(lent) => {
                give_back(sender, &lent);
            }
            xous::Message::Move(given) => {
                let _ = xous::unmap_memory(given.buf);
            }
        }
    }

    fn handle(&self, sender: MessageSender, scalar: ScalarMessage, blocking: bool) {
        let process = sender.pid().map_or(0, |pid| pid.get().into());
        let message = Message::new(scalar.id, scalar.arg1, scalar.arg2);
        let caller = blocking.then_some(sender);
        // A reply has the shape that xous-core's server gives it. Its receiver may have died, so
        // failure is ignored.
        let reply = |to, [first, second]: Reply| {
            let _ = match scalar.id {
                _ if to != sender => xous::return_scalar(to, first),
                protocol::ELAPSED => xous::return_scalar2(to, first, second),
                protocol::SLEEP => xous::return_scalar(to, first),
                _ => {
                    let [_, arg1, arg2, arg3, arg4] = scalar.to_usize();
                    xous::return_scalar5(to, first, arg1, arg2, arg3, arg4)
                }
            };
        };

        let mut server = self.server();
        let deadline = server.handle(self.epoch.elapsed(), process, message, caller, reply);
        if deadline.is_some() && deadline == server.next_deadline() {
            self.deadline_moved.notify_one();
        }
    }

    fn fire_timers(&self) {
        let mut server = self.server();
        loop {
            server.advance(self.epoch.elapsed(), |to, [first, _]| {
                let _ = xous::return_scalar(to, first);
            });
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

    fn server(&self) -> MutexGuard<'_, Ticktimer<MessageSender>> {
        self.server.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Answers the official client's version query, in the page that it lends.
fn write_version(lent: &mut MemoryMessage) {
    // `replace` panics if the answer does not fit, and hosted clients can lend less than a page.
    if lent.buf.len() < 4096 {
        return;
    }
    // SAFETY: The memory is lent to us alone until we give it back. It is only written, so nothing
    // that the client left in it is trusted.
    let mut page = unsafe { xous_ipc::Buffer::from_memory_message_mut(lent) };
    let _ = page.replace(VersionString {
        version: VERSION.into(),
    });
}

fn give_back(lender: MessageSender, lent: &MemoryMessage) {
    let _ = xous::return_memory_offset_valid(lender, lent.buf, lent.offset, lent.valid);
}
