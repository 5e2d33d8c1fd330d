//! Lock-order and deadlock checking.
