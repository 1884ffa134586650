//! What a tracking method knows of the eye, and what the tracker asks of a method.

use crate::ellipse::Ellipse;
use crate::packets::Frame;
use crate::sample::State;
use crate::sieve::Sifted;
use crate::slip::Glints;

/// An eye that stays shut for longer than this is lost, not blinking.
pub(crate) const LONGEST_BLINK_US: i64 = 1_000_000;

/// The upper lid: `y = a x^2 + b x + c`, in pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lid {
    pub a: f64,
    pub b: f64,
    pub c: f64,
}

/// The light's reflection on the cornea, in pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Glint {
    pub x: f32,
    pub y: f32,
    pub radius: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct EyeModel {
    pub pupil: Option<Ellipse>,
    pub lid: Option<Lid>,
    pub glint: Option<Glint>,
}

/// A method's word on the pupil.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub state: State,
    pub confidence: f32,
    pub pupil: Ellipse,
}

impl Estimate {
    pub const LOST: Self = Self { state: State::Lost, confidence: 0.0, pupil: Ellipse::UNKNOWN };
    pub const BLINK: Self = Self { state: State::Blink, ..Self::LOST };

    pub fn tracking(pupil: Ellipse, confidence: f32) -> Self {
        Self { state: State::Tracking, confidence, pupil }
    }

    pub fn pupil(&self) -> Option<Ellipse> {
        (self.state == State::Tracking).then_some(self.pupil)
    }
}

pub(crate) trait Follow {
    /// Takes events from about time `now`, and tells `changed` of each new estimate and its time.
    fn events(&mut self, events: &[Sifted], now: i64, changed: &mut impl FnMut(i64, Estimate));
    /// Takes a frame, which may be older than the last event.
    fn frame(&mut self, frame: &Frame);
    /// The pupil and glints of the last frame, once, if it showed the pupil clearly.
    fn take_glints(&mut self) -> Option<(Ellipse, Glints)> {
        None
    }
    fn estimate(&self) -> Estimate;
    fn model(&self) -> EyeModel;
}
