//! Predicts where and when a saccade will land: its progress so far in, a point and a time out.
//!
//! Two rules predict the distance left, and are blended by their past errors. The shape rule takes a share of the
//! distance travelled, until the eye slows; it is robust to noise. The speed rule takes the speed times the time that
//! the main sequence leaves; it is better on clean gaze and late in the saccade. Each finished saccade updates the
//! wearer's main sequence (duration against amplitude), each rule's scale and error, and the mean landing point.

use super::gaze_history::Point;

/// The shape rule: this share of the distance travelled is still to go, plus `OF_AGE` degrees for each millisecond
/// taken.
const OF_TRAVELLED: f32 = 0.58;
const OF_AGE: f32 = 0.018;
/// It fades as the sum of two shares, of the peak speed and (weighted) of the time left until the eye is well past that
/// peak, falls through this band. That time is a base, and more for each degree travelled.
const TIME_WEIGHT: f32 = 2.0;
const FADED: f32 = 0.57;
const FADE_BAND: f32 = 0.44;
const PAST_PEAK_MS: [f32; 2] = [23.7, 0.5];
/// The speed rule: the eye goes on at this share of its speed. Early on it will yet speed up, so more, fading with
/// `RISE_MS`.
const SLOWING: f32 = 0.33;
const RISING: f32 = 7.0;
const RISE_MS: f32 = 2.1;
/// Each rule's prior error as a share of the amplitude, which counts as this many saccades. The speed rule starts with
/// almost no weight.
const PRIOR_SHAPE_ERROR: f32 = 0.15;
const PRIOR_SPEED_ERROR: f32 = 0.4;
const PRIOR_ERROR_COUNT: f32 = 2.5;
/// The prior scale counts as this many saccades.
const PRIOR_SCALE_COUNT: f32 = 5.0;
/// Predictions are biased towards the mean landing point, by this share of the way there.
const CENTRE_BIAS: f32 = 0.068;
/// The prior main sequence, timed from detection, counts as one saccade at each of two amplitudes.
const BASE_MS: f32 = 20.0;
const MS_PER_DEGREE: f32 = 2.2;
const PRIOR_DEGREES: [f32; 2] = [2.0, 12.0];
/// What is kept of the past at each saccade: about the last fifty count.
const FORGETTING: f32 = 0.98;
/// Smaller saccades are too noisy to learn from, and get less of the bias.
const SMALL_DEGREES: f32 = 3.0;
/// The rules are scored at these shares of the duration, and scaled at the first.
const SCORED_AT: [f32; 2] = [0.5, 0.7];
const LOG_STEP_MS: f32 = 2.0;
const LOG_STEPS: usize = 48;

/// A saccade so far. The speeds are along `displacement`.
pub struct Progress {
    pub age_ms: f32,
    pub place: Point,
    pub displacement: Point,
    pub speed: f32,
    /// The speed over a longer span, as a share of its peak.
    pub share_of_peak: f32,
}

/// With exponential forgetting.
#[derive(Clone, Copy, Default)]
struct RunningMean {
    sum: f32,
    count: f32,
}

impl RunningMean {
    fn add(&mut self, value: f32) {
        *self = Self { sum: FORGETTING * self.sum + value, count: FORGETTING * self.count + 1.0 };
    }

    /// The mean together with `count` values of `prior`.
    fn with_prior(&self, prior: f32, count: f32) -> f32 {
        (self.sum + count * prior) / (self.count + count)
    }
}

/// A rule's past predictions, the true distances left and its errors, in shares of the amplitude.
#[derive(Clone, Copy, Default)]
struct RuleStatistics {
    predicted: RunningMean,
    left: RunningMean,
    error: RunningMean,
}

impl RuleStatistics {
    fn scale(&self) -> f32 {
        // About this share of a saccade is left at half time.
        let prior = 0.3;
        self.left.with_prior(prior, PRIOR_SCALE_COUNT) / self.predicted.with_prior(prior, PRIOR_SCALE_COUNT).max(0.1)
    }
}

pub struct Predictor {
    rules: [RuleStatistics; 2],
    mean_landing: [RunningMean; 2],
    /// Of amplitude, duration, amplitude squared and their product, for a line through them.
    moments: [RunningMean; 4],
    /// The degrees travelled and each rule's prediction, at each age of the present saccade.
    log: [Option<(f32, [f32; 2])>; LOG_STEPS],
}

impl Default for Predictor {
    fn default() -> Self {
        Self {
            rules: Default::default(),
            mean_landing: Default::default(),
            moments: Default::default(),
            log: [None; LOG_STEPS],
        }
    }
}

fn moments(degrees: f32, ms: f32) -> [f32; 4] {
    [degrees, ms, degrees * degrees, degrees * ms]
}

impl Predictor {
    pub fn begin(&mut self) {
        self.log = [None; LOG_STEPS];
    }

    /// The landing point, and the milliseconds until then.
    pub fn predict(&mut self, progress: Progress) -> (Point, f32) {
        let Progress { age_ms, place, displacement, speed, share_of_peak } = progress;
        let (travelled, origin) = (displacement.norm(), place - displacement);
        let duration_ms = self.duration_ms(travelled);
        let time_left = 1.0 - age_ms / (PAST_PEAK_MS[0] + PAST_PEAK_MS[1] * travelled);
        let fade = ((share_of_peak + TIME_WEIGHT * time_left - FADED) / FADE_BAND).clamp(0.0, 1.0);
        let ahead = speed.max(0.0) * (duration_ms - age_ms).max(0.0);
        let rise = ahead * RISING * (-age_ms / RISE_MS).exp();
        let predictions = [
            fade * (OF_TRAVELLED * travelled + OF_AGE * age_ms * (travelled / SMALL_DEGREES).min(1.0)) + rise,
            SLOWING * ahead + rise,
        ];
        if let Some(entry) = self.log.get_mut((age_ms / LOG_STEP_MS) as usize) {
            entry.get_or_insert((travelled, predictions));
        }

        let [shape, speed] = self.rules;
        // A rule with a tenth more error has half the weight.
        let odds = (speed.error.with_prior(PRIOR_SPEED_ERROR, PRIOR_ERROR_COUNT)
            / shape.error.with_prior(PRIOR_SHAPE_ERROR, PRIOR_ERROR_COUNT))
        .powi(7);
        let by_speed = 1.0 / (1.0 + odds);
        let left = (1.0 - by_speed) * shape.scale() * predictions[0] + by_speed * speed.scale() * predictions[1];
        let mean_landing = Point::from_fn(|axis, _| self.mean_landing[axis].with_prior(origin[axis], 1.0));
        let bias =
            (mean_landing - origin) * (CENTRE_BIAS * (1.0 - by_speed) * fade * (travelled / SMALL_DEGREES).min(1.0));
        let landing = place + displacement * (left / travelled.max(f32::EPSILON)) + bias;
        (landing, (self.duration_ms(travelled + left) - age_ms).max(0.0))
    }

    /// Takes the saccade since `begin`, once the eye has settled.
    pub fn learn(&mut self, origin: Point, landed: Point, duration_ms: f32) {
        let amplitude = (landed - origin).norm();
        let plausible = (0.4..2.5).contains(&(duration_ms / (BASE_MS + MS_PER_DEGREE * amplitude)));
        if amplitude < SMALL_DEGREES || !plausible {
            return;
        }
        self.mean_landing.iter_mut().zip(&landed).for_each(|(mean, &degrees)| mean.add(degrees));
        self.moments.iter_mut().zip(moments(amplitude, duration_ms)).for_each(|(mean, value)| mean.add(value));
        let [middle, late] = SCORED_AT.map(|share| {
            let (travelled, predictions) =
                self.log.iter().take((share * duration_ms / LOG_STEP_MS) as usize + 1).flatten().last()?;
            Some((
                (1.0 - travelled / amplitude).max(0.0),
                predictions.map(|prediction| (prediction / amplitude).min(1.0)),
            ))
        });
        let Some((middle, late)) = middle.zip(late) else { return };
        for (rule, statistics) in self.rules.iter_mut().enumerate() {
            let errors = [middle, late].map(|(left, predicted)| (statistics.scale() * predicted[rule] - left).abs());
            statistics.error.add((errors[0] + errors[1]) / 2.0);
            statistics.predicted.add(middle.1[rule]);
            statistics.left.add(middle.0);
        }
    }

    /// By the wearer's main sequence.
    fn duration_ms(&self, amplitude: f32) -> f32 {
        let [small, large] = PRIOR_DEGREES.map(|degrees| moments(degrees, BASE_MS + MS_PER_DEGREE * degrees));
        let [degrees, ms, square, product] =
            std::array::from_fn(|i| self.moments[i].with_prior((small[i] + large[i]) / 2.0, 2.0));
        let slope = ((product - degrees * ms) / (square - degrees * degrees)).max(0.0);
        (ms + (amplitude - degrees) * slope).max(BASE_MS / 2.0)
    }
}
