//! Tells a still eye from a moving one, so that noise can be processed in batches to save CPU.
//!
//! Packets or samples go in, and how urgent they are comes out. The method is a leaky bucket on the event rate above
//! the measured noise, and on the sample rate. Nothing is dropped or changed: what is not urgent is only delayed.

use pyeye_core::input::packets::{Event, Packet, Packets};
use pyeye_core::types::{Sample, Source};

use crate::time::slot_count;

/// The noise is the quietest of the recent windows, and may rise by this factor and step in each.
const WINDOW_US: i64 = 50_000;
const NOISE_GROWTH: f32 = 1.1;
const NOISE_STEP_PER_US: f32 = 1e-4;
/// Random events get this far ahead of this multiple of their rate less than once a second.
const SURGE_EVENTS: f32 = 12.0;
const NOISE_MARGIN: f32 = 1.7;
/// Drift makes a few hundred samples a second, in short bursts.
const RUN_SAMPLES: f32 = 16.0;
const DRIFT_SAMPLES_PER_US: f32 = 1e-3;
/// About 0.15 degrees.
const MOVED_RADII: f32 = 0.015;

/// How far a count has got ahead of an allowed rate.
#[derive(Default)]
struct LeakyBucket {
    level: f32,
    t: i64,
}

impl LeakyBucket {
    fn overflows(&mut self, limit: f32, t: i64, count: f32, allowed_per_us: f32) -> bool {
        let allowed = (t - std::mem::replace(&mut self.t, t)).max(0) as f32 * allowed_per_us;
        self.level = (self.level + count - allowed).clamp(0.0, 2.0 * limit);
        self.level > limit
    }
}

/// Classifies packets by their size and the sensor's time, on the thread that has them first.
#[derive(Default)]
pub(crate) struct SurgeDetector {
    noise_per_us: Option<f32>,
    /// Its start, and its events so far.
    window: Option<(i64, f32)>,
    bucket: LeakyBucket,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Urgency {
    #[default]
    Noise,
    /// To be tracked now, though the eye may be still.
    Frame,
    /// To be tracked and sent now.
    Surge,
}

impl SurgeDetector {
    pub fn classify(&mut self, packets: &[u8]) -> Urgency {
        let (mut events, mut last, mut urgency) = (0.0, None, Urgency::Noise);
        for (packet, bytes) in Packets::new(packets).with_bytes().flatten() {
            match packet {
                Packet::Polarity(slots) => {
                    (events, last) = (events + slot_count(bytes) as f32, slots.events().next_back())
                }
                Packet::Frames(_) => urgency = Urgency::Frame,
                Packet::Special(_) | Packet::Other => {}
            }
        }
        let Some(Event { t, .. }) = last else { return urgency };
        self.window.take_if(|(start, _)| t < *start);
        let (start, count) = self.window.get_or_insert((t, 0.0));
        *count += events;
        if t - *start >= WINDOW_US {
            let most = self.noise_per_us.map_or(f32::MAX, |noise| noise * NOISE_GROWTH + NOISE_STEP_PER_US);
            self.noise_per_us = Some(most.min(*count / (t - *start) as f32));
            self.window = Some((t, 0.0));
        }
        let is_surge = self.bucket.overflows(SURGE_EVENTS, t, events, self.noise_per_us.unwrap_or(0.0) * NOISE_MARGIN);
        if is_surge { Urgency::Surge } else { urgency }
    }
}

/// Classifies samples, which show a movement that is too slow or too steady for `SurgeDetector`.
#[derive(Default)]
pub(crate) struct MotionDetector {
    anchor: Option<Sample>,
    bucket: LeakyBucket,
}

impl MotionDetector {
    /// True for a change of state, a displacement, or a run of samples.
    #[inline]
    pub fn shows_motion(&mut self, sample: &Sample) -> bool {
        let moved = self.anchor.is_none_or(|anchor| {
            let (dx, dy) = (sample.pupil.x - anchor.pupil.x, sample.pupil.y - anchor.pupil.y);
            anchor.state != sample.state || dx * dx + dy * dy > (MOVED_RADII * anchor.pupil.a).powi(2)
        });
        if moved {
            self.anchor = Some(*sample);
        }
        let count = f32::from(sample.source == Source::Event);
        self.bucket.overflows(RUN_SAMPLES, sample.t, count, DRIFT_SAMPLES_PER_US) || moved
    }
}

#[cfg(test)]
mod tests {
    use pyeye_core::input::packets::write_events;
    use pyeye_core::types::{Ellipse, Eye, State};

    use super::*;

    fn classify(surges: &mut SurgeDetector, step: i64, count: i64) -> Urgency {
        let mut bytes = Vec::new();
        write_events(&mut bytes, 1, &vec![Event { t: 250 * step, x: 1, y: 1, on: true }; count as usize]);
        surges.classify(&bytes)
    }

    #[test]
    fn noise_is_learnt_and_a_surge_passes_within_a_millisecond_even_after_a_saccade() {
        for noise in [1, 2, 20] {
            let mut surges = SurgeDetector::default();
            (0..16_000).for_each(|step| _ = classify(&mut surges, step, noise));
            assert!((16_000..20_000).all(|step| classify(&mut surges, step, noise * (step % 3)) == Urgency::Noise));
            assert!((20_000..20_200).all(|step| classify(&mut surges, step, 200) == Urgency::Surge));
            (20_200..20_400).for_each(|step| _ = classify(&mut surges, step, noise));
            assert_eq!(classify(&mut surges, 20_400, noise), Urgency::Noise);
            assert!((20_401..20_405).any(|step| classify(&mut surges, step, 3 * noise + 4) == Urgency::Surge));
        }
    }

    #[test]
    fn drift_is_no_motion_but_a_creep_a_blink_and_a_run_of_samples_are() {
        let mut motion = MotionDetector::default();
        let mut shows_motion = |t, x, state| {
            let pupil = Ellipse { x, y: 0.0, a: 20.0, b: 20.0, angle: 0.0 };
            let (eye, source) = (Eye::Left, Source::Event);
            motion.shows_motion(&Sample {
                glint: [f32::NAN; 2],
                t,
                eye,
                state,
                source,
                confidence: 1.0,
                pupil,
                gaze: [0.0; 2],
                label: Default::default(),
            })
        };
        assert!(shows_motion(0, 0.0, State::Tracking));
        let creep = [1, 2, 3, 4].map(|step| shows_motion(5000 * step, 0.11 * step as f32, State::Tracking));
        assert_eq!(creep, [false, false, true, false]);
        assert!(shows_motion(30_000, 0.4, State::Blink) && shows_motion(40_000, 0.4, State::Tracking));
        assert!((0..20).any(|step| shows_motion(50_000 + 100 * step, 0.4, State::Tracking)));
    }
}
