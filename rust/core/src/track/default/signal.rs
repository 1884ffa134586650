//! Weighs the events near the outline against the noise floor: their arrivals in, the share that is signal out.
//!
//! One event cannot tell a slow edge from noise, but their rate can. Isolated and supported events are counted apart,
//! since noise makes far fewer of the second kind.

use crate::types::Real;

/// The counts remember as long as noise takes to make this many events, and noise is trusted not to reach the second.
const NOISE_EVENTS: f32 = 10.0;
const MAX_NOISE_EVENTS: f64 = 30.0;
/// A pupil has just been found, so its first events are taken for signal.
const INITIAL_EVENTS: f64 = 100.0;
/// The speed that divides drift from pursuit, in pupil radii a second, and the time over which it is measured.
const PURSUIT_RADII: f32 = 0.25;
const SPEED_MEMORY_US: f32 = 100_000.0;

#[derive(Clone, Copy, Debug)]
pub struct SignalMeter<T> {
    /// Recent events near the outline: isolated, and supported.
    arrivals: [T; 2],
    /// Recent isolated events on the outline, less noise.
    edge_events: T,
    /// From 0 for an eye that only drifts, to 1 for one that is surely moving.
    pub movement: T,
}

impl<T: Real> SignalMeter<T> {
    pub fn new() -> Self {
        Self { arrivals: [T::of(INITIAL_EVENTS); 2], edge_events: T::of(0.0), movement: T::of(0.0) }
    }

    /// Takes the events of each kind that noise has made near the outline, and those of one radius of travel.
    pub fn age(&mut self, microseconds: i64, noise_events: [f32; 2], events_per_radius: f32) {
        // The small constant keeps idle counts out of the slow subnormal range.
        let fade = |count: T, share: f32| count * T::of((1.0 + share).recip().into()) + T::of(1e-9);
        self.arrivals = [0, 1].map(|kind| fade(self.arrivals[kind], noise_events[kind] / NOISE_EVENTS));
        self.edge_events = fade(self.edge_events, microseconds as f32 / SPEED_MEMORY_US);
        let speed = self.edge_events.get() as f32 / (events_per_radius * SPEED_MEMORY_US * 1e-6 * PURSUIT_RADII);
        self.movement = T::of((speed * speed / (1.0 + speed * speed)).into());
    }

    /// Takes an event. The share is not above zero while noise could account for all that arrive.
    #[inline]
    pub fn share(&mut self, supported: bool, in_band: bool, on_outline: bool) -> T {
        let arrivals = &mut self.arrivals[usize::from(supported)];
        *arrivals = *arrivals + T::of(f64::from(in_band));
        let share = T::of(1.0) - T::of(MAX_NOISE_EVENTS) / *arrivals;
        if on_outline && !supported && share > T::of(0.0) {
            self.edge_events = self.edge_events + share;
        }
        share
    }
}
