//! Follows the pupil event by event, and keeps the evidence of whether it still does.

use super::clutter::Clutter;
use super::contrast::Contrast;
use super::kalman::{Contact, Outline};
use super::scales::Scales;
use crate::input::packets::Event;
use crate::types::{Ellipse, Real};

const SECTORS: usize = 16;
/// The shares of nearby events on the outline at which the pupil is given up, and at which it is beyond doubt.
const LEAST_SUPPORT: f64 = 0.35;
const FULL_SUPPORT: f64 = 0.95;
/// Support at the start, and the least that counts as being on the pupil.
const FIRST_SUPPORT: f64 = 0.8;
const SOUND_SUPPORT: f64 = 0.7;
/// How far one event moves its sector's purity and the support. One from clutter says less about either.
const RATES: [[f64; 2]; 2] = [[0.1, 0.01], [0.02, 0.002]];
const CLUTTER_WEIGHT: f64 = 0.05;
/// An OFF or ON event with no neighbour may be slow drift or noise, and noise is mostly ON.
const ISOLATED_WEIGHTS: [f64; 2] = [0.4, 0.2];
/// Drift goes to and fro, so such an event trails the edge less and stands for less travel.
const ISOLATED_LAG: f64 = 0.7;
const ISOLATED_LOOSENING: f64 = 0.3;
const LEAST_WEIGHT: f64 = 0.02;
/// Pupil radii in a second that the centre and the size may change by with no event.
const DRIFT_RADII: f32 = 0.01;
const DILATION_RADII: f32 = 0.04;
const ANSWER_MEMORY_US: f32 = 4000.0;
const PURITY_MEMORY_US: f32 = 500_000.0;
const COVER_MEMORY_US: f32 = 20_000.0;
/// Support that fails with this share of the cover limit reached was taken by a lid.
const COVER_SUSPICION: f64 = 0.05;

/// What an event did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Ignored,
    Moved,
    /// The pupil is filling with light.
    Covered,
    /// Events near the outline no longer lie on it.
    Astray,
}

#[derive(Clone, Copy, Debug)]
pub struct Follower<T> {
    pub outline: Outline<T>,
    pub contrast: Contrast,
    scales: Scales<T>,
    clutter: Clutter,
    /// For each direction, the recent share of nearby events that lay on the outline. A lid or lashes lower it.
    purity: [T; SECTORS],
    /// The same all round.
    support: T,
    /// Recent events on the outline, by upper or lower half and OFF or ON.
    recent: [[T; 2]; 2],
    /// Recent ON less OFF events inside the pupil.
    brightening: T,
    /// Recent OFF events low on the outline: a pupil that moves down with its lid makes them, and a blink few.
    leading: T,
    /// The weights of all updates, modulo `UPDATES_WRAP`.
    updates: T,
}

/// Keeps the sum of the weights exact enough in single precision.
const UPDATES_WRAP: f32 = 65_536.0;

impl<T: Real> Follower<T> {
    /// Starts on a pupil that is known to within about `error` pixels.
    pub fn new(pupil: &Ellipse, error: f64, contrast_steps: f32) -> Self {
        let zero = T::of(0.0);
        Self {
            outline: Outline::new(pupil, [1.0, 1.0, 0.25, 0.25, 0.25].map(|share| T::of(share * error * error))),
            contrast: Contrast::new(contrast_steps, pupil),
            scales: Scales::new(pupil, contrast_steps),
            clutter: Clutter::new(pupil.radius()),
            purity: [T::of(FIRST_SUPPORT); SECTORS],
            support: T::of(FIRST_SUPPORT),
            recent: [[zero; 2]; 2],
            brightening: zero,
            leading: zero,
            updates: zero,
        }
    }

    pub fn gate(&self) -> T {
        self.scales.gate
    }

    #[inline]
    pub fn confidence(&self) -> f32 {
        let confidence = (self.support - T::of(LEAST_SUPPORT)) * T::of(1.0 / (FULL_SUPPORT - LEAST_SUPPORT));
        (confidence.get() as f32).clamp(0.0, 1.0)
    }

    /// Moves the confidence this share of the way to a picture's.
    pub fn agree(&mut self, confidence: f32, share: f32) {
        let support = T::of(LEAST_SUPPORT + f64::from(confidence) * (FULL_SUPPORT - LEAST_SUPPORT));
        self.support = self.support + T::of(share.into()) * (support - self.support);
    }

    pub fn is_sound(&self) -> bool {
        self.support > T::of(SOUND_SUPPORT)
    }

    /// A reading for [`Self::updates_since`].
    pub fn updates(&self) -> f32 {
        self.updates.get() as f32
    }

    pub fn updates_since(&self, reading: f32) -> f32 {
        (self.updates() - reading).rem_euclid(UPDATES_WRAP)
    }

    /// Lets time pass. This is housekeeping at most once a millisecond, not work for each event.
    pub fn age(&mut self, pupil: &Ellipse, microseconds: i64) {
        let of = |value: f32| T::of(value.into());
        let [quick, slow] =
            [ANSWER_MEMORY_US, COVER_MEMORY_US].map(|memory| of(memory / (memory + microseconds as f32)));
        // The small constant keeps idle counts out of the slow subnormal range.
        self.recent = self.recent.map(|half| half.map(|count| count * quick + of(1e-9)));
        [self.brightening, self.leading] = [self.brightening, self.leading].map(|count| count * slow + of(1e-9));
        let forgiven = of(microseconds as f32 / (PURITY_MEMORY_US + microseconds as f32));
        self.purity = self.purity.map(|purity| purity + forgiven * (T::of(FIRST_SUPPORT) - purity));
        let area_seconds = pupil.a * pupil.b * microseconds.min(1_000_000) as f32 * 1e-6;
        let [drift, dilation] = [DRIFT_RADII, DILATION_RADII].map(|radii| of(radii * radii * area_seconds));
        self.outline.loosen([drift, drift, dilation, of(0.0), of(0.0)]);
        self.contrast.age(pupil, microseconds, self.is_sound());
        self.scales = Scales::new(pupil, self.contrast.steps);
        self.clutter.age(microseconds);
        if self.updates() >= UPDATES_WRAP {
            self.updates = self.updates - of(UPDATES_WRAP);
        }
    }

    /// `supported` says that a neighbouring pixel has just fired.
    #[inline]
    pub fn event(&mut self, Event { x, y, on, .. }: Event, supported: bool) -> Outcome {
        let point = [x, y].map(|pixel| T::of(pixel.into()));
        let Some(contact) = self.outline.contact(point, self.scales.reach_squared) else { return Outcome::Ignored };
        // The pupil is dark: an ON event lies behind its trailing edge, and an OFF event behind its leading one.
        let lag = if supported { self.scales.lag } else { self.scales.lag * T::of(ISOLATED_LAG) };
        let residual = if on { contact.distance - lag } else { contact.distance + lag };
        let miss = residual.abs();
        let (on_outline, sector) = (miss < self.scales.gate, sector(&contact));
        let cluttered = self.clutter.is_mixed(x, y, on);

        if supported && miss < self.scales.band {
            let hit = T::of(f64::from(on_outline && !cluttered));
            let [local, overall] = RATES[usize::from(cluttered)].map(T::of);
            // A lid over the top says nothing against the rest of the outline.
            let overall = if !on_outline && sector < SECTORS / 2 { T::of(RATES[1][1]) } else { overall };
            self.purity[sector] = self.purity[sector] + local * (hit - self.purity[sector]);
            self.support = self.support + overall * (hit - self.support);
        }
        if !on_outline {
            return self.stray(on, supported && residual < T::of(0.0));
        }

        self.contrast.events += u32::from(!cluttered);
        let trust = if supported { 1.0 } else { ISOLATED_WEIGHTS[usize::from(on)] };
        let trust = T::of(if cluttered { trust * CLUTTER_WEIGHT } else { trust });
        let weight = trust * self.purity[sector] * self.purity[sector] * self.lid_weight(&contact, on);
        if weight < T::of(LEAST_WEIGHT) {
            return Outcome::Ignored;
        }
        let travel = if supported { weight } else { weight * T::of(ISOLATED_LOOSENING) };
        let [centre, size, shape] = self.scales.loosening.map(|variance| variance * travel);
        self.outline.loosen([centre, centre, size, shape, shape]);
        self.updates = self.updates + weight;
        let closeness = T::of(1.0) - residual * residual * self.scales.falloff;
        self.outline.update(&contact, residual, self.scales.variance / (weight * closeness));
        Outcome::Moved
    }

    /// Takes an event that is near the pupil or `inside` it, but not on its outline.
    #[inline]
    fn stray(&mut self, on: bool, inside: bool) -> Outcome {
        if inside {
            let brightening = self.brightening + T::of(if on { 1.0 } else { -1.0 });
            self.brightening = if brightening > T::of(0.0) { brightening } else { T::of(0.0) };
        }
        let astray = self.support < T::of(LEAST_SUPPORT);
        let limit = self.scales.cover_limit;
        if self.brightening > if astray { limit * T::of(COVER_SUSPICION) } else { limit + self.leading } {
            Outcome::Covered
        } else if astray {
            Outcome::Astray
        } else {
            Outcome::Ignored
        }
    }

    /// A moving pupil fires both polarities, and some of each in its lower part. A lid fires one, at the top.
    /// So an event in the upper part counts only as far as the lower has lately answered it with the other polarity.
    #[inline]
    fn lid_weight(&mut self, contact: &Contact<T>, on: bool) -> T {
        let one = T::of(1.0);
        let (lower, polarity) = (contact.around[1] > T::of(-0.2), usize::from(on));
        self.recent[usize::from(lower)][polarity] = self.recent[usize::from(lower)][polarity] + one;
        if lower {
            self.leading = self.leading + T::of(f64::from(!on));
            return one;
        }
        let answered = T::of(2.0) * (self.recent[1][1 - polarity] + one) / self.recent[0][polarity];
        if answered < one { answered * answered } else { one }
    }
}

/// One of twelve directions, as a cell of a 4x4 grid over the unit circle.
#[inline]
fn sector<T: Real>(contact: &Contact<T>) -> usize {
    let [column, row] = contact.around.map(|value| ((value + value + T::of(2.0)).get() as u8).min(3));
    usize::from(4 * row + column)
}
