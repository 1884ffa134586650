//! Detects a slip from events alone: event positions and the pupil's track in, episodes of slip out. In a slip the
//! pupil moves, more slowly than in a saccade, and so does the face around it.
//!
//! Each cell of a grid learns, by linear regression, how many events it gives for the pupil's travel across and up. A
//! slip makes cells away from the iris fire far more than that. Only a brisk slip with the eye open is detected.

use std::f32::consts::FRAC_PI_2;
use std::ops::Range;

use nalgebra::{Matrix2, Vector2};

use super::geometry::{Geometry, Pixels};
use super::pupil_history::STEP_US;
use crate::types::Region;

const GRID: usize = 16;
const CELLS: usize = GRID * GRID;
const MAX_STEPS: usize = 48;
/// A movement lasts while the pupil goes this many degrees in a step, with pauses shorter than this many steps.
const MOVING_DEGREES: f32 = 0.15;
const PAUSE_STEPS: usize = 3;
const MIN_DEGREES: f32 = 2.0;
/// The iris and its glints reach this many radii of the eye from the pupil.
const IRIS: f32 = 0.7;
/// The travel on each axis that the regression needs before it is used: the root of the sum of squares, in degrees.
const TRAINING_DEGREES: f32 = 12.0;
const FORGETTING: f32 = 0.99;
/// A cell is in excess with this many times the events expected, and this many more.
const EXCESS: [f32; 2] = [2.0, 3.0];
const MIN_EXCESS_CELLS: usize = 10;
/// A lid that is still lifting makes events on the face too.
const AFTER_BLINK_US: i64 = 300_000;
/// A partial blink can move the pupil by less, and a saccade that goes further is as slow as a slip.
const SLIP_DEGREES: Range<f32> = 4.0..25.0;
/// The face must be active for longer than a saccade of the size of a slip lasts, and the pupil go no further in a
/// step.
const MIN_ACTIVE_STEPS: f32 = 6.0;
const FASTEST_DEGREES: f32 = 2.7;
/// A step that is this many degrees from the slip's speed profile holds a saccade.
const SACCADE_DEGREES: f32 = 0.85;
/// This share of the activity's peak is noise.
const ACTIVITY_FLOOR: f32 = 0.1;
/// Half the length of a raised cosine, in its standard deviations.
const HALF_LENGTH_SIGMAS: f32 = 2.77;
/// Faint skin fires only once it has moved some way, so the slip is up to two steps earlier than the activity, and
/// longer.
const LEADS: [f32; 3] = [0.0, 1.0, 2.0];
const STRETCHES: [f32; 3] = [1.0, 1.25, 1.5];
const REWEIGHTINGS: usize = 4;

#[derive(Default)]
pub(super) struct Episode {
    pub shift: Pixels,
    /// The share of it that saccades hid.
    pub interpolated: f32,
}

#[derive(Clone, Copy)]
struct Step {
    travel: Pixels,
    counts: [u16; CELLS],
}

pub(super) struct EpisodeDetector {
    region: Region,
    /// Cells for a pixel, times 2^16.
    scale: [usize; 2],
    counts: [u16; CELLS],
    last: (i64, Pixels),
    steps: [Step; MAX_STEPS],
    last_untracked: i64,
    began: i64,
    length: usize,
    pause: usize,
    on_iris: [bool; CELLS],
    /// The normal equations of each cell's events against the travel on each axis.
    travels: Matrix2<f32>,
    products: [Vector2<f32>; CELLS],
}

impl EpisodeDetector {
    pub fn new(region: Region) -> Self {
        Self {
            region,
            scale: [region.width, region.height].map(|side| (GRID << 16) / side),
            counts: [0; CELLS],
            last: (0, Pixels::repeat(f32::NAN)),
            steps: [Step { travel: Pixels::zeros(), counts: [0; CELLS] }; MAX_STEPS],
            last_untracked: 0,
            began: 0,
            length: 0,
            pause: 0,
            on_iris: [false; CELLS],
            travels: Matrix2::zeros(),
            products: [Vector2::zeros(); CELLS],
        }
    }

    /// Takes an event of the region.
    #[inline]
    pub fn count(&mut self, x: usize, y: usize) {
        let (column, row) =
            (((x - self.region.left) * self.scale[0]) >> 16, ((y - self.region.top) * self.scale[1]) >> 16);
        let count = &mut self.counts[(row * GRID + column) % CELLS];
        *count = count.saturating_add(1);
    }

    /// Drops the movement under way.
    pub fn interrupt(&mut self) {
        (self.length, self.last.1) = (0, Pixels::repeat(f32::NAN));
    }

    /// Ends a step of time, with the pupil NaN if it is not tracked. Returns a slip that has just ended.
    pub fn step(&mut self, t: i64, pupil: Pixels, geometry: &Geometry) -> Option<Episode> {
        let counts = std::mem::replace(&mut self.counts, [0; CELLS]);
        let (before, place) = std::mem::replace(&mut self.last, (t, pupil));
        let (travel, steps) = (pupil - place, (t.saturating_sub(before) / STEP_US).max(1));
        if travel.x.is_nan() {
            // A closing lid moves the face and drags the pupil, so nothing can be measured.
            (self.length, self.last_untracked) = (0, t);
            return None;
        }
        let moving = geometry.degrees(travel.norm()) > MOVING_DEGREES * steps as f32;
        if self.length == 0 {
            if !moving {
                return None;
            }
            (self.on_iris, self.began) = ([false; CELLS], t);
        }
        self.pause = if moving { 0 } else { self.pause.saturating_add(steps as usize) };
        self.steps[self.length] = Step { travel, counts };
        self.length += 1;
        let size = Pixels::new(self.region.width as f32, self.region.height as f32) / GRID as f32;
        let first = Pixels::new(self.region.left as f32, self.region.top as f32) + 0.5 * size - pupil;
        for (cell, on_iris) in self.on_iris.iter_mut().enumerate() {
            let from_pupil = first + size.component_mul(&Pixels::new((cell % GRID) as f32, (cell / GRID) as f32));
            *on_iris |= from_pupil.norm_squared() < (IRIS * geometry.radius).powi(2);
        }
        if self.pause < PAUSE_STEPS && self.length < MAX_STEPS {
            return None;
        }
        let episode = self.classify(geometry);
        self.length = 0;
        episode
    }

    fn classify(&mut self, geometry: &Geometry) -> Option<Episode> {
        let steps = &self.steps[..self.length];
        if geometry.degrees(steps.iter().map(|step| step.travel).sum::<Pixels>().norm()) < MIN_DEGREES {
            return None;
        }
        let travel = steps.iter().map(|step| step.travel.abs()).sum::<Pixels>() * geometry.degrees(1.0);
        let totals: [f32; CELLS] =
            std::array::from_fn(|cell| steps.iter().map(|step| f32::from(step.counts[cell])).sum());
        let trained = self.travels.diagonal().min() > TRAINING_DEGREES.powi(2);
        if trained
            && self.began > self.last_untracked + AFTER_BLINK_US
            && self.excess_cells(&totals, travel) >= MIN_EXCESS_CELLS
        {
            let mut activity = [0.0; MAX_STEPS];
            for (activity, step) in activity.iter_mut().zip(steps) {
                *activity = step
                    .counts
                    .iter()
                    .zip(self.on_iris)
                    .map(|(&count, on_iris)| if on_iris { 0.0 } else { f32::from(count) })
                    .sum();
            }
            let lasted = activity.iter().sum::<f32>().powi(2) / activity.iter().map(|count| count * count).sum::<f32>();
            let episode = measure(steps, &activity, geometry);
            let degrees = geometry.degrees(episode.shift.norm());
            if lasted >= MIN_ACTIVE_STEPS.max(degrees / FASTEST_DEGREES) && SLIP_DEGREES.contains(&degrees) {
                return Some(episode);
            }
        }
        self.travels = FORGETTING * self.travels + travel * travel.transpose();
        self.products
            .iter_mut()
            .zip(totals)
            .for_each(|(product, total)| *product = FORGETTING * *product + travel * total);
        None
    }

    /// How many cells away from the iris fired far more than an eye that travels so many degrees makes them.
    fn excess_cells(&self, totals: &[f32; CELLS], travel: Vector2<f32>) -> usize {
        let inverse = (self.travels + Matrix2::identity()).try_inverse().unwrap_or_default();
        let expected = self.products.map(|product| (inverse * product).sup(&Vector2::zeros()).dot(&travel));
        let in_excess = |&cell: &usize| {
            // The lids may be a cell higher or lower than usual.
            let column = [cell.wrapping_sub(GRID), cell, cell + GRID];
            let most = column.iter().filter_map(|&cell| expected.get(cell)).fold(0.0, |a: f32, &b| a.max(b));
            !self.on_iris[cell] && totals[cell] > EXCESS[0] * most + EXCESS[1]
        };
        (0..CELLS).filter(in_excess).count()
    }
}

/// The pupil's travel without its saccades: a raised cosine of speed, fitted robustly near the time of the face's
/// `activity`.
fn measure(steps: &[Step], activity: &[f32; MAX_STEPS], geometry: &Geometry) -> Episode {
    let floor = ACTIVITY_FLOOR * activity.iter().fold(0.0, |a: f32, &b| a.max(b));
    let activity = activity.map(|count| (count - floor).max(0.0));
    let moment = |of: &dyn Fn(f32) -> f32| {
        activity.iter().enumerate().map(|(step, count)| count * of(step as f32)).sum::<f32>()
            / activity.iter().sum::<f32>()
    };
    let middle = moment(&|step| step);
    let half_length = HALF_LENGTH_SIGMAS * moment(&|step| (step - middle).powi(2)).sqrt();
    let reach = SACCADE_DEGREES / geometry.degrees(1.0);
    let fit = |(lead, stretch): (f32, f32)| {
        let half = (stretch * half_length).max(2.0);
        let profile: [f32; MAX_STEPS] = std::array::from_fn(|step| {
            (FRAC_PI_2 * ((step as f32 - middle + lead) / half).clamp(-1.0, 1.0)).cos().powi(2) / half
        });
        let profiled = || steps.iter().map(|step| step.travel).zip(profile);
        let residual =
            |shift: Pixels, (travel, share): (Pixels, f32)| (travel - shift * share).norm_squared() / (reach * reach);
        let loss = |shift: Pixels| profiled().map(|step| 1.0 - 1.0 / (1.0 + residual(shift, step))).sum::<f32>();
        let starts = profiled().filter(|&(_, share)| share * half > 0.5).map(|(travel, share)| travel / share);
        let start = starts.min_by_key(|&shift| loss(shift).to_bits()).unwrap_or_default();
        let shift = (0..REWEIGHTINGS).fold(start, |shift, _| {
            let weight = |step: (Pixels, f32)| step.1 / (1.0 + residual(shift, step)).powi(2);
            profiled().map(|step| step.0 * weight(step)).sum::<Pixels>()
                / profiled().map(|step| step.1 * weight(step)).sum::<f32>().max(1e-9)
        });
        let seen: f32 = profiled().filter(|&step| residual(shift, step) < 1.0).map(|(_, share)| share).sum();
        (loss(shift), Episode { shift, interpolated: (1.0 - seen).max(0.0) })
    };
    let fits = LEADS.iter().flat_map(|&lead| STRETCHES.map(|stretch| (lead, stretch))).map(fit);
    fits.min_by_key(|(loss, _)| loss.to_bits()).map(|(_, episode)| episode).unwrap_or_default()
}
