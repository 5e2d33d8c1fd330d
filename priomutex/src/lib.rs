//! A mutex that serves its most urgent waiter.
