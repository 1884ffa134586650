//! The interface of a tracking method: filtered events and frames in, estimates out.

use crate::input::packets::Frame;
use crate::input::prefilter::FilteredEvent;
use crate::types::{Ellipse, Estimate, EyeModel, Glints};

pub(crate) trait TrackingMethod {
    /// Takes events from about time `now`, and calls `changed` with each new estimate and its time.
    fn events(&mut self, events: &[FilteredEvent], now: i64, changed: &mut impl FnMut(i64, Estimate));
    /// Takes a frame, which may be older than the last event.
    fn frame(&mut self, frame: &Frame);
    /// The pupil and glints of the last frame, once, if it showed the pupil clearly.
    fn take_glints(&mut self) -> Option<(Ellipse, Glints)> {
        None
    }
    fn estimate(&self) -> Estimate;
    fn model(&self) -> EyeModel;
}
