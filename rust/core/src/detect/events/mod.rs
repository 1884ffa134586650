//! Finds the pupil in a window of events, with no frame, in bounded time and fixed memory.
//!
//! Events become strokes, pairs of strokes vote for centres, the best few rings are fitted to the strokes and then to
//! the events, and a small network judges each. Times are not used, so the result is the mean over the window.
//! The pupil must have moved, and show both its leading and its trailing edge: one that only dilates is not found.

mod classifier;
mod features;
mod grid;
mod hypothesis;
mod points;
mod strokes;
mod votes;

use std::ops::Range;

pub use features::FEATURES;
use grid::Grid;
use hypothesis::{Ring, SCORE_REACH};
use points::Points;
pub use strokes::MAX_EVENTS;
use strokes::Strokes;
use votes::{MAX_PROPOSALS, Votes};

use crate::input::packets::Event;
use crate::types::{Ellipse, SensorProfile};

/// The most rings that are fitted to the strokes, and the most of those that are fitted to the events and judged.
const MAX_TRIED: usize = 8;
const MAX_CANDIDATES: usize = 4;
/// Scores under which a ring is dropped: as proposed, once fitted to the strokes, and as a share of the best proposal.
const MIN_PROPOSED_SCORE: f32 = 0.1;
const MIN_SCORE: f32 = 0.15;
const MIN_SCORE_SHARE: f32 = 0.25;
/// The semi-major axis, in cells, past which a first pupil is taken for an iris: 46 px on a DAVIS346.
const LARGEST_UNKNOWN: f32 = 11.5;
/// Chance votes grow with the strokes in view, so a centre needs this many for each stroke.
const VOTES_A_STROKE: f32 = 0.0006;
/// Once a pupil is known, strokes past a crowd ask for more, which ends most windows of a blink early. The known
/// place is tried in any case.
const CROWD: usize = 200;
const VOTES_A_CROWDED_STROKE: f32 = 0.0025;
/// A wrong pupil costs more than waiting for the next window.
const MIN_LOG_ODDS: f32 = 2.5;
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
    scope: SensorProfile,
    grid: Grid,
    strokes: Strokes,
    votes: Votes,
    /// The semi-axes that this search allows, in cells.
    radii: Range<f32>,
    /// The proposals, best first.
    rings: Vec<Ring>,
    examined: Vec<Ring>,
    events: Points,
    near: Points,
    edge: Points,
}

impl EventFinder {
    pub fn new(scope: SensorProfile) -> Self {
        let grid = Grid::new(&scope);
        let [events, near, edge] = [(); 3].map(|()| Points::with_capacity(MAX_EVENTS));
        let rings = Vec::with_capacity(MAX_PROPOSALS + 1);
        let examined = Vec::with_capacity(MAX_CANDIDATES);
        Self {
            scope,
            grid,
            strokes: Strokes::new(grid),
            votes: Votes::new(grid),
            radii: 0.0..0.0,
            rings,
            examined,
            events,
            near,
            edge,
        }
    }

    /// The pupil, or None when unsure. `known` is this wearer's last good pupil: one like it needs less evidence,
    /// and one of under a third or over 1.5 times its size is not found, so forget it after a long loss.
    pub fn find(&mut self, events: &[Event], known: Option<&Ellipse>) -> Option<Found> {
        let known = known.filter(|known| self.scope.admits(known));
        let (mut best, mut best_odds) = (None, MIN_LOG_ODDS);
        for Candidate { pupil, features } in self.candidates(events, known) {
            let odds = classifier::log_odds(&features) + known.map_or(0.0, |known| familiarity(&pupil, known));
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
        let (SensorProfile { smallest, largest, .. }, cell_px) = (self.scope, self.grid.cell_px);
        self.radii = match known {
            Some(known) => 0.3 * known.a / cell_px..1.5 * known.a / cell_px,
            None => 0.6 * smallest / cell_px..LARGEST_UNKNOWN.min(1.6 * largest / cell_px),
        };
        self.shortlist(known);
        self.examined.clear();
        (0..self.rings.len()).filter_map(|index| self.settle(self.rings[index]).and_then(|ring| self.examine(ring)))
    }

    fn shortlist(&mut self, known: Option<&Ellipse>) {
        let Self { grid, strokes, votes, rings, radii, .. } = self;
        let crowded = known.map_or(0, |_| strokes.seen.saturating_sub(CROWD));
        let floor = VOTES_A_STROKE * strokes.seen as f32 + VOTES_A_CROWDED_STROKE * crowded as f32;
        rings.clear();
        votes.propose(strokes, radii.clone(), floor, rings);
        rings.extend(known.map(|known| grid.ring(known).scored(&strokes.all, 2.0 * SCORE_REACH)));
        rings.retain(|ring| ring.score > MIN_PROPOSED_SCORE);
        rings.sort_unstable_by(|a, b| b.score.total_cmp(&a.score));
        let least = rings.first().map_or(0.0, |best| MIN_SCORE_SHARE * best.score);
        rings.truncate(rings.partition_point(|ring| ring.score > least).min(MAX_TRIED));
    }

    /// Fits a proposal to the strokes. None unless that gives a good ring which is also new.
    fn settle(&self, ring: Ring) -> Option<Ring> {
        let new = |ring: &Ring| !self.examined.iter().any(|old| old.resembles(ring));
        if self.examined.len() == MAX_CANDIDATES || !new(&ring) {
            return None;
        }
        let ring = ring.fitted(&self.strokes.all, &[2.5, 2.0, 1.6])?.scored(&self.strokes.all, SCORE_REACH);
        (ring.score > MIN_SCORE && ring.radius() < self.radii.end && new(&ring)).then_some(ring)
    }

    fn examine(&mut self, ring: Ring) -> Option<Candidate> {
        if self.examined.is_empty() {
            self.strokes.weigh_events(&mut self.events);
        }
        self.examined.push(ring);
        ring.gather(&self.events, f32::MIN..features::REACH + 0.5, &mut self.near);
        ring.gather(&self.near, -3.0..3.0, &mut self.edge);
        let ring = ring.fitted(&self.edge, &[2.5, 2.2, 2.0, 2.0])?;
        let pupil = self.grid.ellipse(&ring);
        let features = features::describe(&ring, &self.near, self.events.len(), self.rings[0].score);
        let fits = self.scope.admits(&pupil) && pupil.a < self.radii.end * self.grid.cell_px;
        fits.then_some(Candidate { pupil, features })
    }
}

/// The log odds that being like the known pupil adds: for its size, and for its place if the size is right.
fn familiarity(pupil: &Ellipse, known: &Ellipse) -> f32 {
    let size = (1.0 - ((pupil.a / known.a).ln() / 0.2).powi(2)).max(-5.0);
    let place = (1.0 - (pupil.x - known.x).hypot(pupil.y - known.y) / known.a).max(0.0);
    size + place * size.max(0.0)
}
