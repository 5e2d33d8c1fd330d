//! A kernel thread, started through the C library so that `malloc`, `errno` and `std` work in it.

use std::ffi::c_void;
use std::mem::{self, MaybeUninit};
use std::{process, ptr};

use crate::error::Error;
use crate::stack::Span;
use crate::sys::linux;
use crate::tid::{self, Tid};
use crate::wait::poll;

/// A thread's first function. It is `C-unwind` because `pthread_exit` unwinds through it.
pub(super) type Start = unsafe extern "C-unwind" fn(*mut c_void) -> *mut c_void;

pub(super) struct Pthread {
    thread: libc::pthread_t,
    /// Its exit status, once it has been joined.
    status: Option<*mut c_void>,
}

// SAFETY: any thread may join a pthread.
unsafe impl Send for Pthread {}

impl Pthread {
    /// # Safety
    ///
    /// `start` may be called with `argument`, and `stack` is the thread's until it is joined.
    pub(super) unsafe fn create(
        stack: Span,
        start: Start,
        argument: *mut c_void,
    ) -> Result<Self, Error> {
        let mut attributes = MaybeUninit::uninit();
        let attributes = attributes.as_mut_ptr();
        let mut thread = MaybeUninit::uninit();
        // SAFETY: the attributes are set up before use, and `thread` is read only on success. The
        // two function types differ only in that `libc`'s does not mention unwinding.
        unsafe {
            let start = mem::transmute::<Start, extern "C" fn(*mut c_void) -> *mut c_void>(start);
            libc::pthread_attr_init(attributes);
            let mut code = libc::pthread_attr_setstack(attributes, stack.as_ptr(), stack.len());
            if code == 0 {
                code = libc::pthread_create(thread.as_mut_ptr(), attributes, start, argument);
            }
            libc::pthread_attr_destroy(attributes);
            match code {
                0 => Ok(Self {
                    thread: thread.assume_init(),
                    status: None,
                }),
                libc::EAGAIN => Err(Error::OutOfThreads),
                libc::ENOMEM => Err(Error::OutOfMemory),
                _ => Err(Error::Os(code)),
            }
        }
    }

    /// # Safety
    ///
    /// The thread has not exited.
    pub(super) unsafe fn id(&self) -> Tid {
        // SAFETY: the caller's.
        tid::positive(unsafe { linux::tid_of(self.thread) })
    }

    /// Waits until the kernel has finished with the thread's stack, and returns its exit status.
    /// The thread should be at its end, where that takes a moment.
    pub(super) fn join(mut self) -> *mut c_void {
        poll::for_event(None, || self.try_join());
        self.status.unwrap_or_else(|| {
            let mut status = ptr::null_mut();
            // SAFETY: the thread has not been joined, and we own it.
            if unsafe { libc::pthread_join(self.thread, &mut status) } != 0 {
                // Going on, or unwinding, would free a stack that is in use.
                process::abort();
            }
            status
        })
    }

    /// Joins the thread if that needs no wait. Returns whether it has been joined, now or before.
    pub(super) fn try_join(&mut self) -> bool {
        if self.status.is_none() {
            let mut status = ptr::null_mut();
            // SAFETY: the thread has not been joined, and we own it.
            let code = unsafe { libc::pthread_tryjoin_np(self.thread, &mut status) };
            self.status = (code == 0).then_some(status);
        }
        self.status.is_some()
    }
}
