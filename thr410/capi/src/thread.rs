//! `thread.h`, and the other ways for a thread to end.
//!
//! `pthread_exit` unwinds the stack. So every Rust frame between a thread's first function and
//! `thr_exit` is `C-unwind`, and owns nothing.

use std::ffi::{c_int, c_uint, c_void};
use std::ptr;
use std::sync::{Arc, LazyLock};

use thr410::Tid;
use thr410::internal::{self, Effect, Joinable, Subject, Watcher};

use crate::call::{
    Errno, INVALID, NO_SUCH_THREAD, enter, enter_plain, number_from, require, zero_from,
};
use crate::{misbehave, process};

unsafe extern "C-unwind" {
    fn pthread_exit(status: *mut c_void) -> !;
}

pub type Function = Option<unsafe extern "C-unwind" fn(*mut c_void) -> *mut c_void>;

#[unsafe(no_mangle)]
extern "C" fn thr410_thr_init(size: c_uint) -> c_int {
    let _call = enter_plain("thr_init");
    process::adopt();
    zero_from(|| Ok(thr410::init(size as usize)?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_thr_create(function: Function, argument: *mut c_void) -> c_int {
    struct Ungrouped;
    impl Watcher for Ungrouped {
        fn ended(&self, _: Tid) {
            process::count_thread_out();
        }
    }
    static UNGROUPED: LazyLock<Arc<Ungrouped>> = LazyLock::new(|| Arc::new(Ungrouped));
    let _call = enter("thr_create", Subject::None, Effect::Spawns);
    number_from(|| {
        // SAFETY: C's function and argument.
        unsafe { create(function, argument, Joinable::ByAnyone, UNGROUPED.clone()) }
            .map(Tid::as_raw)
    })
}

/// Starts a thread and counts it in. The watcher must count it out.
pub unsafe fn create(
    function: Function,
    argument: *mut c_void,
    joinable: Joinable,
    watcher: Arc<dyn Watcher>,
) -> Result<Tid, Errno> {
    let (function, argument) = (function.ok_or(INVALID)?, argument.expose_provenance());
    let number = misbehave::next_thread_number();
    let main = move || {
        misbehave::start_thread(number);
        // SAFETY: C's function and argument.
        let status = unsafe { function(ptr::with_exposed_provenance_mut(argument)) };
        // If it has forked, this may now be a main thread.
        process::end_if_main(status);
        status
    };
    process::count_thread_in();
    // SAFETY: `main` borrows nothing, owns nothing to drop, and does not panic.
    let id = unsafe { internal::launch(main, 0, joinable, Some(watcher)) };
    let id = id.inspect_err(|_| process::count_thread_out())?;
    misbehave::perhaps();
    Ok(id)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_thr_join(id: c_int, place: *mut c_void, size: usize) -> c_int {
    zero_from(|| {
        let id = Tid::from_raw(id).ok_or(NO_SUCH_THREAD)?;
        let _call = enter("thr_join", Subject::Thread(id), Effect::Acquires);
        require(id != thr410::id(), Errno(libc::EDEADLK))?;
        let status = if id == internal::main_thread() {
            process::join_main()?
        } else {
            require(internal::claim(id), NO_SUCH_THREAD)?;
            // SAFETY: the claim has made the thread ours.
            unsafe { internal::join(id) }
        };
        // SAFETY: C's pointer.
        unsafe { store(status, place, size) };
        Ok(())
    })
}

/// Stores an exit status in an `int` or a pointer, as `size` says, unless `place` is null.
pub unsafe fn store(status: *mut c_void, place: *mut c_void, size: usize) {
    if place.is_null() {
        return;
    }
    // SAFETY: the header has worked out how much room there is.
    unsafe {
        if size == size_of::<c_int>() {
            ptr::write_unaligned(place.cast(), status.addr() as c_int);
        } else {
            ptr::write_unaligned(place.cast(), status);
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn thr410_thr_exit(status: *mut c_void) -> ! {
    drop(enter_plain("thr_exit"));
    process::end_if_main(status);
    // SAFETY: above us are only C's frames, and those of `create`'s closure and its caller.
    unsafe { pthread_exit(status) }
}

#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn thr410_vanish() -> ! {
    // SAFETY: this frame owns nothing.
    unsafe { thr410_thr_exit(ptr::null_mut()) }
}

#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn thr410_exit(status: c_int) -> ! {
    process::thr410_set_status(status);
    // SAFETY: this frame owns nothing.
    unsafe { thr410_thr_exit(ptr::without_provenance_mut(status as usize)) }
}
