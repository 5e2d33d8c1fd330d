//! The C interface of thr410.
