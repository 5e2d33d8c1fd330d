//! The policy of the reader-writer lock: who goes next. There are no atomics here.

use crate::list::{Link, Queue};
use crate::wait::Waiter;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    Read,
    Write,
}

/// Who holds a reader-writer lock and who waits for it, for as long as anyone does wait.
pub(super) struct Line {
    pub(super) holders: u64,
    writers: Queue<Waiter>,
    readers: Queue<Waiter>,
    reader_count: u64,
}

impl Line {
    pub(super) const fn new() -> Self {
        Self {
            holders: 0,
            writers: Queue::new(),
            readers: Queue::new(),
            reader_count: 0,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.writers.is_empty() && self.readers.is_empty()
    }

    pub(super) fn join(&mut self, access: Access, waiter: Link<Waiter>) {
        match access {
            Access::Read => {
                self.readers.push(waiter);
                self.reader_count += 1;
            }
            Access::Write => self.writers.push(waiter),
        }
    }

    /// Chooses whom to wake now that a holder has given up `held`, and says what they are.
    pub(super) fn next(&mut self, held: Access, is_phase_fair: bool) -> (Access, Queue<Waiter>) {
        if is_phase_fair && held == Access::Write && self.reader_count > 0 {
            // A writer has had its turn, so the readers have theirs.
            self.holders += self.reader_count;
            (Access::Read, self.take_readers())
        } else if self.writers.is_empty() {
            // Only a lock that prefers writers gets here, and its readers must try again. Were they
            // made holders in their sleep, the next writer would wait until each had been run, and
            // by then they would all be back in line behind it.
            (Access::Read, self.take_readers())
        } else if self.holders == 0 {
            self.holders = 1;
            (Access::Write, self.take_writer())
        } else {
            // A writer is next, once the remaining readers have left.
            (Access::Read, Queue::new())
        }
    }

    fn take_readers(&mut self) -> Queue<Waiter> {
        self.reader_count = 0;
        self.readers.take_all()
    }

    fn take_writer(&mut self) -> Queue<Waiter> {
        let mut oldest = Queue::new();
        oldest.push(self.writers.pop().expect("a writer waits"));
        oldest
    }
}
