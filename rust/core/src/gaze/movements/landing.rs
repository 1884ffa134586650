//! Where and when a saccade will land.
//!
//! Two rules guess the way still to go. One goes by shape: a share of the way gone, until the eye slows. It bears noise
//! well. The other goes by speed, times the time that the main sequence leaves, and is better on clean gaze and late in
//! flight. Each finished saccade teaches the wearer's main sequence (duration against amplitude), each rule's scale and
//! worth, and where the wearer tends to look.

use super::gaze_history::Point;

/// By shape, this share of the way gone is still to go, and so many degrees for each millisecond taken.
const OF_GONE: f32 = 0.47;
/// It fades as the sum of two shares, of the peak speed and (weighted) of the time left, falls through this band.
const OF_AGE: f32 = 0.022;
const TIME_WEIGHT: f32 = 1.1;
const FADED: f32 = 0.62;
const FADE_BAND: f32 = 0.4;
/// By speed, the eye goes on at this share of its speed. Early on it will yet speed up, so more, fading with `RISE_MS`.
const SLOWING: f32 = 0.4;
const RISING: f32 = 7.0;
const RISE_MS: f32 = 2.1;
/// Each rule's first miss as a share of the amplitude, which counts as this many saccades. Speed must earn its place.
const USUAL_SHAPE_MISS: f32 = 0.15;
const USUAL_SPEED_MISS: f32 = 0.6;
const USUAL_MISSES: f32 = 2.5;
/// The usual scale counts as this many saccades.
const USUAL_SCALES: f32 = 5.0;
/// Saccades lean towards where the wearer tends to look, by this share of the way there.
const HOMING: f32 = 0.043;
/// The usual main sequence, from detection, counts as one saccade at each of two amplitudes.
const BASE_MS: f32 = 20.0;
const MS_A_DEGREE: f32 = 2.2;
const USUAL_DEGREES: [f32; 2] = [2.0, 12.0];
/// What is kept of the past at each saccade: about the last fifty count.
const KEPT: f32 = 0.98;
/// Smaller saccades are mostly noise to learn from, and do not lean.
const SMALL_DEGREES: f32 = 3.0;
/// The rules are judged at these shares of the duration, and scaled at the first.
const JUDGED_AT: [f32; 2] = [0.5, 0.7];
const NOTE_MS: f32 = 2.0;
const NOTES: usize = 48;

/// A saccade so far. The speeds are along `way`.
pub struct Flight {
    pub age_ms: f32,
    pub place: Point,
    pub way: Point,
    pub speed: f32,
    /// The speed over a longer span, as a share of its peak.
    pub pace: f32,
}

/// A mean that forgets.
#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f32,
    count: f32,
}

impl Mean {
    fn add(&mut self, value: f32) {
        *self = Self { sum: KEPT * self.sum + value, count: KEPT * self.count + 1.0 };
    }

    /// Together with so many of the usual value.
    fn with(&self, usual: f32, count: f32) -> f32 {
        (self.sum + count * usual) / (self.count + count)
    }
}

/// How a rule has fared, in shares of the amplitude.
#[derive(Clone, Copy, Default)]
struct Record {
    guessed: Mean,
    left: Mean,
    miss: Mean,
}

impl Record {
    fn scale(&self) -> f32 {
        // About this share of a saccade is left in mid-flight.
        let usual = 0.3;
        self.left.with(usual, USUAL_SCALES) / self.guessed.with(usual, USUAL_SCALES).max(0.1)
    }
}

pub struct Predictor {
    records: [Record; 2],
    home: [Mean; 2],
    /// Of amplitude, duration, amplitude squared and their product, for a line through them.
    moments: [Mean; 4],
    /// The degrees gone and each rule's guess, at each age of the present saccade.
    notes: [Option<(f32, [f32; 2])>; NOTES],
}

impl Default for Predictor {
    fn default() -> Self {
        Self {
            records: Default::default(),
            home: Default::default(),
            moments: Default::default(),
            notes: [None; NOTES],
        }
    }
}

fn moments(degrees: f32, ms: f32) -> [f32; 4] {
    [degrees, ms, degrees * degrees, degrees * ms]
}

impl Predictor {
    pub fn begin(&mut self) {
        self.notes = [None; NOTES];
    }

    /// The landing point, and the milliseconds until then.
    pub fn predict(&mut self, Flight { age_ms, place, way, speed, pace }: Flight) -> (Point, f32) {
        let (gone, origin) = (way.norm(), place - way);
        let duration_ms = self.duration_ms(gone);
        let going = ((pace + TIME_WEIGHT * (1.0 - age_ms / duration_ms) - FADED) / FADE_BAND).clamp(0.0, 1.0);
        let ahead = speed.max(0.0) * (duration_ms - age_ms).max(0.0);
        let rise = ahead * RISING * (-age_ms / RISE_MS).exp();
        let guesses = [
            going * (OF_GONE * gone + OF_AGE * age_ms * (gone / SMALL_DEGREES).min(1.0)) + rise,
            SLOWING * ahead + rise,
        ];
        if let Some(note) = self.notes.get_mut((age_ms / NOTE_MS) as usize) {
            note.get_or_insert((gone, guesses));
        }

        let [shape, speed] = self.records;
        // A rule that misses by a tenth more counts half as much.
        let odds =
            (speed.miss.with(USUAL_SPEED_MISS, USUAL_MISSES) / shape.miss.with(USUAL_SHAPE_MISS, USUAL_MISSES)).powi(7);
        let by_speed = 1.0 / (1.0 + odds);
        let left = (1.0 - by_speed) * shape.scale() * guesses[0] + by_speed * speed.scale() * guesses[1];
        let home = Point::from_fn(|axis, _| self.home[axis].with(origin[axis], 1.0));
        let lean = (home - origin) * (HOMING * (1.0 - by_speed) * going * (gone / SMALL_DEGREES).min(1.0));
        let landing = place + way * (left / gone.max(f32::EPSILON)) + lean;
        (landing, (self.duration_ms(gone + left) - age_ms).max(0.0))
    }

    /// Takes the saccade since `begin`, once the eye has settled.
    pub fn learn(&mut self, origin: Point, landed: Point, duration_ms: f32) {
        let amplitude = (landed - origin).norm();
        let plausible = (0.4..2.5).contains(&(duration_ms / (BASE_MS + MS_A_DEGREE * amplitude)));
        if amplitude < SMALL_DEGREES || !plausible {
            return;
        }
        self.home.iter_mut().zip(&landed).for_each(|(mean, &degrees)| mean.add(degrees));
        self.moments.iter_mut().zip(moments(amplitude, duration_ms)).for_each(|(mean, value)| mean.add(value));
        let [middle, late] = JUDGED_AT.map(|share| {
            let (gone, guesses) =
                self.notes.iter().take((share * duration_ms / NOTE_MS) as usize + 1).flatten().last()?;
            Some(((1.0 - gone / amplitude).max(0.0), guesses.map(|guess| (guess / amplitude).min(1.0))))
        });
        let Some((middle, late)) = middle.zip(late) else { return };
        for (rule, record) in self.records.iter_mut().enumerate() {
            let misses = [middle, late].map(|(left, guessed)| (record.scale() * guessed[rule] - left).abs());
            record.miss.add((misses[0] + misses[1]) / 2.0);
            record.guessed.add(middle.1[rule]);
            record.left.add(middle.0);
        }
    }

    /// By the wearer's main sequence.
    fn duration_ms(&self, amplitude: f32) -> f32 {
        let [small, large] = USUAL_DEGREES.map(|degrees| moments(degrees, BASE_MS + MS_A_DEGREE * degrees));
        let [degrees, ms, square, product] =
            std::array::from_fn(|i| self.moments[i].with((small[i] + large[i]) / 2.0, 2.0));
        let slope = ((product - degrees * ms) / (square - degrees * degrees)).max(0.0);
        (ms + (amplitude - degrees) * slope).max(BASE_MS / 2.0)
    }
}
