//! The command's own exit statuses. The first is ThreadSanitizer's; the rest are `timeout(1)`'s.

/// There was a finding other than a note.
pub const FINDINGS: u8 = 66;
/// `--timeout` ended the program.
pub const TIMED_OUT: u8 = 124;
/// The command itself failed.
pub const FAILED: u8 = 125;
/// The program cannot be run, or cannot be watched.
pub const UNWATCHABLE: u8 = 126;
/// There is no such program.
pub const NOT_FOUND: u8 = 127;
