//! A Rust value in memory that C owns, with a mark that shows whether it is there.

use std::cell::UnsafeCell;
use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use thr410::internal::{self, Call, Effect, Holders, Subject};

use crate::call::{Errno, INVALID, enter, require, zero_from};
use crate::misuse;

const LIVE: u64 = u64::from_le_bytes(*b"410 live");
const DESTROYED: u64 = u64::from_le_bytes(*b"410 gone");

/// What one of the headers' opaque types holds.
pub trait Kind: internal::Object {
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
    /// The whole of a `*_init` call.
    pub unsafe fn init(this: *mut Self, name: &'static str, value: Result<T, Errno>) -> c_int {
        const { assert!(size_of::<Self>() <= T::WORDS * 8 && align_of::<Self>() <= 8) };
        {
            let _call = Call::hidden();
            Subject::of(this).renew();
        }
        let _call = enter(name, Subject::of(this), Effect::None);
        zero_from(|| {
            require(!this.is_null(), INVALID)?;
            let object = Self {
                mark: AtomicU64::new(LIVE),
                value: UnsafeCell::new(MaybeUninit::new(value?)),
            };
            // SAFETY: the header's type has room for it.
            unsafe { this.write(object) };
            Ok(())
        })
    }

    /// The whole of a call that uses the value.
    pub unsafe fn call(
        this: *const Self,
        name: &'static str,
        effect: Effect,
        body: impl FnOnce(&T) -> Result<(), Errno>,
    ) -> c_int {
        let _call = enter(name, Subject::of(this), effect);
        // SAFETY: the pointer is null or valid.
        zero_from(|| body(unsafe { Self::get(this) }?))
    }

    /// The same, for a method that cannot fail.
    pub unsafe fn apply(
        this: *const Self,
        name: &'static str,
        effect: Effect,
        method: impl FnOnce(&T),
    ) -> c_int {
        let body = |value: &T| {
            method(value);
            Ok(())
        };
        // SAFETY: the pointer is null or valid.
        unsafe { Self::call(this, name, effect, body) }
    }

    /// The whole of a `*_destroy` call. It aborts if the object is in use.
    pub unsafe fn destroy(this: *mut Self, name: &'static str) -> c_int {
        let _call = enter(name, Subject::of(this), Effect::None);
        // SAFETY: the pointer is null or valid, and the value is dropped only if nobody uses it.
        zero_from(|| unsafe {
            if Self::get(this)?.is_in_use() {
                misuse::abort(Subject::of(this), "is in use");
            }
            (*this).mark.store(DESTROYED, Relaxed);
            (*(*this).value.get()).assume_init_drop();
            Ok(())
        })
    }

    /// The value. If there is none, this aborts.
    pub unsafe fn get<'a>(this: *const Self) -> Result<&'a T, Errno> {
        // SAFETY: the pointer is null or valid.
        let object = unsafe { this.as_ref() }.ok_or(INVALID)?;
        Ok(object
            .value()
            .unwrap_or_else(|| match object.mark.load(Relaxed) {
                DESTROYED => misuse::abort(Subject::of(this), "has been destroyed"),
                _ => misuse::abort(Subject::of(this), "was never initialised"),
            }))
    }

    fn value(&self) -> Option<&T> {
        // SAFETY: `init` has put a value there, and `destroy` has not dropped it.
        (self.mark.load(Relaxed) == LIVE).then(|| unsafe { (*self.value.get()).assume_init_ref() })
    }
}

impl<T: Kind> internal::Object for Object<T> {
    const NOUN: &str = T::NOUN;

    fn holders(&self) -> Holders {
        self.value()
            .map_or(Holders::Threads(Vec::new()), T::holders)
    }
}
