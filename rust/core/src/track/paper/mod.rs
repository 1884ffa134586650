//! The method of "Event-Based Near-Eye Gaze Tracking Beyond 10,000 Hz": frames and events in, estimates out. Each frame
//! is thresholded and fitted with a conic, a parabola and a circle, which events then update by recursive least
//! squares. It needs a frame to start and to recover.
//!
//! It differs from the paper in these ways:
//! - Curves are fitted in centred and scaled coordinates, because the conic is ill-conditioned in raw pixels.
//! - The inverse is kept symmetric and bounded, because events on one arc would make it grow without limit.
//! - Only the largest blob clear of the border is fitted, because dark corners and glints have edges too.
//! - An event's distance is first-order along the normal: exact for a circle, and a tenth of the work of projecting it.
//! - The lid is y = f(x) above the pupil, not x = f(y) in the image's upper half, because an eye need not be centred.
//! - The glint is fitted to the edge of the largest bright blob, not to all bright pixels, because events come from
//!   the edge.
//! - A frame with no pupil also counts as a blink, because a shut eye has no axis ratio. After 1 s the state is lost.
//! - A fit that events stretch too far is reported as lost, instead of being kept until the next frame.
//! - The polynomial gives yaw and pitch, not screen pixels, because the pupil moves with the sine of the angle and a
//!   point on the screen with its tangent.

mod blink;
mod corners;
mod curves;
mod least_squares;
mod mask;

use blink::BlinkDetector;
use corners::Corners;
pub use curves::{Circle, Curve, CurveFit, Parabola};
use mask::Mask;

use crate::detect::frames::Image;
use crate::input::packets::{Event, Frame};
use crate::input::prefilter::FilteredEvent;
use crate::track::method::TrackingMethod;
use crate::types::{Conic, Ellipse, Estimate, EyeModel, LONGEST_BLINK_US, Lid, Region, SensorProfile, Settings, State};

type PupilFit = CurveFit<f64, Conic<f64>, 5>;

/// A blob with less of its edge than this on one ellipse is no pupil.
const MIN_CONFIDENCE: f32 = 0.6;
/// A fit that events have stretched this much since the last frame is on the lid.
const MAX_GROWTH: f32 = 1.3;

pub(crate) struct PaperMethod {
    settings: Settings,
    sensor: SensorProfile,
    pupil: PupilFit,
    lid: CurveFit<f64, Parabola<f64>, 3>,
    glint: CurveFit<f64, Circle<f64>, 3>,
    blinks: BlinkDetector,
    estimate: Estimate,
    last_open: i64,
    longest_axis: f32,
    image: Image,
    mask: Mask,
    corners: Corners,
}

/// Passes an event through the delta gate to a fit. True if the curve was updated.
#[inline]
fn gate_and_update<C: Curve<f64, N>, const N: usize>(
    fit: &mut CurveFit<f64, C, N>,
    point: [f64; 2],
    settings: &Settings,
) -> bool {
    if !fit.is_near(point, settings.delta_px) {
        return false;
    }
    if settings.events_per_fit > 1 {
        return fit.batch_point(point, settings.events_per_fit as usize, settings.batch_gamma);
    }
    fit.point(point, settings.event_gamma);
    true
}

impl PaperMethod {
    pub fn new(sensor: SensorProfile, settings: Settings) -> Self {
        Self {
            settings,
            sensor,
            pupil: CurveFit::default(),
            lid: CurveFit::default(),
            glint: CurveFit::default(),
            blinks: BlinkDetector::new(&settings),
            estimate: Estimate::LOST,
            last_open: 0,
            longest_axis: 0.0,
            image: Image::new(&sensor.region),
            mask: Mask::new(&sensor.region),
            corners: Corners::new(&sensor.region),
        }
    }

    /// Blends the frame into the pupil's fit. Gives the frame's own ellipse and the share of the edge that lies on it.
    fn fit_pupil(&mut self) -> Option<(Ellipse, f32)> {
        let Settings { pupil_threshold, opening_radius_px, delta_px, frame_gamma, .. } = self.settings;
        self.mask.threshold(&self.image, &self.sensor.region, |level| level < pupil_threshold as u8);
        self.mask.open(opening_radius_px as usize);
        let edge = self.mask.largest_edge();

        // A glint on the pupil has an edge too; the gate leaves it out of a second fit.
        let mut rough = PupilFit::default();
        rough.frame(edge.clone(), 0.0);
        let kept = edge.clone().filter(|point| rough.is_near(point.map(f64::from), delta_px));
        let confidence = kept.clone().count() as f32 / edge.count() as f32;
        let seen = rough.curve?.ellipse();
        (confidence >= MIN_CONFIDENCE && self.sensor.accepts(&seen)).then(|| {
            self.pupil.frame(kept, frame_gamma);
            (seen, confidence)
        })
    }

    fn fit_lid_and_glint(&mut self, pupil: &Ellipse) {
        let Settings { lid_levels: (low, high), lid_search_px, glint_threshold, glint_search_px, .. } = self.settings;
        let reach = lid_search_px as f32;
        let mut above = Region::around(pupil.x, pupil.y, reach);
        above.height = pupil.y as usize - above.top;
        let corners = self.corners.find(&self.image, &above, [low as u8, high as u8]);
        let near = corners.filter(|[x, y]| (pupil.a + 2.0..reach).contains(&(x - pupil.x).hypot(y - pupil.y)));
        self.lid.frame(near, self.settings.frame_gamma);

        let around = Region::around(pupil.x, pupil.y, glint_search_px as f32);
        self.mask.threshold(&self.image, &around, |level| level >= glint_threshold as u8);
        self.glint.frame(self.mask.largest_edge(), self.settings.frame_gamma);
    }

    fn fitted_pupil(&self) -> Option<Ellipse> {
        self.pupil.curve.map(|conic| conic.ellipse()).filter(|pupil| self.sensor.accepts(pupil))
    }

    fn stop_tracking(&mut self, estimate: Estimate) {
        (self.pupil.curve, self.lid.curve, self.glint.curve) = (None, None, None);
        self.estimate = estimate;
    }

    /// True if the estimate changed.
    #[inline]
    fn event(&mut self, event: Event) -> bool {
        if self.estimate.state != State::Tracking {
            return false;
        }
        let point = [event.x, event.y].map(f64::from);
        gate_and_update(&mut self.lid, point, &self.settings);
        gate_and_update(&mut self.glint, point, &self.settings);
        if !gate_and_update(&mut self.pupil, point, &self.settings) {
            return false;
        }
        match self.fitted_pupil().filter(|pupil| pupil.a <= self.longest_axis) {
            Some(pupil) => self.estimate.pupil = pupil,
            None => self.stop_tracking(Estimate::LOST),
        }
        true
    }
}

impl TrackingMethod for PaperMethod {
    fn events(&mut self, events: &[FilteredEvent], now: i64, changed: &mut impl FnMut(i64, Estimate)) {
        for event in events.iter().filter(|filtered| filtered.supported()).map(|filtered| filtered.event(now)) {
            if self.event(event) {
                changed(event.t, self.estimate);
            }
        }
    }

    fn frame(&mut self, frame: &Frame) {
        self.image.load(frame, &self.sensor.region);
        let seen = self.fit_pupil();
        if self.blinks.is_blink(seen.map(|(pupil, _)| pupil.a / pupil.b)) {
            let too_long = frame.t - self.last_open > LONGEST_BLINK_US;
            return self.stop_tracking(if too_long { Estimate::LOST } else { Estimate::BLINK });
        }
        let (Some((_, confidence)), Some(pupil)) = (seen, self.fitted_pupil()) else {
            return self.stop_tracking(Estimate::LOST);
        };
        (self.estimate, self.last_open) = (Estimate::tracking(pupil, confidence), frame.t);
        self.longest_axis = MAX_GROWTH * pupil.a;
        self.fit_lid_and_glint(&pupil);
    }

    #[inline]
    fn estimate(&self) -> Estimate {
        self.estimate
    }

    fn model(&self) -> EyeModel {
        EyeModel {
            pupil: self.estimate.pupil(),
            // The fit is unconstrained, and one that sags in the middle lies on something else.
            lid: self.lid.curve.map(Lid::from).filter(|lid| lid.a >= 0.0),
            glint: self.glint.curve.map(Into::into),
        }
    }
}
