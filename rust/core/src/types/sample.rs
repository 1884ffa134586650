//! What the tracker puts out. [`Sample`] and [`Label`] are packed, so that their bytes are rows of numpy arrays: the
//! Python package's `SAMPLE_DTYPE` has the same values and order. Copy a field out before borrowing it.

use zerocopy::{IntoBytes, transmute};

use super::ellipse::Ellipse;

const _: () = assert!(cfg!(target_endian = "little"), "the rows are little-endian");

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoBytes)]
#[repr(u8)]
pub enum Eye {
    Left = 0,
    Right = 1,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoBytes)]
#[repr(u8)]
pub enum State {
    Lost = 0,
    Tracking = 1,
    Blink = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoBytes)]
#[repr(u8)]
pub enum Source {
    Event = 0,
    Frame = 1,
    Hold = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoBytes)]
#[repr(u8)]
pub enum Movement {
    Unknown = 0,
    Fixation = 1,
    Saccade = 2,
    Pursuit = 4,
}

/// What the eye is doing and, in a saccade, where and when it will land.
#[derive(Clone, Copy, Debug, PartialEq, IntoBytes)]
#[repr(C, packed)]
pub struct Label {
    pub movement: Movement,
    /// Yaw and pitch in degrees; NaN outside a saccade.
    pub landing: [f32; 2],
    /// Zero outside a saccade.
    pub landing_t: i64,
}

impl Label {
    pub const BYTES: usize = size_of::<Self>();

    /// With no landing.
    pub const fn of(movement: Movement) -> Self {
        Self { movement, landing: [f32::NAN; 2], landing_t: 0 }
    }

    #[inline]
    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        transmute!(*self)
    }
}

impl Default for Label {
    fn default() -> Self {
        Self::of(Movement::Unknown)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, IntoBytes)]
#[repr(C, packed)]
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
    /// The glint nearest the pupil; NaN except in the sample of a frame that showed one.
    pub glint: [f32; 2],
}

impl Sample {
    pub const BYTES: usize = size_of::<Self>();

    #[inline]
    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        transmute!(*self)
    }
}
