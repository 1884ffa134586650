//! Ring buffers of the recent events and outlines, for the event search and for frames that arrive late.

use crate::input::prefilter::FilteredEvent;
use crate::types::resident_array;

/// The last `N` values; `N` is a power of two.
pub(super) struct RingBuffer<T, const N: usize> {
    values: Box<[T; N]>,
    /// How many were ever pushed.
    pub count: u64,
}

impl<T: Copy + Default, const N: usize> RingBuffer<T, N> {
    pub fn new() -> Self {
        Self { values: resident_array(), count: 0 }
    }

    #[inline]
    pub fn push(&mut self, value: T) {
        self.values[self.count as usize % N] = value;
        self.count += 1;
    }

    /// At most `N` values.
    #[inline]
    pub fn extend(&mut self, values: &[T]) {
        let start = self.count as usize % N;
        let (ending, wrapped) = values.split_at(values.len().min(N - start));
        self.values[start..][..ending.len()].copy_from_slice(ending);
        self.values[..wrapped.len()].copy_from_slice(wrapped);
        self.count += values.len() as u64;
    }

    #[inline]
    pub fn get(&self, index: u64) -> T {
        self.values[index as usize % N]
    }

    pub fn get_mut(&mut self, index: u64) -> &mut T {
        &mut self.values[index as usize % N]
    }

    pub fn oldest(&self) -> u64 {
        self.count.saturating_sub(N as u64)
    }

    /// The index of the first value that is kept and not `early`.
    pub fn partition_point(&self, early: impl Fn(T) -> bool) -> u64 {
        let (mut low, mut high) = (self.oldest(), self.count);
        while low < high {
            let middle = low.midpoint(high);
            if early(self.get(middle)) { low = middle + 1 } else { high = middle }
        }
        low
    }
}

/// Where the follower had the pupil.
#[derive(Clone, Copy, Default)]
pub(super) struct PastOutline {
    pub t: i64,
    pub state: [f32; 5],
    pub updates: f32,
}

/// About 50 ms of a large saccade.
pub(super) type EventHistory = RingBuffer<FilteredEvent, 16_384>;
/// One for each millisecond with an event: further back than any frame is late.
pub(super) type OutlineHistory = RingBuffer<PastOutline, 256>;
