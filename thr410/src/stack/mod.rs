//! Where threads' stacks lie: one below another, in address space reserved for them.
//!
//! ```text
//!  high  +-----------------+ --.
//!        | exception stack |   |
//!        +-----------------+   |
//!        | guard           |   |  one thread's slot
//!        +-----------------+   |
//!        | user stack      |   |
//!        +-----------------+   |
//!        | guard           |   |
//!        +-----------------+ --'
//!        | exception stack |      the next thread's
//!  low   |       ...       |
//! ```

mod layout;
pub(crate) mod main_stack;
mod memory;
mod pool;

pub(crate) use layout::{Layout, exception_stack_size};
pub(crate) use memory::Span;
pub(crate) use pool::{Pool, Stack};
