//! A kernel thread, started through the C library so that `malloc`, `errno` and `std` work in it.

use std::ffi::c_void;
use std::mem::{self, MaybeUninit};
use std::{process, ptr};

use crate::error::Error;
use crate::stack::Span;
use crate::sys::linux;
use crate::tid::Tid;
use crate::wait::poll;

/// A thread's first function. It is `C-unwind` because `pthread_exit` unwinds through it.
pub(super) type Start = unsafe extern "C-unwind" fn(*mut c_void) -> *mut c_void;

pub(super) struct Pthread(libc::pthread_t);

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
                0 => Ok(Self(thread.assume_init())),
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
        Tid::from_raw(unsafe { linux::tid_of(self.0) }).expect("thread ids are positive")
    }

    /// Waits until the kernel has finished with the thread's stack, and returns its exit status.
    /// The thread should be at its end, where that takes a moment.
    pub(super) fn join(self) -> *mut c_void {
        let mut status = ptr::null_mut();
        // SAFETY: the thread is joined once, as we own it.
        unsafe {
            if !poll::for_event(None, || libc::pthread_tryjoin_np(self.0, &mut status) == 0) {
                // Going on after a failure, or unwinding, would free a stack that is in use.
                if libc::pthread_join(self.0, &mut status) != 0 {
                    process::abort();
                }
            }
        }
        status
    }

    /// Joins the thread if that needs no wait, and returns whether it did.
    ///
    /// # Safety
    ///
    /// If it did, `self` is not used again.
    pub(super) unsafe fn try_join(&mut self) -> bool {
        // SAFETY: the thread has not been joined yet.
        unsafe { libc::pthread_tryjoin_np(self.0, ptr::null_mut()) == 0 }
    }
}

/// Has a function called as each thread that asks for it exits: whether it returns or calls
/// `pthread_exit`, and after the destructors of its `thread_local!`s.
pub(super) struct ExitHook(libc::pthread_key_t);

impl ExitHook {
    pub(super) fn new(on_exit: unsafe extern "C" fn(*mut c_void)) -> Result<Self, Error> {
        let mut key = 0;
        // SAFETY: `on_exit` is called only with what `arm` is given.
        match unsafe { libc::pthread_key_create(&mut key, Some(on_exit)) } {
            0 => Ok(Self(key)),
            code => Err(Error::Os(code)),
        }
    }

    /// # Safety
    ///
    /// `argument` is not null, and the function may be called with it when this thread exits.
    pub(super) unsafe fn arm(&self, argument: *mut c_void) {
        // SAFETY: the key is never deleted.
        let code = unsafe { libc::pthread_setspecific(self.0, argument) };
        assert_eq!(code, 0, "no memory for a thread's exit hook");
    }
}
