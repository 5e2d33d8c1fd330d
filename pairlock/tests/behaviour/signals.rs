//! Reads in signal handlers. On bare metal, an interrupt handler is in the same position.

use std::hint::black_box;
use std::os::unix::thread::JoinHandleExt;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread;

use pairlock::PairLock;

use crate::support::sandbox::in_own_process;
use crate::support::{wait_until, warm};

fn handle(signal: libc::c_int, handler: extern "C" fn(libc::c_int)) {
    // SAFETY: the handlers here only read locks and use atomics and plain thread-locals.
    let old = unsafe { libc::signal(signal, handler as libc::sighandler_t) };
    assert_ne!(old, libc::SIG_ERR);
}

#[test]
fn a_threads_first_read_can_interrupt_the_allocator() {
    static LOCK: PairLock<u32> = PairLock::new(1, 0);
    static TOTAL: AtomicU32 = AtomicU32::new(0);
    static BUSY: AtomicU32 = AtomicU32::new(0);
    extern "C" fn add(_: libc::c_int) {
        TOTAL.fetch_add(LOCK.read(), SeqCst);
    }

    let name = "signals::a_threads_first_read_can_interrupt_the_allocator";
    in_own_process(name, || {
        warm(&LOCK);
        handle(libc::SIGUSR1, add);
        for round in 1..=100 {
            let allocator = thread::spawn(move || {
                while TOTAL.load(SeqCst) < round {
                    // Too large for the allocator's cache, so it takes a lock.
                    drop(black_box(Vec::<u8>::with_capacity(20_000)));
                    BUSY.store(round, SeqCst);
                }
            });
            wait_until("the thread is allocating", || BUSY.load(SeqCst) == round);
            // SAFETY: the thread has not been joined.
            unsafe { libc::pthread_kill(allocator.as_pthread_t(), libc::SIGUSR1) };
            allocator.join().unwrap();
        }
    });
}

#[test]
fn a_handler_that_interrupts_a_write_sees_none_of_it() {
    static LOCK: PairLock<[u32; 2]> = PairLock::new([1; 2], [0; 2]);
    static SUM: AtomicU32 = AtomicU32::new(0);
    extern "C" fn sum(_: libc::c_int) {
        SUM.store(LOCK.read().iter().sum(), SeqCst);
    }

    let name = "signals::a_handler_that_interrupts_a_write_sees_none_of_it";
    in_own_process(name, || {
        handle(libc::SIGUSR1, sum);
        let interrupt = || {
            // SAFETY: the signal has a handler.
            unsafe { libc::raise(libc::SIGUSR1) };
            SUM.load(SeqCst)
        };
        for old in 1..5 {
            let seen = LOCK.modify(|halves| {
                halves[0] += 1;
                let seen = interrupt();
                halves[1] += 1;
                seen
            });
            assert_eq!((seen, interrupt()), (2 * old, 2 * old + 2));
            warm(&LOCK);
        }
    });
}

/// The processor's trap flag raises a signal after every instruction. Each time the process forks, and
/// in the child the handler starts a read.
#[cfg(all(target_arch = "x86_64", target_env = "gnu"))]
#[test]
fn a_handler_can_start_a_read_and_keep_it_at_any_instruction_of_another() {
    use std::arch::asm;
    use std::sync::atomic::AtomicBool;
    use std::{mem, ptr};

    use crate::support::obstacle;

    const TRAP_FLAG: i64 = 0x100;
    static LOCK: PairLock<u32> = PairLock::new(0, 0);
    static IS_CHILD: AtomicBool = AtomicBool::new(false);
    /// How many children found their read still protected, and how many did not.
    static VERDICTS: [AtomicU32; 2] = [const { AtomicU32::new(0) }; 2];

    extern "C" fn step(_: libc::c_int, _: *mut libc::siginfo_t, context: &mut libc::ucontext_t) {
        let mut status = -1;
        // SAFETY: the other threads are at rest.
        match unsafe { libc::fork() } {
            0 => {
                context.uc_mcontext.gregs[libc::REG_EFL as usize] &= !TRAP_FLAG;
                mem::forget(LOCK.load());
                return IS_CHILD.store(true, SeqCst);
            }
            // SAFETY: the pointer is to a local.
            child => unsafe { libc::waitpid(child, &mut status, 0) },
        };
        VERDICTS[usize::from(status != 0)].fetch_add(1, SeqCst);
    }

    let name = "signals::a_handler_can_start_a_read_and_keep_it_at_any_instruction_of_another";
    in_own_process(name, || {
        LOCK.set(0);
        warm(&LOCK);
        // SAFETY: zeroes are a valid `sigaction`, and the assembly changes the trap flag alone.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = step as *const () as libc::sighandler_t;
            action.sa_flags = libc::SA_SIGINFO;
            assert_eq!(libc::sigaction(libc::SIGTRAP, &action, ptr::null_mut()), 0);
            asm!("pushfq", "or qword ptr [rsp], {}", "popfq", const TRAP_FLAG);
            drop(LOCK.load());
            asm!("pushfq", "and qword ptr [rsp], {}", "popfq", const !TRAP_FLAG);
        }
        if IS_CHILD.load(SeqCst) {
            LOCK.set(0);
            // SAFETY: nothing of the child needs to be cleaned up.
            unsafe { libc::_exit(obstacle(&LOCK).is_none().into()) }
        }
        let [protected, lost] = VERDICTS.each_ref().map(|count| count.load(SeqCst));
        assert!(
            protected > 10 && lost == 0,
            "{protected} protected, {lost} lost"
        );
    });
}

/// Stands in for what does not compile here, so that a run says what it left out.
#[cfg(not(all(target_arch = "x86_64", target_env = "gnu")))]
#[test]
#[ignore = "it needs the trap flag of x86-64, and glibc's `ucontext_t`"]
fn a_handler_can_start_a_read_and_keep_it_at_any_instruction_of_another() {
    panic!("not for this target");
}
