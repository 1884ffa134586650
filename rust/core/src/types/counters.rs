//! Counts of what a tracker received, and of what it dropped or repaired.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    pub events: u64,
    pub frames: u64,
    pub off_sensor: u64,
    pub backward: u64,
    pub future: u64,
    pub hot: u64,
    pub refractory: u64,
    pub background: u64,
    /// Left out while the whole sensor was firing.
    pub burst: u64,
    pub mistimed_frames: u64,
    pub resets: u64,
    /// Updates that were older than a sample already given, and took its time.
    pub clamped: u64,
}
