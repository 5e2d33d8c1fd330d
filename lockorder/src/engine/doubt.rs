//! Cycles of waits that may be about to come apart, and how long a host waits to see.

use std::time::Duration;

use super::id::LockId;

/// A reader that may have been let in gets pauses that double from this, a quarter of a second in
/// all, to come out of its call. That outlasts a scheduler's usual turns and quotas.
const FIRST_PAUSE: Duration = Duration::from_micros(62);
const PAUSES: u32 = 12;

/// A cycle of waits that is a deadlock only if the readers in it are really shut out.
///
/// If two doubts are equal, no other thread in the later cycle has left its wait in between.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Doubt {
    pub(super) latest_arrival: u64,
    /// Such readers, other than the calling thread: each one's number, and the lock that it wants.
    pub(super) readers: Vec<(u64, LockId)>,
}

impl Doubt {
    /// Whether the only such reader is the calling thread. The rest of the cycle keeps the lock as
    /// it is, so one more try settles the matter. Any other reader is inside its lock's call and
    /// cannot be asked: it can only be given time to come out.
    pub fn is_own(&self) -> bool {
        self.readers.is_empty()
    }
}

/// One thread's progress in settling the doubts about one wait.
///
/// After each doubt the host sleeps for [`pause_for`](Self::pause_for), tries its lock, and if
/// that fails asks to block again, with [`settled`](Self::settled).
#[derive(Default)]
pub struct Inquiry {
    doubt: Option<Doubt>,
    pauses: u32,
}

impl Inquiry {
    /// How long to sleep before the next try. A different doubt starts the count again.
    pub fn pause_for(&mut self, doubt: Doubt) -> Duration {
        if self.doubt.as_ref() != Some(&doubt) {
            self.pauses = 0;
        }
        if self.doubt.insert(doubt).is_own() {
            return Duration::ZERO;
        }
        self.pauses += 1;
        FIRST_PAUSE * (1 << (self.pauses - 1))
    }

    /// Once time is up, allows one more pause if the host can see that a reader, given by its
    /// thread's number and its lock, is not shut out.
    pub fn extend_if(&mut self, mut may_come_out: impl FnMut(u64, LockId) -> bool) {
        let readers = self.settled().map_or(&[][..], |doubt| &doubt.readers);
        if (readers.iter()).any(|&(thread, lock)| may_come_out(thread, lock)) {
            self.pauses -= 1;
        }
    }

    /// The latest doubt, if it has lasted long enough to count as a deadlock.
    pub fn settled(&self) -> Option<&Doubt> {
        (self.doubt.as_ref()).filter(|doubt| doubt.is_own() || self.pauses == PAUSES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kind::LockKind;

    fn doubt(latest_arrival: u64) -> Doubt {
        Doubt {
            latest_arrival,
            readers: vec![(7, LockId::new(LockKind::PrefersWriters, 0, 1))],
        }
    }

    fn time_to_settle(inquiry: &mut Inquiry, doubt: &Doubt) -> u128 {
        let mut time = Duration::ZERO;
        while inquiry.settled() != Some(doubt) {
            time += inquiry.pause_for(doubt.clone());
        }
        time.as_millis()
    }

    #[test]
    fn each_doubt_about_another_reader_gets_a_quarter_of_a_second() {
        let mut inquiry = Inquiry::default();
        assert_eq!(time_to_settle(&mut inquiry, &doubt(1)), 253);
        assert_eq!(time_to_settle(&mut inquiry, &doubt(2)), 253);
        let own = Doubt {
            latest_arrival: 2,
            readers: Vec::new(),
        };
        assert_eq!(time_to_settle(&mut inquiry, &own), 0);
    }

    #[test]
    fn a_doubt_stays_open_for_as_long_as_a_reader_may_come_out() {
        let mut inquiry = Inquiry::default();
        for _ in 0..100 {
            inquiry.pause_for(doubt(1));
            inquiry.extend_if(|thread, _| thread == 7);
            assert_eq!(inquiry.settled(), None);
        }
        inquiry.pause_for(doubt(1));
        inquiry.extend_if(|_, _| false);
        assert_eq!(inquiry.settled(), Some(&doubt(1)));
    }
}
