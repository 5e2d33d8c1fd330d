//! The scheduling calls of `syscall.h`.

use std::ffi::{c_int, c_uint};
use std::mem;
use std::sync::atomic::AtomicI32;
use std::time::Duration;

use thr410::internal::{self, Effect, Subject};
use thr410::{Tid, kernel};

use crate::call::{INVALID, NO_SUCH_THREAD, enter, enter_plain, require, zero_from};
use crate::process;

const TICK: Duration = Duration::from_millis(10);
const ANYONE: c_int = -1;

fn thread(id: c_int) -> Subject {
    Tid::from_raw(id).map_or(Subject::None, Subject::Thread)
}

#[unsafe(no_mangle)]
extern "C" fn thr410_gettid() -> c_int {
    let _call = enter_plain("gettid");
    thr410::id().as_raw()
}

#[unsafe(no_mangle)]
extern "C" fn thr410_yield(id: c_int) -> c_int {
    let _call = enter("yield", thread(id), Effect::Yields);
    zero_from(|| {
        if id == ANYONE {
            thr410::yield_now();
            return Ok(());
        }
        let id = Tid::from_raw(id).ok_or(NO_SUCH_THREAD)?;
        // The course's kernel forgets a thread as it ends, and programs wait for that by yielding.
        let has_ended = if id == internal::main_thread() {
            process::has_main_ended()
        } else {
            internal::has_ended(id) == Some(true)
        };
        require(!has_ended, NO_SUCH_THREAD)?;
        Ok(thr410::yield_to(id)?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_deschedule(reject: *mut c_int) -> c_int {
    let _call = enter(
        "deschedule",
        Subject::Thread(thr410::id()),
        Effect::Acquires,
    );
    zero_from(|| {
        require(!reject.is_null() && reject.is_aligned(), INVALID)?;
        // SAFETY: C's pointer.
        kernel::deschedule(unsafe { AtomicI32::from_ptr(reject) }, None);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn thr410_make_runnable(id: c_int) -> c_int {
    let _call = enter("make_runnable", thread(id), Effect::Releases);
    zero_from(|| {
        let id = Tid::from_raw(id).ok_or(NO_SUCH_THREAD)?;
        Ok(kernel::make_runnable(id)?)
    })
}

#[unsafe(no_mangle)]
extern "C" fn thr410_sleep(ticks: c_int) -> c_int {
    let _call = enter("sleep", Subject::None, Effect::Yields);
    zero_from(|| {
        thr410::sleep(TICK * u32::try_from(ticks).map_err(|_| INVALID)?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn thr410_get_ticks() -> c_uint {
    let _call = enter_plain("get_ticks");
    let since_boot = internal::uptime().unwrap_or_else(real_uptime);
    (since_boot.as_millis() / TICK.as_millis()) as c_uint
}

fn real_uptime() -> Duration {
    // SAFETY: zeroes are a valid `timespec`, which the call fills in.
    let now = unsafe {
        let mut now = mem::zeroed();
        libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut now);
        now
    };
    Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
}
