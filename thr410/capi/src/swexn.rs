//! `swexn`: a thread's own handler for its next fault, and the way back from that. For x86-64 only.
//!
//! The handler runs inside our signal handler. To go back with other registers, we write them into
//! the context that Linux saved for the signal, and ask Linux to resume that.

use std::cell::Cell;
use std::ffi::{c_int, c_uint, c_ulong, c_void};
use std::{arch, mem, ptr};

use libc::{siginfo_t, ucontext_t};
use thr410::internal;

use crate::call::{Errno, INVALID, enter_plain, require};
use crate::process;

type Handler = unsafe extern "C-unwind" fn(*mut c_void, *mut Registers);

const PAGE_FAULT: c_uint = 14;

/// The bits of `eflags` that a program may change: carry, parity, adjust, zero, sign, trap,
/// direction, overflow, resume and alignment check.
const USER_FLAGS: c_uint = 0x5_0dd5;

/// Linux's places for the registers in [`Registers::general`], which is in the order of `ureg.h`.
const GENERAL: [c_int; 9] = {
    use libc::{REG_RAX, REG_RBP, REG_RBX, REG_RCX, REG_RDI, REG_RDX, REG_RIP, REG_RSI, REG_RSP};
    [
        REG_RDI, REG_RSI, REG_RBP, REG_RBX, REG_RDX, REG_RCX, REG_RAX, REG_RIP, REG_RSP,
    ]
};

/// `ureg_t`.
#[repr(C)]
#[derive(Clone, Copy)]
struct Registers {
    cause: c_uint,
    error_code: c_uint,
    cr2: c_ulong,
    general: [c_ulong; 9],
    eflags: c_uint,
    zero: c_uint,
    /// `cs`, `gs`, `fs`, `ss`, `ds` and `es`.
    segments: [c_uint; 6],
}

/// A fault whose handler is running.
#[derive(Clone, Copy)]
struct Fault {
    context: *mut ucontext_t,
    registers: Registers,
    /// The address of the copy that the handler was given.
    lent: usize,
}

/// More faults than this, one inside another's handler, would hardly fit on an exception stack.
const MAX_NESTING: usize = 16;

/// Forgets the faults whose frames lay below `address`, since a `longjmp` may have left any number
/// of handlers. Returns how many remain.
fn forget_faults_below(address: usize) -> usize {
    FAULTS.with(|faults| {
        let is_live = |place: &&Cell<Option<Fault>>| {
            place.get().is_some_and(|it| it.context.addr() >= address)
        };
        let live = faults.iter().take_while(is_live).count();
        faults[live..].iter().for_each(|place| place.set(None));
        live
    })
}

thread_local! {
    static HANDLER: Cell<Option<(Handler, *mut c_void)>> = const { Cell::new(None) };
    /// The outermost first.
    static FAULTS: [Cell<Option<Fault>>; MAX_NESTING] = const { [const { Cell::new(None) }; MAX_NESTING] };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_swexn(
    stack: *mut c_void,
    handler: Option<Handler>,
    argument: *mut c_void,
    registers: *const Registers,
) -> c_int {
    let call = enter_plain("swexn");
    // Nothing changes unless both requests are in order.
    let prepare = || {
        // SAFETY: C's pointer.
        let resumption = unsafe { registers.as_ref() }.map(check).transpose()?;
        let handler = handler.filter(|_| !stack.is_null());
        if handler.is_some() {
            process::adopt();
            internal::adopt_this_thread()?;
        }
        HANDLER.set(handler.map(|handler| (handler, argument)));
        // SAFETY: `run_handler` itself only copies registers. The rest is C's business.
        unsafe { internal::set_raw_handler(handler.and(Some(run_handler))) };
        Ok(resumption)
    };
    match prepare() {
        Ok(Some(fault)) => {
            drop(call);
            // SAFETY: `check` found us inside this fault's handler, and our frames own nothing.
            unsafe { resume(&fault) }
        }
        Ok(None) => 0,
        Err(Errno(code)) => -code,
    }
}

/// The current fault, with the registers that the program wants to go on with.
fn check(wanted: &Registers) -> Result<Fault, Errno> {
    // SAFETY: zeroes are a valid `stack_t`.
    let is_in_handler = unsafe {
        let mut stack: libc::stack_t = mem::zeroed();
        libc::sigaltstack(ptr::null(), &mut stack);
        stack.ss_flags & libc::SS_ONSTACK != 0
    };
    let registers = *wanted;
    forget_faults_below((&raw const registers).addr());
    // A handler that passes back the very copy that it was given tells us which fault is its own.
    let fault = FAULTS.with(|faults| {
        let live = || faults.iter().map_while(Cell::get);
        live()
            .find(|it| it.lent == ptr::from_ref(wanted).addr())
            .or(live().last())
    });
    let Some(fault) = fault.filter(|_| is_in_handler) else {
        let thread = thr410::id();
        internal::log(format_args!(
            "thread {thread}: swexn: only a handler can adopt registers"
        ));
        return Err(Errno(libc::ENOTSUP));
    };
    require(registers.segments == fault.registers.segments, INVALID)?;
    require(
        (registers.eflags ^ fault.registers.eflags) & !USER_FLAGS == 0,
        INVALID,
    )?;
    Ok(Fault { registers, ..fault })
}

unsafe extern "C-unwind" fn run_handler(info: *mut siginfo_t, context: *mut c_void) {
    let Some((handler, argument)) = HANDLER.take() else {
        return;
    };
    let context = context.cast::<ucontext_t>();
    // SAFETY: the kernel's arguments are valid, and the handler and its argument are C's.
    unsafe {
        let mut registers = Registers::at_fault(&*info, &(*context).uc_mcontext.gregs);
        let lent = (&raw const registers).addr();
        let depth = forget_faults_below(context.addr() + 1);
        if depth == MAX_NESTING {
            return;
        }
        FAULTS.with(|faults| {
            faults[depth].set(Some(Fault {
                context,
                registers,
                lent,
            }))
        });
        // The handler may register another and fault again, or leave by `longjmp`.
        let mut signal = mem::zeroed();
        libc::sigaddset(&mut signal, (*info).si_signo);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &signal, ptr::null_mut());
        handler(argument, &mut registers);
        forget_faults_below(context.addr() + 1);
    }
}

/// Leaves a signal handler from any depth.
unsafe fn resume(fault: &Fault) -> ! {
    forget_faults_below(fault.context.addr() + 1);
    // SAFETY: the context is the kernel's, and `rt_sigreturn` looks for it at the stack pointer.
    unsafe {
        let saved = &mut (*fault.context).uc_mcontext.gregs;
        for (place, value) in GENERAL.into_iter().zip(fault.registers.general) {
            saved[place as usize] = value.cast_signed();
        }
        saved[libc::REG_EFL as usize] = fault.registers.eflags.into();
        arch::asm!(
            "mov rsp, {context}",
            "syscall",
            context = in(reg) fault.context,
            in("rax") libc::SYS_rt_sigreturn,
            options(noreturn),
        )
    }
}

impl Registers {
    fn at_fault(info: &siginfo_t, saved: &[libc::greg_t; 23]) -> Self {
        let get = |place: c_int| saved[place as usize].cast_unsigned();
        let cause = get(libc::REG_TRAPNO) as c_uint;
        let [cs, gs, fs, ss] = [0, 16, 32, 48].map(|shift| (get(libc::REG_CSGSFS) >> shift) as u16);
        // SAFETY: a fault comes with an address.
        let address = unsafe { info.si_addr() }.addr() as c_ulong;
        Self {
            cause,
            error_code: get(libc::REG_ERR) as c_uint,
            cr2: if cause == PAGE_FAULT { address } else { 0 },
            general: GENERAL.map(get),
            eflags: get(libc::REG_EFL) as c_uint,
            zero: 0,
            segments: [cs, gs, fs, ss, 0, 0].map(c_uint::from),
        }
    }
}
