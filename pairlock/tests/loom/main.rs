//! Models of the lock as it ships, with every size and threshold at its least.
//!
//! Two counted reads open the slots, the first read in a slot earns a lease, and a turn that nobody reads closes
//! them again. Turn numbers wrap around at two, so every second turn looks alike. Two threads can own a
//! row, which has one lease and one fenced slot. A read that is not ordered with a write fails the model.

#![cfg(loom)]

mod reads;
mod rows;
mod support;
mod writes;
