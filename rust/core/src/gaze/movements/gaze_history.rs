//! The last 32 ms of gaze on an even grid, so that a velocity over any span costs one look-up.

use nalgebra::Vector2;

/// Degrees, or degrees a millisecond.
pub type Point = Vector2<f32>;

pub const TICK_US: i64 = 250;
const TICK_MS: f32 = TICK_US as f32 / 1000.0;
const LENGTH: usize = 128;

pub struct GazeHistory {
    points: [Point; LENGTH],
    newest: usize,
}

impl GazeHistory {
    pub fn at_rest(point: Point) -> Self {
        Self { points: [point; LENGTH], newest: 0 }
    }

    /// Goes on by so many ticks, in a straight line from `from`, and ends at `to`.
    pub fn extend(&mut self, ticks: i64, from: Point, to: Point) {
        let step = (to - from) / ticks as f32;
        for left in (0..ticks.min(LENGTH as i64)).rev() {
            self.newest = (self.newest + 1) % LENGTH;
            self.points[self.newest] = to - step * left as f32;
        }
    }

    pub fn now(&self) -> Point {
        self.points[self.newest]
    }

    pub fn replace_now(&mut self, point: Point) {
        self.points[self.newest] = point;
    }

    pub fn ago(&self, ms: f32) -> Point {
        let ticks = ((ms / TICK_MS + 0.5) as usize).min(LENGTH - 1);
        self.points[(self.newest + LENGTH - ticks) % LENGTH]
    }

    pub fn velocity(&self, span_ms: f32) -> Point {
        (self.now() - self.ago(span_ms)) / span_ms
    }
}
