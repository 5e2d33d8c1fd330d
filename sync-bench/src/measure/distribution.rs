//! Percentiles of many small measurements.

use std::time::Duration;

use hdrhistogram::Histogram;

/// A histogram, exact up to 2,047 and good to three digits above.
#[derive(Clone)]
pub struct Distribution(Histogram<u64>);

impl Distribution {
    /// An empty distribution. Recording into it never allocates.
    pub fn new() -> Self {
        const AN_HOUR_OF_NANOSECONDS: u64 = 3_600_000_000_000;
        Self(Histogram::new_with_max(AN_HOUR_OF_NANOSECONDS, 3).expect("the bounds are valid"))
    }

    /// Adds one measurement.
    pub fn record(&mut self, value: u64) {
        self.0.saturating_record(value);
    }

    /// Adds one time, in nanoseconds.
    pub fn record_time(&mut self, time: Duration) {
        self.record(time.as_nanos().try_into().unwrap_or(u64::MAX));
    }

    /// Adds all of `other`'s measurements.
    pub fn add(&mut self, other: &Self) {
        self.0
            .add(&other.0)
            .expect("all distributions have the same bounds");
    }

    /// How many measurements there are.
    pub fn len(&self) -> u64 {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The value that `percent` of the measurements do not exceed.
    pub fn percentile(&self, percent: f64) -> f64 {
        self.0.value_at_percentile(percent) as f64
    }
}

impl Default for Distribution {
    fn default() -> Self {
        Self::new()
    }
}
