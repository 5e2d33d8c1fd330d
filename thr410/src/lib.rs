//! The CMU 15-410 thread library, on Linux.
