//! A reader-writer lock with wait-free reads.
