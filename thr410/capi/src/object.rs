//! A Rust value in memory that C owns, with a mark that shows whether it is there.

use std::cell::UnsafeCell;
use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::{Errno, INVALID, call, process, require, stream};

const LIVE: u64 = u64::from_le_bytes(*b"410 live");
const DESTROYED: u64 = u64::from_le_bytes(*b"410 gone");

/// What one of the headers' opaque types holds.
pub trait Kind {
    /// What messages call it.
    const NAME: &str;
    /// The length of the `opaque` array in its header.
    const WORDS: usize;

    fn is_in_use(&self) -> bool;
}

/// The program itself orders `init` before each use and `destroy` after, so the mark is `Relaxed`.
#[repr(C)]
pub struct Object<T> {
    mark: AtomicU64,
    value: UnsafeCell<MaybeUninit<T>>,
}

// Each function takes a pointer that is null, or is to an object of the header's type.
impl<T: Kind> Object<T> {
    pub unsafe fn init(this: *mut Self, value: T) -> Result<(), Errno> {
        const { assert!(size_of::<Self>() <= T::WORDS * 8 && align_of::<Self>() <= 8) };
        require(!this.is_null(), INVALID)?;
        let object = Self {
            mark: AtomicU64::new(LIVE),
            value: UnsafeCell::new(MaybeUninit::new(value)),
        };
        // SAFETY: the header's type has room for it.
        unsafe { this.write(object) };
        Ok(())
    }

    /// The value. If there is none, this aborts with a message that names `call`.
    pub unsafe fn get<'a>(this: *const Self, call: &str) -> Result<&'a T, Errno> {
        // SAFETY: the pointer is null or valid.
        let object = unsafe { this.as_ref() }.ok_or(INVALID)?;
        match object.mark.load(Relaxed) {
            // SAFETY: `init` has put a value there, and `destroy` has not dropped it.
            LIVE => Ok(unsafe { (*object.value.get()).assume_init_ref() }),
            DESTROYED => Self::misused(this, call, "has been destroyed"),
            _ => Self::misused(this, call, "was never initialised"),
        }
    }

    /// The whole of a `*_destroy` call. It aborts if the object is in use.
    pub unsafe fn destroy(this: *mut Self, name: &str) -> c_int {
        // SAFETY: the pointer is null or valid, and the value is dropped only if nobody uses it.
        call(|| unsafe {
            if Self::get(this, name)?.is_in_use() {
                Self::misused(this, name, "is in use");
            }
            (*this).mark.store(DESTROYED, Relaxed);
            (*(*this).value.get()).assume_init_drop();
            Ok(())
        })
    }

    #[cold]
    fn misused(this: *const Self, call: &str, problem: &str) -> ! {
        let (thread, kind) = (thr410::id(), T::NAME);
        let message = format!("thr410: thread {thread}: {call}: the {kind} at {this:p} {problem}");
        stream::log(message.as_bytes());
        process::thr410_abort()
    }
}
