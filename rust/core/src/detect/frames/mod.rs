//! Finds the pupil in one picture, with no grey threshold, in bounded time and without allocating.
//!
//! The pupil must be darker than the iris, no narrower than about 1 to 3, and show about half of its outline.

mod edge;
mod fit;
mod glints;
mod image;
mod levels;
mod lid;
mod quality;
mod sampling;
mod seeds;

use fit::{Pass, Prior, fit};
pub(crate) use image::Image;
use quality::Evidence;
use seeds::Seeds;

use crate::types::{Ellipse, Glint, Lid, MOST_GLINTS, Picture, Region, SensorProfile};

/// Nothing less sure than this is reported.
const LEAST_CONFIDENCE: f32 = 0.4;
/// A sighting this sure needs no second look.
const CLEAR: f32 = 0.9;
/// The edge is traced again if the exact outline lies this far from the rough one.
const RETRACE_PX: f32 = 1.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sighting {
    /// Its edge lies at half height in log intensity, where events fire.
    pub pupil: Ellipse,
    /// From 0.4, below which nothing is reported, to 1 for a whole, sharp outline round an even inside.
    pub confidence: f32,
    /// The share of the outline that was seen.
    pub visible: f32,
    /// The natural logarithm of the iris's brightness over the pupil's.
    pub contrast: f32,
}

pub struct FrameFinder {
    scope: SensorProfile,
    image: Image,
    seeds: Seeds,
}

impl FrameFinder {
    pub fn new(scope: SensorProfile) -> Self {
        Self { scope, image: Image::new(&scope.region), seeds: Seeds::new(&scope.region) }
    }

    /// Looks near the hint, and then everywhere.
    pub fn find(&mut self, picture: &impl Picture, near: Option<&Ellipse>) -> Option<Sighting> {
        let close = near.and_then(|hint| self.find_near(picture, hint));
        if close.is_some_and(|sighting| sighting.confidence >= 0.5) {
            return close;
        }
        self.image.load(picture, &self.scope.region);
        let merit = |sighting: &Sighting| sighting.confidence * sighting.contrast.sqrt();
        let (mut best, mut least_response) = (close, 0);
        for seed in self.seeds.search(&self.image, &self.scope) {
            if seed.response < least_response {
                break;
            }
            if best.is_some_and(|best| settles(&best, &seed.spot, close == Some(best))) {
                continue;
            }
            if let Some(sighting) = examine(&self.image, &self.scope, &seed.spot, Prior::ROUND)
                && !near.is_some_and(|hint| is_fragment(&sighting, hint))
                && best.is_none_or(|best| merit(&sighting) > merit(&best))
            {
                best = Some(sighting);
                // A much fainter spot cannot beat a clear pupil.
                least_response = if sighting.confidence > CLEAR { seed.response / 2 } else { 0 };
            }
        }
        best
    }

    /// Reads only the pixels around the hint, whose centre must lie in the pupil.
    /// The hint's shape stands in for what a lid hides.
    pub fn find_near(&mut self, picture: &impl Picture, hint: &Ellipse) -> Option<Sighting> {
        self.load_around(picture, hint, edge::RAY_REACH)?;
        examine(&self.image, &self.scope, hint, Prior::like(hint)).filter(|sighting| !is_fragment(sighting, hint))
    }

    /// The reflections on and near the cornea, nearest the pupil's centre first.
    pub fn glints(&mut self, picture: &impl Picture, pupil: &Ellipse) -> [Option<Glint>; MOST_GLINTS] {
        let loaded = self.load_around(picture, pupil, glints::CORNEA_REACH);
        loaded.map_or([None; MOST_GLINTS], |()| glints::find(&self.image, pupil))
    }

    /// The upper lid's margin, if it is within about three radii of the pupil's centre. It holds as far to each side.
    pub fn lid(&mut self, picture: &impl Picture, pupil: &Ellipse) -> Option<Lid> {
        self.load_around(picture, pupil, lid::LID_REACH)?;
        lid::find(&self.image, pupil)
    }

    /// None if the pupil is no ellipse of the sensor's scale, or the picture has nothing there.
    fn load_around(&mut self, picture: &impl Picture, pupil: &Ellipse, radii: f32) -> Option<()> {
        let side = self.scope.width.max(self.scope.height) as f32;
        let placed = pupil.x.abs() <= 2.0 * side && pupil.y.abs() <= 2.0 * side && pupil.angle.is_finite();
        if !(placed && [pupil.a, pupil.b].iter().all(|axis| (0.5..=side).contains(axis))) {
            return None;
        }
        let wanted = Region::around(pupil.x, pupil.y, radii * pupil.a + 3.0);
        self.image.load(picture, &wanted.intersect(&self.scope.region));
        (self.image.region.width > 0).then_some(())
    }
}

/// What a lid leaves of a pupil can pass for most of a smaller one, but pupils do not shrink that fast.
fn is_fragment(seen: &Sighting, hint: &Ellipse) -> bool {
    seen.confidence <= CLEAR && seen.visible < 0.85 && seen.pupil.radius() < 0.85 * hint.radius()
}

/// Whether a spot needs no look, being the pupil already seen.
fn settles(seen: &Sighting, spot: &Ellipse, hinted: bool) -> bool {
    let same = (spot.x - seen.pupil.x).hypot(spot.y - seen.pupil.y) < seen.pupil.b && spot.a > 0.5 * seen.pupil.b;
    same && (hinted || seen.confidence > CLEAR)
}

/// About how far an outline moved, in pixels.
fn change(from: &Ellipse, to: &Ellipse) -> f32 {
    (to.x - from.x).hypot(to.y - from.y) + (to.radius() - from.radius()).abs()
}

/// The pupil that the guess's centre lies in, if it is one.
fn examine(image: &Image, scope: &SensorProfile, guess: &Ellipse, prior: Prior) -> Option<Sighting> {
    let sketch = |guess: &Ellipse| {
        let (points, dark) = edge::cast_rays(image, guess)?;
        Some((fit(&points, guess.radius(), Pass::Rough, prior)?.ellipse, dark))
    };
    let (mut rough, mut dark) = sketch(guess)?;
    // Rays from off the centre, or of the wrong length, see only a part of the spot.
    if change(guess, &rough) > 0.5 * guess.radius() {
        (rough, dark) = sketch(&rough)?;
    }
    let trace = |rough: &Ellipse| {
        let edge = edge::trace_edge(image, rough, dark);
        Some((fit(&edge.points, rough.radius(), Pass::Exact, prior)?, edge))
    };
    let (mut exact, mut edge) = trace(&rough)?;
    // An edge near the end of its profile is misplaced or missed.
    if change(&rough, &exact.ellipse) > RETRACE_PX {
        (exact, edge) = trace(&exact.ellipse)?;
    }
    let evidence = Evidence::gather(image, &edge, &exact);
    let confidence = evidence.confidence(prior.expects(&exact.ellipse));
    let Evidence { visible, contrast, .. } = evidence;
    let sighting = Sighting { pupil: exact.ellipse, confidence, visible, contrast };
    (sighting.confidence >= LEAST_CONFIDENCE && scope.admits(&sighting.pupil)).then_some(sighting)
}
