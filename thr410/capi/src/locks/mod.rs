//! The four locks, a file for each header.

mod cond;
mod mutex;
mod rwlock;
mod sem;
