//! The Xous mutex, condvar and sleep.
