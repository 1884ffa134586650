//! What the tracker puts out. `pyeye/samples.py` has the same values and order.

use crate::ellipse::Ellipse;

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
}

impl Sample {
    pub const BYTES: usize = 43;

    /// One row of the numpy array: packed and little-endian.
    #[inline]
    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        let Ellipse { x, y, a, b, angle } = self.pupil;
        let mut row = [0; Self::BYTES];
        row[..8].copy_from_slice(&self.t.to_le_bytes());
        row[8..11].copy_from_slice(&[self.eye as u8, self.state as u8, self.source as u8]);
        let floats = [self.confidence, x, y, a, b, angle, self.gaze[0], self.gaze[1]];
        row[11..].copy_from_slice(floats.map(f32::to_le_bytes).as_flattened());
        row
    }
}
