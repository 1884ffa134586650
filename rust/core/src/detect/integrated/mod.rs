//! Finds the pupil in a picture that is integrated from events, at any scale: the picture in, an ellipse and its log
//! odds out. It needs no present movement, and bears far more noise than a single window of events.
//!
//! A template proposes places, an ellipse is fitted at each, and a small network classifies it.

mod features;
mod fit;
mod image;
mod patch;
mod rays;
mod template;

use std::ops::Range;

pub use features::FEATURES;
use fit::Prior;
pub use image::IntegratedImage;
use patch::Patch;

use super::classifier::Classifier;
use crate::types::{Ellipse, SensorProfile};

static CLASSIFIER: Classifier<FEATURES, 64, 24> = Classifier::new(include_bytes!("weights.bin"));

/// The pupil's radius in cells: for the templates of one level of the pyramid, for a search, and for the last fit.
const PYRAMID_RADII: [f32; 2] = [3.5, 5.0];
const SEARCH_RADIUS: f32 = 4.0;
const FIT_RADIUS: f32 = 7.0;
/// How many cells round the centre a level covers: eight or more of its pupil radii, which is the whole eye.
const PYRAMID_REACH: f32 = 40.0;
/// The places that are tried for each template, and so the most candidates of one search.
const PLACES: usize = 2;
const LEVELS: usize = 9;
pub const MAX_CANDIDATES: usize = LEVELS * PYRAMID_RADII.len() * PLACES;
/// A place is not fitted if its template's mean step is under this share of the best, or under this many events.
const MIN_SCORE_SHARE: f32 = 0.5;
const MIN_SCORE: f32 = 0.12;
/// How firmly a fit keeps the size and shape: a learned one, that of the last pupil, and a template's circle.
const LEARNED_STIFFNESS: f32 = 4.0;
const KNOWN_STIFFNESS: f32 = 1.5;
const UNKNOWN_STIFFNESS: f32 = 0.2;
/// The lids hide an iris's rim where its normal's y is outside this range: more of the top than of the bottom.
const RIM_SIDES: [f32; 2] = [-0.6, 0.8];
/// A camera below the eye sees the rim wider than tall, by about this share of its radius each way.
const RIM_STRETCH: f32 = 0.05;
/// A pupil's radius over its iris's.
pub const PUPIL_SHARES: Range<f32> = 0.15..0.7;

/// A fitted ellipse, as the classifier gets it. Training reads these.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub ellipse: Ellipse,
    /// The typical step across the outline, in events a pixel.
    pub step: f32,
    pub features: [f32; FEATURES],
}

impl Candidate {
    /// That it is the pupil, or the rim of an iris too dark to show one.
    pub fn log_odds(&self) -> f32 {
        CLASSIFIER.log_odds(&self.features)
    }
}

pub struct ImageFinder {
    sensor: SensorProfile,
    wide: Patch,
    close: Patch,
}

impl ImageFinder {
    pub fn new(sensor: SensorProfile) -> Self {
        Self { sensor, wide: Patch::new(), close: Patch::new() }
    }

    /// The outline that lies within about a quarter of a radius of this one, held closely to `shape` if given.
    pub fn refine(&mut self, image: &IntegratedImage, guess: &Ellipse, shape: Option<Ellipse>) -> Option<Candidate> {
        let (prior, stiffness) = shape.map_or((*guess, KNOWN_STIFFNESS), |shape| (shape, LEARNED_STIFFNESS));
        self.fit(image, guess, &Prior::whole(prior, stiffness))
    }

    /// The rim of an iris that lies on or beside this outline. Only its sides are fitted. The part between the lids
    /// looks like a flat ellipse whose centre is too high, so a wide outline is taken to be nearly round.
    pub fn refine_rim(&mut self, image: &IntegratedImage, guess: &Ellipse) -> Option<Candidate> {
        let [x, y, radius, stretch, _] = guess.state();
        let round = [x, y, (radius + stretch) / (1.0 + RIM_STRETCH), stretch.min(RIM_STRETCH * radius), 0.0];
        let shape = if stretch > 0.0 { Ellipse::from_state(round) } else { *guess };
        self.fit(image, &shape, &Prior { shape, stiffness: LEARNED_STIFFNESS, visible: RIM_SIDES })
    }

    /// Outlines like the known one, whose centres are within `reach` pixels of it. `expected` gives the shape that
    /// it would have at a place.
    pub fn search_near(
        &mut self,
        image: &IntegratedImage,
        known: &Ellipse,
        reach: f32,
        expected: impl Fn(&Ellipse) -> Ellipse,
        each: impl FnMut(Candidate),
    ) {
        let radius = known.radius();
        self.wide.load(image, [known.x, known.y], reach + known.a + 0.6 * radius, radius / SEARCH_RADIUS);
        self.search(image, known, expected, KNOWN_STIFFNESS, each);
    }

    /// Outlines of every size that the settings allow. Small ones are looked for only round `centre`.
    pub fn search_all(&mut self, image: &IntegratedImage, centre: [f32; 2], each: impl FnMut(Candidate)) {
        self.search_pyramid(image, centre, f32::INFINITY, [self.sensor.min_radius, self.sensor.max_radius], each);
    }

    /// Outlines that could be the pupil, if this one were the iris.
    pub fn search_inside(&mut self, image: &IntegratedImage, outer: &Ellipse, each: impl FnMut(Candidate)) {
        let radii = [self.sensor.min_radius.max(PUPIL_SHARES.start * outer.a), 0.55 * outer.a];
        self.search_pyramid(image, [outer.x, outer.y], 1.3 * outer.a, radii, each);
    }

    /// Outlines that could be the iris's rim, if this one were the pupil.
    pub fn search_around(
        &mut self,
        image: &IntegratedImage,
        inner: &Ellipse,
        min_radius: f32,
        each: impl FnMut(Candidate),
    ) {
        let radii = [min_radius.max(inner.a / PUPIL_SHARES.end), self.sensor.max_radius.min(3.0 * min_radius)];
        self.search_pyramid(image, [inner.x, inner.y], 4.0 * min_radius, radii, each);
    }

    fn search_pyramid(
        &mut self,
        image: &IntegratedImage,
        centre: [f32; 2],
        reach: f32,
        [min_radius, max_radius]: [f32; 2],
        mut each: impl FnMut(Candidate),
    ) {
        let allowed = |radius: &f32| (min_radius / 1.2..max_radius * 1.2).contains(radius);
        for cell_px in (0..LEVELS).map(|level| (1 << level) as f32) {
            let radii = PYRAMID_RADII.map(|cells| cells * cell_px);
            if radii.iter().any(allowed) {
                self.wide.load(image, centre, reach.min(PYRAMID_REACH * cell_px), cell_px);
            }
            for radius in radii.into_iter().filter(allowed) {
                let circle = Ellipse { x: 0.0, y: 0.0, a: radius, b: radius, angle: 0.0 };
                self.search(image, &circle, |_| circle, UNKNOWN_STIFFNESS, &mut each);
            }
        }
    }

    fn search(
        &mut self,
        image: &IntegratedImage,
        shape: &Ellipse,
        expected: impl Fn(&Ellipse) -> Ellipse,
        stiffness: f32,
        mut each: impl FnMut(Candidate),
    ) {
        let places = template::best_places::<PLACES>(&self.wide, shape);
        for (place, _) in places.iter().filter(|(_, score)| *score > MIN_SCORE.max(MIN_SCORE_SHARE * places[0].1)) {
            let prior = &Prior::whole(expected(place), stiffness);
            fit::fit(&self.wide, place, prior).and_then(|rough| self.fit(image, &rough, prior)).map(&mut each);
        }
    }

    fn fit(&mut self, image: &IntegratedImage, guess: &Ellipse, prior: &Prior) -> Option<Candidate> {
        let radius = guess.radius();
        self.close.load(image, [guess.x, guess.y], guess.a + 1.1 * radius, radius / FIT_RADIUS);
        let ellipse = (0..2).try_fold(*guess, |guess, _| fit::fit(&self.close, &guess, prior))?;
        let (features, step) = features::describe(&self.close, &ellipse);
        self.sensor.accepts(&ellipse).then_some(Candidate { ellipse, step, features })
    }
}
