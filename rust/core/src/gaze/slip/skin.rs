//! How far the skin around the eye has moved in the frames, by a vote of landmarks.
//!
//! Each frame has a fixed budget: a few landmarks are checked where they were, and at most one is searched for.

use super::geometry::{Geometry, Pixels};
use super::patch::{BORDER, FAR, LARGEST_BIN_PX, NEAR, Patch, SIDE, Window};
use crate::types::{Picture, Region};

const COLUMNS: usize = 7;
const ROWS: usize = 6;
const SPOTS: usize = COLUMNS * ROWS;
/// So a bin is about 0.2 mm, a landmark 3 mm, and a search reaches 4.5 mm.
const BINS_A_RADIUS: f32 = 50.0;
/// Half the width and height of what moves with the eye and the lids, in radii of the eye.
const OPENING: [f32; 2] = [1.3, 0.9];
/// Near looks in a frame, and how many of them a search costs.
const BUDGET: i32 = 2;
const HURRIED_BUDGET: i32 = 7;
const SEARCH_COST: i32 = 4;
/// Missing landmarks are sought in a hurry for this many frames, and after that in one frame of as many.
const HURRIED_FRAMES: usize = 25;
/// Trust is the recent share of looks at which a landmark was with the rest. Those on lids soon lose it.
const FIRST_TRUST: f32 = 0.6;
const VOTING_TRUST: f32 = 0.5;
const RENEWED_TRUST: f32 = 0.3;
const LEAST_TRUST: f32 = 0.15;
const TRUST_RATE: f32 = 0.06;
/// When this many voters running have gone, the older votes are stale.
const MOST_ABSENCES: usize = 5;
const QUORUM: usize = 3;
/// In radii. A lid or a cheek can move alone, so those that agree must lie this far apart.
const LEAST_SPAN: f32 = 1.5;
/// Landmarks lie at different depths, so they agree within a bin and this share of their move.
const DEPTH_SPREAD: f32 = 0.12;

#[derive(Clone, Copy)]
struct Landmark {
    patch: Patch,
    /// Its top left pixel, had the skin not moved.
    home: Pixels,
    /// Its move at the last look, if it was found.
    moved: Option<Pixels>,
    trust: f32,
}

pub(super) struct Skin {
    landmarks: [Option<Landmark>; SPOTS],
    window: Window,
    /// Spots visited since the reference was set.
    visits: usize,
    /// What most landmarks agree on, and the last such move.
    agreed: Option<Pixels>,
    last_agreed: Pixels,
    /// What the last search found, for the others to try.
    lead: Pixels,
    absences: usize,
    frames_missing: usize,
}

impl Skin {
    pub fn new() -> Self {
        let zero = Pixels::zeros();
        Self {
            landmarks: [None; SPOTS],
            window: Window::new(),
            visits: 0,
            agreed: None,
            last_agreed: zero,
            lead: zero,
            absences: 0,
            frames_missing: 0,
        }
    }

    /// Whether there are landmarks enough to expect an answer.
    pub fn is_known(&self) -> bool {
        self.visits >= SPOTS && self.voters().count() >= 2 * QUORUM
    }

    /// Forgets where the landmarks were last seen, but not what they look like.
    pub fn look_away(&mut self) {
        self.landmarks.iter_mut().flatten().for_each(|landmark| landmark.moved = None);
        (self.agreed, self.absences, self.frames_missing) = (None, 0, 0);
    }

    /// A move that another cue suggests. It is tried while the landmarks are missing.
    pub fn suggest(&mut self, moved: Pixels) {
        if self.agreed.is_none() {
            self.lead = moved;
        }
    }

    /// The skin's move since the reference, if it is known. `eye` is the middle of the eye's opening.
    pub fn look(
        &mut self,
        picture: &impl Picture,
        region: &Region,
        geometry: &Geometry,
        eye: Pixels,
    ) -> Option<Pixels> {
        let view = picture.region().intersect(region);
        let bin = ((geometry.radius / BINS_A_RADIUS).round() as usize).clamp(1, LARGEST_BIN_PX);
        self.frames_missing = if self.agreed.is_some() { 0 } else { self.frames_missing + 1 };
        let seeking = self.frames_missing > 0
            && (self.frames_missing < HURRIED_FRAMES || self.frames_missing.is_multiple_of(HURRIED_FRAMES));
        let hurried = seeking || self.visits < SPOTS || self.agreed.is_some() && self.absences >= 2;
        let (mut budget, mut searched) = (if hurried { HURRIED_BUDGET } else { BUDGET }, !hurried);
        for _ in 0..SPOTS {
            if budget <= 0 {
                break;
            }
            // A stride that shares no factor with the count spreads a frame's looks over the face.
            let spot = self.visits * 11 % SPOTS;
            let first_round = self.visits < SPOTS;
            self.visits += 1;
            if let Some(mut landmark) = self.landmarks[spot].filter(|landmark| landmark.trust > LEAST_TRUST) {
                let voter = landmark.trust > VOTING_TRUST;
                let promising = self.agreed.is_none() && self.party(self.lead, bin).count() >= 2;
                let mut find = |around: Pixels, reach: usize, cost: i32| {
                    budget -= cost;
                    self.window.load(picture, view, landmark.home + around, reach, bin)?;
                    Some(self.window.find(&landmark.patch)? - landmark.home)
                };
                let [first, second] =
                    if promising { [self.lead, self.last_agreed] } else { [self.last_agreed, self.lead] };
                let mut moved = find(first, NEAR, 1);
                if moved.is_none() && self.agreed.is_none() && (first - second).norm() > bin as f32 {
                    moved = find(second, NEAR, 1);
                }
                if moved.is_none() && voter && !searched && !promising && self.agreed.is_none() {
                    (moved, searched) = (find(self.last_agreed, FAR, SEARCH_COST), true);
                    self.lead = moved.unwrap_or(self.lead);
                }
                if let Some(agreed) = self.agreed {
                    let with_the_rest = moved.is_some_and(|moved| agree(moved, agreed, bin));
                    landmark.trust += TRUST_RATE * (f32::from(with_the_rest) - landmark.trust);
                    self.absences = if with_the_rest { 0 } else { self.absences + usize::from(voter) };
                }
                self.landmarks[spot] = Some(Landmark { moved, ..landmark });
                if self.absences >= MOST_ABSENCES {
                    self.look_away();
                }
            } else if (first_round || self.agreed.is_some())
                && let Some(corner) = place(spot, view, bin, geometry, eye)
            {
                budget -= 1;
                let found = self.window.load(picture, view, corner, NEAR, bin).and_then(|()| self.window.landmark());
                let (moved, trust) = (self.last_agreed, if first_round { FIRST_TRUST } else { RENEWED_TRUST });
                self.landmarks[spot] =
                    found.map(|(patch, corner)| Landmark { patch, home: corner - moved, moved: Some(moved), trust });
            }
        }
        self.agreed = self.vote(bin, geometry);
        self.last_agreed = self.agreed.unwrap_or(self.last_agreed);
        self.agreed
    }

    fn voters(&self) -> impl Iterator<Item = &Landmark> {
        self.landmarks.iter().flatten().filter(|landmark| landmark.trust > VOTING_TRUST)
    }

    /// The home and the move of each voter that agrees with a move.
    fn party(&self, of: Pixels, bin: usize) -> impl Iterator<Item = (Pixels, Pixels)> {
        self.voters()
            .filter_map(move |landmark| Some((landmark.home, landmark.moved.filter(|&moved| agree(moved, of, bin))?)))
    }

    fn vote(&self, bin: usize, geometry: &Geometry) -> Option<Pixels> {
        let party = |of: Pixels| self.party(of, bin);
        let leader = [self.lead, self.last_agreed].into_iter().max_by_key(|&moved| party(moved).count())?;
        let mean = |of: Pixels| party(of).map(|(_, moved)| moved).sum::<Pixels>() / party(of).count().max(1) as f32;
        let leader = mean(leader);
        let count = party(leader).count();
        let corners = party(leader).map(|(home, _)| (home, home)).reduce(|a, b| (a.0.inf(&b.0), a.1.sup(&b.1)))?;
        let wide = (corners.1 - corners.0).norm() >= LEAST_SPAN * geometry.radius;
        let found = self.voters().filter(|landmark| landmark.moved.is_some()).count();
        let most = 3 * count >= 2 * found && 4 * count >= self.voters().count();
        (count >= QUORUM && wide && most).then(|| mean(leader))
    }
}

fn agree(a: Pixels, b: Pixels, bin: usize) -> bool {
    (a - b).norm_squared() <= (bin as f32 + DEPTH_SPREAD * b.norm()).powi(2)
}

/// The top left pixel of a spot of the grid, unless it is on the eye or the picture is too small.
fn place(spot: usize, view: Region, bin: usize, geometry: &Geometry, eye: Pixels) -> Option<Pixels> {
    let (margin, side) = ((BORDER + 2 * NEAR) * bin, SIDE * bin);
    let along = |first: usize, length: usize, index: usize, count: usize| {
        Some((first + margin + length.checked_sub(side + 2 * margin)? * index / (count - 1)) as f32)
    };
    let corner = Pixels::new(
        along(view.left, view.width, spot % COLUMNS, COLUMNS)?,
        along(view.top, view.height, spot / COLUMNS, ROWS)?,
    );
    let from_eye = (corner.add_scalar(0.5 * side as f32) - eye) / geometry.radius;
    (from_eye.component_div(&Pixels::from(OPENING)).norm() > 1.0).then_some(corner)
}
