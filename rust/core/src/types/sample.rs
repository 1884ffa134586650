//! What the tracker puts out. `pyeye/samples.py` has the same values and order.

use super::ellipse::Ellipse;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Eye {
    Left = 0,
    Right = 1,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Lost = 0,
    Tracking = 1,
    Blink = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Event = 0,
    Frame = 1,
    Hold = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Movement {
    Unknown = 0,
    Fixation = 1,
    Saccade = 2,
    Pursuit = 4,
}

/// What the eye is doing and, in a saccade, where and when it will land.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Label {
    pub movement: Movement,
    /// Yaw and pitch in degrees; NaN outside a saccade.
    pub landing: [f32; 2],
    /// Zero outside a saccade.
    pub landing_t: i64,
}

impl Label {
    pub const BYTES: usize = 17;

    /// With no landing.
    pub const fn of(movement: Movement) -> Self {
        Self { movement, landing: [f32::NAN; 2], landing_t: 0 }
    }

    #[inline]
    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        let mut row = [self.movement as u8; Self::BYTES];
        row[1..9].copy_from_slice(self.landing.map(f32::to_le_bytes).as_flattened());
        row[9..].copy_from_slice(&self.landing_t.to_le_bytes());
        row
    }
}

impl Default for Label {
    fn default() -> Self {
        Self::of(Movement::Unknown)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub t: i64,
    pub eye: Eye,
    pub state: State,
    pub source: Source,
    pub confidence: f32,
    /// NaN unless tracking.
    pub pupil: Ellipse,
    /// Yaw and pitch in degrees; NaN unless tracking with a calibration.
    pub gaze: [f32; 2],
    pub label: Label,
}

impl Sample {
    pub const BYTES: usize = 43 + Label::BYTES;

    /// One row of the numpy array: packed and little-endian.
    #[inline]
    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        let Ellipse { x, y, a, b, angle } = self.pupil;
        let mut row = [0; Self::BYTES];
        row[..8].copy_from_slice(&self.t.to_le_bytes());
        row[8..11].copy_from_slice(&[self.eye as u8, self.state as u8, self.source as u8]);
        let floats = [self.confidence, x, y, a, b, angle, self.gaze[0], self.gaze[1]];
        row[11..43].copy_from_slice(floats.map(f32::to_le_bytes).as_flattened());
        row[43..].copy_from_slice(&self.label.to_bytes());
        row
    }
}
