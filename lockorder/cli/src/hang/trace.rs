//! Stops one thread for a moment, to read its registers or to hand it the query.

use std::ffi::{c_int, c_uint};
use std::time::{Duration, Instant};
use std::{mem, thread};

use libc::{c_long, pid_t, user_regs_struct};
use lockorder_preload::protocol::{QUERY_SIGNAL, Query};

use super::threads::{Call, signal_bit};

/// How long a thread gets to stop. If it stops later, [`release`] lets it go.
const PATIENCE: Duration = Duration::from_secs(2);

/// A thread that is stopped until this is dropped.
pub struct Stopped {
    thread: pid_t,
    /// How it stopped, as `waitpid` would put it.
    status: c_int,
}

impl Stopped {
    /// Fails if the thread has ended, has a debugger, or may not be traced.
    pub fn new(thread: pid_t) -> Option<Stopped> {
        // SAFETY: neither request touches memory.
        unsafe {
            request(libc::PTRACE_SEIZE, thread, 0, 0)
                && request(libc::PTRACE_INTERRUPT, thread, 0, 0)
        }
        .then_some(())?;
        let deadline = Instant::now() + PATIENCE;
        loop {
            // SAFETY: zeros are a valid `siginfo_t`, which `waitid` fills in for a child's event.
            let (outcome, stopped, cause) = unsafe {
                let mut info: libc::siginfo_t = mem::zeroed();
                // Only stops are asked for: an exit status is for whoever reaps the program.
                let events = libc::WSTOPPED | libc::WNOHANG | libc::__WALL;
                let outcome = libc::waitid(libc::P_PID, thread as libc::id_t, &mut info, events);
                (outcome, info.si_pid() != 0, info.si_status())
            };
            if stopped {
                let status = cause << 8 | 0x7f;
                return Some(Stopped { thread, status });
            } else if outcome != 0 || Instant::now() > deadline {
                return None;
            }
            thread::sleep(Duration::from_micros(50));
        }
    }

    pub fn registers(&self) -> Option<user_regs_struct> {
        // SAFETY: zeros are valid registers, and the request writes one such struct.
        unsafe {
            let mut registers: user_regs_struct = mem::zeroed();
            let out = &raw mut registers as usize;
            request(libc::PTRACE_GETREGS, self.thread, 0, out).then_some(registers)
        }
    }

    /// Sends `query`, provided that the thread is still in a futex wait with no time limit. The
    /// kernel restarts that call after the handler, so the program cannot tell.
    pub fn ask(&self, process: pid_t, query: Query) -> Option<()> {
        let registers = self.registers()?;
        let user_regs_struct {
            rdi,
            rsi,
            rdx,
            r10,
            r8,
            r9,
            ..
        } = registers;
        let call = Call {
            number: registers.orig_rax as c_long,
            arguments: [rdi, rsi, rdx, r10, r8, r9],
            sp: registers.rsp,
            pc: registers.rip,
        };
        call.futex()?;
        // A signal of the program's own is about to be handled, with a mask that is not this one.
        (pending_signal(self.status) == 0).then_some(())?;

        let (size, mut mask) = (size_of::<u64>(), 0u64);
        // SAFETY: the request writes `size` bytes.
        unsafe {
            request(
                libc::PTRACE_GETSIGMASK,
                self.thread,
                size,
                &raw mut mask as usize,
            )
        }
        .then_some(())?;
        let open = mask & !signal_bit(QUERY_SIGNAL);
        let query = match query {
            Query::Plain if open != mask => Query::Unmasked,
            query => query,
        };
        send(process, Some(self.thread), query).then_some(())?;
        // SAFETY: the request reads `size` bytes.
        unsafe {
            request(
                libc::PTRACE_SETSIGMASK,
                self.thread,
                size,
                &raw const open as usize,
            )
        }
        .then_some(())
    }
}

impl Drop for Stopped {
    fn drop(&mut self) {
        release(self.thread, self.status);
    }
}

/// Lets go of a thread that has stopped with `status`, and passes on any signal that it stopped for.
pub fn release(thread: pid_t, status: c_int) {
    // SAFETY: the request touches no memory.
    unsafe {
        request(
            libc::PTRACE_DETACH,
            thread,
            0,
            pending_signal(status) as usize,
        )
    };
}

fn pending_signal(status: c_int) -> c_int {
    let is_event = status >> 16 != 0;
    if is_event { 0 } else { libc::WSTOPSIG(status) }
}

/// Sends `query` to `thread`, or to any thread of `process` that does not block it.
pub fn send(process: pid_t, thread: Option<pid_t>, query: Query) -> bool {
    /// The kernel's `siginfo_t` for `SI_QUEUE`, which `libc` has no way to fill in.
    #[repr(C)]
    struct Info {
        signal: c_int,
        errno: c_int,
        code: c_int,
        /// The sender's process and user.
        sender: u64,
        value: usize,
        rest: [u64; 12],
    }
    const _: () = assert!(size_of::<Info>() == size_of::<libc::siginfo_t>());
    let info = Info {
        signal: QUERY_SIGNAL,
        errno: 0,
        code: libc::SI_QUEUE,
        sender: std::process::id().into(),
        value: query as usize,
        rest: [0; 12],
    };
    let (process, signal) = (c_long::from(process), c_long::from(QUERY_SIGNAL));
    // SAFETY: both calls read one `siginfo_t`.
    0 == unsafe {
        match thread.map(c_long::from) {
            Some(thread) => {
                libc::syscall(libc::SYS_rt_tgsigqueueinfo, process, thread, signal, &info)
            }
            None => libc::syscall(libc::SYS_rt_sigqueueinfo, process, signal, &info),
        }
    }
}

/// # Safety
///
/// Whichever of `address` and `data` the request takes for a pointer must be valid for it.
unsafe fn request(request: c_uint, thread: pid_t, address: usize, data: usize) -> bool {
    // SAFETY: the caller's promise.
    unsafe { libc::ptrace(request, thread, address, data) == 0 }
}
