//! Finds the pupil in a window of events, with no frame, in bounded time and fixed memory.
//!
//! Events become strokes, pairs of strokes vote for centres, the best few rings are fitted to the strokes and then to
//! the events, and a small network judges each. Times are not used, so the result is the mean over the window.
//! The pupil must have moved, and show both its leading and its trailing edge: one that only dilates is not found.

mod features;
mod grid;
mod points;
mod ring;
mod strokes;
mod verdict;
mod votes;

pub use features::FEATURES;
use grid::Grid;
use points::Points;
use ring::Ring;
use strokes::Strokes;
use votes::{MAX_CENTRES, Votes};

use crate::ellipse::Ellipse;
use crate::packets::Event;
use crate::scope::Scope;

/// Of a longer window, only the latest events are used.
pub const MAX_EVENTS: usize = 2048;
/// Rings that are fitted to the events and judged.
const MAX_CANDIDATES: usize = 4;
/// Scores under which a ring is dropped: as proposed, once fitted to the strokes, and as a share of the best.
const MIN_PROPOSED_SCORE: f32 = 0.08;
const MIN_SCORE: f32 = 0.15;
const MIN_SCORE_SHARE: f32 = 0.3;
/// In cells: 52 px on a DAVIS346, past any pupil when the whole eye is in view.
const USUAL_LARGEST_RADIUS: f32 = 13.0;
const MIN_LOG_ODDS: f32 = 1.5;
/// Log odds at which the remaining rings are not worth their time.
const CERTAIN_LOG_ODDS: f32 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Found {
    pub pupil: Ellipse,
    /// The estimated chance that this is the pupil.
    pub confidence: f32,
}

/// A ring before its verdict. Training reads these.
pub struct Candidate {
    pub pupil: Ellipse,
    pub features: [f32; FEATURES],
}

pub struct EventFinder {
    scope: Scope,
    grid: Grid,
    strokes: Strokes,
    votes: Votes,
    rings: Vec<Ring>,
    events: Points,
    near: Points,
    edge: Points,
}

impl EventFinder {
    pub fn new(scope: Scope) -> Self {
        let grid = Grid::new(&scope);
        let [events, near, edge] = [(); 3].map(|()| Points::with_capacity(MAX_EVENTS));
        let rings = Vec::with_capacity(MAX_CENTRES + 1);
        Self { scope, grid, strokes: Strokes::new(grid), votes: Votes::new(grid), rings, events, near, edge }
    }

    /// The pupil, or None when unsure. `known` is this wearer's last good pupil: one like it needs less evidence,
    /// and one of under half or over one and a half times its size is hardly looked for.
    pub fn find(&mut self, events: &[Event], known: Option<&Ellipse>) -> Option<Found> {
        let (mut best, mut best_odds) = (None, MIN_LOG_ODDS);
        for Candidate { pupil, features } in self.candidates(events, known) {
            let odds = verdict::log_odds(&features) + known.map_or(0.0, |known| familiarity(&pupil, known));
            if odds > best_odds {
                (best, best_odds) = (Some(pupil), odds);
            }
            if odds > CERTAIN_LOG_ODDS {
                break;
            }
        }
        best.map(|pupil| Found { pupil, confidence: 1.0 / (1.0 + (-best_odds).exp()) })
    }

    /// The rings worth a verdict, the likeliest first. Each is fitted only when asked for.
    pub fn candidates(&mut self, events: &[Event], known: Option<&Ellipse>) -> impl Iterator<Item = Candidate> {
        let events = &events[events.len().saturating_sub(MAX_EVENTS)..];
        self.strokes.extract(events);
        self.shortlist(known);
        if !self.rings.is_empty() {
            self.strokes.weigh_events(&mut self.events);
        }
        (0..self.rings.len()).filter_map(|index| self.examine(self.rings[index]))
    }

    fn shortlist(&mut self, known: Option<&Ellipse>) {
        let Self { scope, grid, strokes, votes, rings, .. } = self;
        let radii = match known {
            Some(known) => 0.3 * known.a / grid.cell_px..1.5 * known.a / grid.cell_px,
            None => 0.6 * scope.smallest / grid.cell_px..USUAL_LARGEST_RADIUS.min(1.6 * scope.largest / grid.cell_px),
        };
        rings.clear();
        votes.propose(strokes, radii, rings);
        rings.extend(known.map(|known| grid.ring(known).scored(&strokes.all, 2.0)));
        rings.retain_mut(|ring| {
            let promising = Some(*ring).filter(|ring| ring.score > MIN_PROPOSED_SCORE);
            let Some(fitted) = promising.and_then(|ring| ring.fitted(&strokes.all, &[2.5, 2.0, 1.6])) else {
                return false;
            };
            *ring = fitted.scored(&strokes.all, 1.0);
            ring.score > MIN_SCORE && ring.radius() < USUAL_LARGEST_RADIUS
        });
        rings.sort_unstable_by(|a, b| b.score.total_cmp(&a.score));
        let mut kept = 0;
        for index in 0..rings.len() {
            let ring = rings[index];
            if ring.score > MIN_SCORE_SHARE * rings[0].score && !rings[..kept].iter().any(|old| old.resembles(&ring)) {
                rings[kept] = ring;
                kept += 1;
            }
        }
        rings.truncate(kept.min(MAX_CANDIDATES));
    }

    fn examine(&mut self, ring: Ring) -> Option<Candidate> {
        ring.gather(&self.events, |bands| bands < features::REACH + 1.0, &mut self.near);
        ring.gather(&self.near, |bands| bands.abs() < 3.0, &mut self.edge);
        let ring = ring.fitted(&self.edge, &[2.5, 2.2, 2.0, 2.0])?;
        let pupil = self.grid.ellipse(&ring);
        self.scope.admits(&pupil).then(|| {
            ring.gather(&self.near, |bands| bands < features::REACH, &mut self.edge);
            Candidate { pupil, features: features::describe(&ring, &self.edge, self.events.len(), self.rings[0].score) }
        })
    }
}

/// The log odds that being like the known pupil adds: for its size, and for its place if the size is right.
fn familiarity(pupil: &Ellipse, known: &Ellipse) -> f32 {
    let size = (1.0 - ((pupil.a / known.a).ln() / 0.2).powi(2)).max(-5.0);
    let place = (1.0 - (pupil.x - known.x).hypot(pupil.y - known.y) / known.a).max(0.0);
    size + place * size.max(0.0)
}
