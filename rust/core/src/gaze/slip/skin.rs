//! Measures how far the skin around the eye has moved: frames in, a shift out. Landmarks are tracked by block matching,
//! and the move that most of them agree on is taken.
//!
//! Each frame has a fixed budget: a few landmarks are checked where they were, and at most one is searched for.

use super::geometry::{Geometry, Pixels};
use super::patch::{BORDER, FAR, LARGEST_BIN_PX, NEAR, Patch, SIDE, Window};
use crate::types::{Picture, Region};

const COLUMNS: usize = 7;
const ROWS: usize = 6;
const SITES: usize = COLUMNS * ROWS;
/// So a bin is about 0.2 mm, a landmark 3 mm, and a search reaches 4.5 mm.
const BINS_PER_RADIUS: f32 = 50.0;
/// Half the width and height of what moves with the eye and the lids, in radii of the eye.
const OPENING: [f32; 2] = [1.3, 0.9];
/// The near matches allowed in a frame, normally and while landmarks are missing, and how many a far search costs.
const BUDGET: i32 = 2;
const SEARCH_BUDGET: i32 = 7;
const SEARCH_COST: i32 = 4;
/// Missing landmarks are searched for in each of this many frames, and after that in one frame of as many.
const SEARCH_FRAMES: usize = 25;
/// Reliability is the recent share of matches in which a landmark moved with the rest. It soon falls for those on lids.
const INITIAL_RELIABILITY: f32 = 0.6;
const VOTING_RELIABILITY: f32 = 0.5;
const REPLACEMENT_RELIABILITY: f32 = 0.3;
const MIN_RELIABILITY: f32 = 0.15;
const RELIABILITY_RATE: f32 = 0.06;
/// After this many voting landmarks in a row are missed, the older matches are stale.
const MAX_MISSES: usize = 5;
const MIN_INLIERS: usize = 3;
/// In radii. A lid or a cheek can move alone, so those that agree must lie this far apart.
const MIN_SPAN: f32 = 1.5;
/// Landmarks lie at different depths, so they agree within a bin and this share of their move.
const DEPTH_SPREAD: f32 = 0.12;

#[derive(Clone, Copy)]
struct Landmark {
    patch: Patch,
    /// Its top left pixel, had the skin not moved.
    origin: Pixels,
    /// Its move at the last match, if it was found.
    moved: Option<Pixels>,
    reliability: f32,
}

pub(super) struct SkinTracker {
    landmarks: [Option<Landmark>; SITES],
    window: Window,
    /// Sites of the grid visited since the reference was set.
    visits: usize,
    /// What most landmarks agree on, and the last such move.
    agreed: Option<Pixels>,
    last_agreed: Pixels,
    /// What the last search found, for the others to try.
    candidate: Pixels,
    misses: usize,
    frames_missing: usize,
}

impl SkinTracker {
    pub fn new() -> Self {
        let zero = Pixels::zeros();
        Self {
            landmarks: [None; SITES],
            window: Window::new(),
            visits: 0,
            agreed: None,
            last_agreed: zero,
            candidate: zero,
            misses: 0,
            frames_missing: 0,
        }
    }

    /// Whether there are enough landmarks to expect a measurement.
    pub fn has_landmarks(&self) -> bool {
        self.visits >= SITES && self.voters().count() >= 2 * MIN_INLIERS
    }

    /// Forgets where the landmarks were last seen, but not what they look like.
    pub fn interrupt(&mut self) {
        self.landmarks.iter_mut().flatten().for_each(|landmark| landmark.moved = None);
        (self.agreed, self.misses, self.frames_missing) = (None, 0, 0);
    }

    /// A move that another cue suggests. It is tried while the landmarks are missing.
    pub fn suggest(&mut self, moved: Pixels) {
        if self.agreed.is_none() {
            self.candidate = moved;
        }
    }

    /// The skin's move since the reference, if it is known. `eye` is the middle of the eye's opening.
    pub fn measure(
        &mut self,
        picture: &impl Picture,
        region: &Region,
        geometry: &Geometry,
        eye: Pixels,
    ) -> Option<Pixels> {
        let view = picture.region().intersect(region);
        let bin = ((geometry.radius / BINS_PER_RADIUS).round() as usize).clamp(1, LARGEST_BIN_PX);
        self.frames_missing = if self.agreed.is_some() { 0 } else { self.frames_missing + 1 };
        let seeking = self.frames_missing > 0
            && (self.frames_missing < SEARCH_FRAMES || self.frames_missing.is_multiple_of(SEARCH_FRAMES));
        let urgent = seeking || self.visits < SITES || self.agreed.is_some() && self.misses >= 2;
        let (mut budget, mut searched) = (if urgent { SEARCH_BUDGET } else { BUDGET }, !urgent);
        for _ in 0..SITES {
            if budget <= 0 {
                break;
            }
            // A stride that shares no factor with the count spreads a frame's matches over the face.
            let site = self.visits * 11 % SITES;
            let first_round = self.visits < SITES;
            self.visits += 1;
            if let Some(mut landmark) = self.landmarks[site].filter(|landmark| landmark.reliability > MIN_RELIABILITY) {
                let voter = landmark.reliability > VOTING_RELIABILITY;
                let promising = self.agreed.is_none() && self.inliers(self.candidate, bin).count() >= 2;
                let mut find = |around: Pixels, reach: usize, cost: i32| {
                    budget -= cost;
                    self.window.load(picture, view, landmark.origin + around, reach, bin)?;
                    Some(self.window.find(&landmark.patch)? - landmark.origin)
                };
                let [first, second] =
                    if promising { [self.candidate, self.last_agreed] } else { [self.last_agreed, self.candidate] };
                let mut moved = find(first, NEAR, 1);
                if moved.is_none() && self.agreed.is_none() && (first - second).norm() > bin as f32 {
                    moved = find(second, NEAR, 1);
                }
                if moved.is_none() && voter && !searched && !promising && self.agreed.is_none() {
                    (moved, searched) = (find(self.last_agreed, FAR, SEARCH_COST), true);
                    self.candidate = moved.unwrap_or(self.candidate);
                }
                if let Some(agreed) = self.agreed {
                    let is_inlier = moved.is_some_and(|moved| agree(moved, agreed, bin));
                    landmark.reliability += RELIABILITY_RATE * (f32::from(is_inlier) - landmark.reliability);
                    self.misses = if is_inlier { 0 } else { self.misses + usize::from(voter) };
                }
                self.landmarks[site] = Some(Landmark { moved, ..landmark });
                if self.misses >= MAX_MISSES {
                    self.interrupt();
                }
            } else if (first_round || self.agreed.is_some())
                && let Some(corner) = place(site, view, bin, geometry, eye)
            {
                budget -= 1;
                let found = self.window.load(picture, view, corner, NEAR, bin).and_then(|()| self.window.landmark());
                let (moved, reliability) =
                    (self.last_agreed, if first_round { INITIAL_RELIABILITY } else { REPLACEMENT_RELIABILITY });
                self.landmarks[site] = found.map(|(patch, corner)| Landmark {
                    patch,
                    origin: corner - moved,
                    moved: Some(moved),
                    reliability,
                });
            }
        }
        self.agreed = self.vote(bin, geometry);
        self.last_agreed = self.agreed.unwrap_or(self.last_agreed);
        self.agreed
    }

    fn voters(&self) -> impl Iterator<Item = &Landmark> {
        self.landmarks.iter().flatten().filter(|landmark| landmark.reliability > VOTING_RELIABILITY)
    }

    /// The origin and the move of each voting landmark that agrees with a move.
    fn inliers(&self, of: Pixels, bin: usize) -> impl Iterator<Item = (Pixels, Pixels)> {
        self.voters()
            .filter_map(move |landmark| Some((landmark.origin, landmark.moved.filter(|&moved| agree(moved, of, bin))?)))
    }

    fn vote(&self, bin: usize, geometry: &Geometry) -> Option<Pixels> {
        let inliers = |of: Pixels| self.inliers(of, bin);
        let best = [self.candidate, self.last_agreed].into_iter().max_by_key(|&moved| inliers(moved).count())?;
        let mean = |of: Pixels| inliers(of).map(|(_, moved)| moved).sum::<Pixels>() / inliers(of).count().max(1) as f32;
        let best = mean(best);
        let count = inliers(best).count();
        let corners =
            inliers(best).map(|(origin, _)| (origin, origin)).reduce(|a, b| (a.0.inf(&b.0), a.1.sup(&b.1)))?;
        let wide = (corners.1 - corners.0).norm() >= MIN_SPAN * geometry.radius;
        let found = self.voters().filter(|landmark| landmark.moved.is_some()).count();
        let most = 3 * count >= 2 * found && 4 * count >= self.voters().count();
        (count >= MIN_INLIERS && wide && most).then(|| mean(best))
    }
}

fn agree(a: Pixels, b: Pixels, bin: usize) -> bool {
    (a - b).norm_squared() <= (bin as f32 + DEPTH_SPREAD * b.norm()).powi(2)
}

/// The top left pixel of a site of the grid, unless it is on the eye or the picture is too small.
fn place(site: usize, view: Region, bin: usize, geometry: &Geometry, eye: Pixels) -> Option<Pixels> {
    let (margin, side) = ((BORDER + 2 * NEAR) * bin, SIDE * bin);
    let along = |first: usize, length: usize, index: usize, count: usize| {
        Some((first + margin + length.checked_sub(side + 2 * margin)? * index / (count - 1)) as f32)
    };
    let corner = Pixels::new(
        along(view.left, view.width, site % COLUMNS, COLUMNS)?,
        along(view.top, view.height, site / COLUMNS, ROWS)?,
    );
    let from_eye = (corner.add_scalar(0.5 * side as f32) - eye) / geometry.radius;
    (from_eye.component_div(&Pixels::from(OPENING)).norm() > 1.0).then_some(corner)
}
