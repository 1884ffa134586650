//! The state, counters and rates that a tracking thread publishes.

use pyeye_core::gaze::slip::Slip;
use pyeye_core::types::{Counters, EyeModel, Measurements, State};

/// Counts continue when the camera is reopened.
#[derive(Clone, Copy, Debug, Default)]
pub struct ChannelStatus {
    /// None while no camera runs.
    pub size: Option<(usize, usize)>,
    /// The newest time on the timeline that was tracked or held.
    pub t: i64,
    pub state: Option<State>,
    pub model: EyeModel,
    pub slip: Slip,
    /// Of the running camera; measured afresh when it is reopened.
    pub measurements: Measurements,
    pub counters: Counters,
    /// Frames that came while the worker was still busy.
    pub skipped_frames: u64,
    /// Without the held ones.
    pub samples: u64,
    pub samples_lost: u64,
    pub hot_pixels: usize,
    /// The clockwise quarter turns that the picture needs, and whether ON and OFF are swapped, judged by the blinks.
    pub turns_needed: u8,
    pub inverted: bool,
    /// Events, frames and samples a second.
    pub rates: [f64; 3],
}

pub(crate) fn sum(a: Counters, b: Counters) -> Counters {
    Counters {
        events: a.events + b.events,
        frames: a.frames + b.frames,
        off_sensor: a.off_sensor + b.off_sensor,
        backward: a.backward + b.backward,
        future: a.future + b.future,
        hot: a.hot + b.hot,
        refractory: a.refractory + b.refractory,
        background: a.background + b.background,
        burst: a.burst + b.burst,
        mistimed_frames: a.mistimed_frames + b.mistimed_frames,
        resets: a.resets + b.resets,
        clamped: a.clamped + b.clamped,
    }
}

/// Rates from totals, about once a second.
pub(crate) struct RateMeter {
    since: i64,
    totals: [u64; 3],
}

impl RateMeter {
    const PERIOD_US: i64 = 1_000_000;

    pub fn new(host: i64, status: &ChannelStatus) -> Self {
        Self { since: host, totals: [status.counters.events, status.counters.frames, status.samples] }
    }

    /// True if it was time for new rates.
    pub fn update(&mut self, host: i64, status: &mut ChannelStatus) -> bool {
        let elapsed = host - self.since;
        if elapsed >= Self::PERIOD_US {
            let before = std::mem::replace(self, Self::new(host, status)).totals;
            status.rates = [0, 1, 2].map(|index| (self.totals[index] - before[index]) as f64 * 1e6 / elapsed as f64);
        }
        elapsed >= Self::PERIOD_US
    }
}
