//! Finds the pupil in a window of events, with no frame, in bounded time and fixed memory: events in, an ellipse and a
//! confidence out.
//!
//! Events are reduced to short edge segments, and pairs of those vote for centres (a Hough transform). The best few
//! hypotheses are fitted to the segments and then to the events, and a small network classifies each. Times are not
//! used, so the result is the mean over the window. The pupil must have moved and show both its leading and its
//! trailing edge, or have constricted.

mod features;
mod grid;
mod hypothesis;
mod points;
mod segments;
mod votes;

use std::ops::Range;

pub use features::FEATURES;
use grid::Grid;
use hypothesis::{Hypothesis, MIN_SCORE, SCORE_REACH};
use points::Points;
pub use segments::MAX_EVENTS;
use segments::Segments;
use votes::{MAX_PROPOSALS, Votes};

use super::classifier::{Classifier, SURE_LOG_ODDS};
use crate::input::packets::Event;
use crate::types::{Ellipse, SensorProfile};

static CLASSIFIER: Classifier<FEATURES, 32, 16> = Classifier::new(include_bytes!("weights.bin"));

/// The most hypotheses that are fitted to the segments, and the most of those that are fitted to the events and
/// classified.
const MAX_TRIED: usize = 8;
const MAX_CANDIDATES: usize = 4;
/// The semi-major axis, in cells, past which a first pupil is taken for an iris: 46 px on a DAVIS346.
const MAX_UNKNOWN_RADIUS: f32 = 11.5;
/// Chance votes grow with the number of segments, so a centre needs this many for each.
const VOTES_PER_SEGMENT: f32 = 0.0006;
/// A wrong pupil costs more than waiting for the next window.
const MIN_LOG_ODDS: f32 = 2.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EventDetection {
    pub pupil: Ellipse,
    /// The estimated chance that this is the pupil.
    pub confidence: f32,
}

/// A fitted hypothesis, as the classifier gets it. Training reads these.
pub struct Candidate {
    pub pupil: Ellipse,
    pub features: [f32; FEATURES],
}

pub struct EventFinder {
    sensor: SensorProfile,
    grid: Grid,
    segments: Segments,
    votes: Votes,
    /// The semi-axes that this search allows, in cells.
    radii: Range<f32>,
    /// The proposals, best first.
    hypotheses: Vec<Hypothesis>,
    fitted: Vec<Hypothesis>,
    events: Points,
    near: Points,
    edge: Points,
    flipped: Vec<Event>,
}

impl EventFinder {
    pub fn new(sensor: SensorProfile) -> Self {
        let grid = Grid::new(&sensor);
        let [events, near, edge] = [(); 3].map(|()| Points::with_capacity(MAX_EVENTS));
        let hypotheses = Vec::with_capacity(MAX_PROPOSALS + 1);
        let fitted = Vec::with_capacity(MAX_CANDIDATES);
        Self {
            sensor,
            grid,
            segments: Segments::new(grid),
            votes: Votes::new(grid),
            radii: 0.0..0.0,
            hypotheses,
            fitted,
            events,
            near,
            edge,
            flipped: Vec::with_capacity(MAX_EVENTS),
        }
    }

    /// The pupil, or None when unsure. `known` is this wearer's last good pupil: one like it needs less evidence,
    /// and one of under a third or over 1.5 times its size is not found, so forget it after a long loss.
    pub fn find(&mut self, events: &[Event], known: Option<&Ellipse>) -> Option<EventDetection> {
        self.find_moving(events, known).or_else(|| self.find_constricting(events, known))
    }

    /// A constricting pupil fires a ring of ON events. With the left half made OFF, that looks like a movement.
    fn find_constricting(&mut self, events: &[Event], known: Option<&Ellipse>) -> Option<EventDetection> {
        let column = self.votes.ring_column(&self.segments.by_polarity[1], self.radii.clone())?;
        let (mut flipped, is_left) = (std::mem::take(&mut self.flipped), |x| self.grid.to_cells(f32::from(x)) < column);
        flipped.clear();
        flipped.extend(
            events.iter().rev().take(MAX_EVENTS).map(|&event| Event { on: event.on != is_left(event.x), ..event }),
        );
        let found = self.find_moving(&flipped, known);
        self.flipped = flipped;
        found
    }

    /// As `find`, without the second search for a pupil that only constricts.
    pub(crate) fn find_moving(&mut self, events: &[Event], known: Option<&Ellipse>) -> Option<EventDetection> {
        let known = known.filter(|known| self.sensor.accepts(known));
        let (mut best, mut best_odds) = (None, MIN_LOG_ODDS);
        for Candidate { pupil, features } in self.candidates(events, known) {
            let odds = CLASSIFIER.log_odds(&features) + known.map_or(0.0, |known| prior_log_odds(&pupil, known));
            if odds > best_odds {
                (best, best_odds) = (Some(pupil), odds);
            }
            if odds > SURE_LOG_ODDS {
                break;
            }
        }
        best.map(|pupil| EventDetection { pupil, confidence: 1.0 / (1.0 + (-best_odds).exp()) })
    }

    /// The hypotheses to classify, the likeliest first. Each is fitted only when asked for.
    pub fn candidates(&mut self, events: &[Event], known: Option<&Ellipse>) -> impl Iterator<Item = Candidate> {
        let events = &events[events.len().saturating_sub(MAX_EVENTS)..];
        self.segments.extract(events);
        let (SensorProfile { min_radius, .. }, cell_px) = (self.sensor, self.grid.cell_px);
        self.radii = match known {
            Some(known) => 0.3 * known.a / cell_px..1.5 * known.a / cell_px,
            None => 0.6 * min_radius / cell_px..MAX_UNKNOWN_RADIUS,
        };
        self.propose(known);
        self.fitted.clear();
        (0..self.hypotheses.len()).filter_map(|index| {
            self.fit_to_segments(self.hypotheses[index]).and_then(|hypothesis| self.fit_to_events(hypothesis))
        })
    }

    fn propose(&mut self, known: Option<&Ellipse>) {
        let Self { grid, segments, votes, hypotheses, radii, .. } = self;
        let floor = VOTES_PER_SEGMENT * segments.total as f32;
        hypotheses.clear();
        votes.propose(segments, radii.clone(), floor, hypotheses);
        hypotheses.extend(known.map(|known| grid.hypothesis(known).scored(&segments.all, 2.0 * SCORE_REACH)));
        hypotheses.retain(|hypothesis| hypothesis.score > MIN_SCORE);
        hypotheses.sort_unstable_by(|a, b| b.score.total_cmp(&a.score));
        hypotheses.truncate(MAX_TRIED);
    }

    /// None unless the fit scores well and differs from the earlier ones.
    fn fit_to_segments(&self, hypothesis: Hypothesis) -> Option<Hypothesis> {
        let new = |hypothesis: &Hypothesis| !self.fitted.iter().any(|old| old.resembles(hypothesis));
        if self.fitted.len() == MAX_CANDIDATES || !new(&hypothesis) {
            return None;
        }
        let hypothesis = hypothesis.fitted(&self.segments.all, 3)?.scored(&self.segments.all, SCORE_REACH);
        (hypothesis.score > MIN_SCORE && hypothesis.radius() < self.radii.end && new(&hypothesis)).then_some(hypothesis)
    }

    fn fit_to_events(&mut self, hypothesis: Hypothesis) -> Option<Candidate> {
        if self.fitted.is_empty() {
            self.segments.weigh_events(&mut self.events);
        }
        self.fitted.push(hypothesis);
        hypothesis.gather(&self.events, f32::MIN..features::REACH + 0.5, &mut self.near);
        hypothesis.gather(&self.near, -3.0..3.0, &mut self.edge);
        let hypothesis = hypothesis.fitted(&self.edge, 4)?;
        let pupil = self.grid.ellipse(&hypothesis);
        let features = features::describe(&hypothesis, &self.near, self.events.len(), self.hypotheses[0].score);
        let fits = self.sensor.accepts(&pupil) && pupil.a < self.radii.end * self.grid.cell_px;
        fits.then_some(Candidate { pupil, features })
    }
}

/// The log odds that resembling the known pupil adds: for its size, and for its place if the size is right.
fn prior_log_odds(pupil: &Ellipse, known: &Ellipse) -> f32 {
    let size = (1.0 - ((pupil.a / known.a).ln() / 0.2).powi(2)).max(-5.0);
    let place = (1.0 - (pupil.x - known.x).hypot(pupil.y - known.y) / known.a).max(0.0);
    size + place * size.max(0.0)
}
