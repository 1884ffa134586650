//! One eye's tracker: libcaer packets in, samples out. It joins the prefilter, a tracking method, the gaze estimator
//! and the movement labeller.

use crate::gaze::movements::Labeller;
use crate::gaze::slip::{Calibration, GazeEstimator, RecentreError, Slip};
use crate::input::clock::{EventClock, SampleClock};
use crate::input::packets::{Frame, Packet, PacketError, Packets};
use crate::input::prefilter::{FilteredEvent, Prefilter, count_before};
use crate::track::default::{DefaultMethod, FrameJob, FrameResult};
use crate::track::method::TrackingMethod;
use crate::track::paper::PaperMethod;
use crate::types::{Counters, Estimate, Eye, EyeModel, Measurements, OutOfRange, Sample, Settings, Source};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Default,
    Paper,
}

pub struct Tracker {
    prefilter: Prefilter,
    builder: SampleBuilder,
    method: AnyMethod,
}

enum AnyMethod {
    Default(Box<DefaultMethod>),
    Paper(Box<PaperMethod>),
}

/// Turns either method's estimates into samples.
struct SampleBuilder {
    eye: Eye,
    gaze: GazeEstimator,
    clock: SampleClock,
    labeller: Labeller,
    /// The longest time without a sample while events come, and the time of the last sample.
    hold_interval_us: i64,
    last_sample: Option<i64>,
}

impl Tracker {
    pub fn new(width: usize, height: usize, method: Method, eye: Eye, settings: Settings) -> Result<Self, OutOfRange> {
        let sensor = settings.sensor_profile(width, height)?;
        let builder = SampleBuilder {
            eye,
            gaze: GazeEstimator::new(settings.correct_slip),
            clock: SampleClock::default(),
            labeller: Labeller::default(),
            hold_interval_us: i64::MAX,
            last_sample: None,
        };
        let method = match method {
            Method::Default => AnyMethod::Default(Box::new(DefaultMethod::new(sensor))),
            Method::Paper => AnyMethod::Paper(Box::new(PaperMethod::new(sensor, settings))),
        };
        Ok(Self { prefilter: Prefilter::new(sensor, &settings), builder, method })
    }

    /// Forgets the slip, which is then measured against this calibration's fixations.
    pub fn set_calibration(&mut self, calibration: Option<Calibration>) {
        self.builder.gaze.set_calibration(calibration);
        self.builder.labeller = Labeller::default();
    }

    /// Corrects the gaze, given that the eye has been resting on this yaw and pitch.
    pub fn recentre(&mut self, gaze: [f32; 2]) -> Result<(), RecentreError> {
        self.builder.gaze.recentre(self.builder.clock.peek(self.now()), gaze)
    }

    /// Makes `feed` repeat the estimate after this long without a sample, as long as events show that time passes.
    pub fn hold_every(&mut self, microseconds: i64) {
        self.builder.hold_interval_us = microseconds;
    }

    /// Sets the slip correction in pixels, as a recentre does.
    pub fn set_shift(&mut self, shift: [f32; 2]) {
        self.builder.gaze.set_shift(shift);
    }

    pub fn slip(&self) -> Slip {
        self.builder.gaze.slip()
    }

    /// Takes over the calibration and the slip of an earlier tracker, if that had a sensor of this size.
    pub fn inherit_gaze_state(&mut self, earlier: Self) {
        let size = |prefilter: &Prefilter| (prefilter.sensor.width, prefilter.sensor.height);
        if size(&self.prefilter) == size(&earlier.prefilter) {
            self.builder.gaze = earlier.builder.gaze;
            self.builder.gaze.resume();
        }
    }

    /// Tracks whole packets that lie end to end. If any is malformed, none is taken.
    pub fn feed(&mut self, packets: &[u8], mut emit: impl FnMut(Sample)) -> Result<(), PacketError> {
        Packets::new(packets).try_for_each(|packet| packet.map(drop))?;
        match &mut self.method {
            AnyMethod::Default(method) => self.builder.run(&mut self.prefilter, packets, &mut **method, &mut emit),
            AnyMethod::Paper(method) => self.builder.run(&mut self.prefilter, packets, &mut **method, &mut emit),
        }
        Ok(())
    }

    /// Use in place of `feed` to process a frame on another thread. None if the frame is mistimed, and for the paper's
    /// method, which has no late correction and must be fed its frames.
    pub fn delegate_frame(&mut self, frame: &Frame) -> Option<FrameJob> {
        let AnyMethod::Default(method) = &mut self.method else { return None };
        let t = self.prefilter.frame_time(frame.t)?;
        Some(method.frame_job(t))
    }

    /// Corrects the estimate by the result of one of this tracker's jobs, however many events came meanwhile.
    pub fn apply_frame_result(&mut self, result: FrameResult) -> Option<Sample> {
        let AnyMethod::Default(method) = &mut self.method else { return None };
        method.apply_frame_result(result);
        Some(self.builder.frame_sample(self.prefilter.timeline.now(), &mut **method))
    }

    /// The present estimate again, at a later time. No sample after it is earlier.
    pub fn hold(&mut self, t: i64) -> Sample {
        match &self.method {
            AnyMethod::Default(method) => self.builder.sample(t, Source::Hold, method.estimate()),
            AnyMethod::Paper(method) => self.builder.sample(t, Source::Hold, method.estimate()),
        }
    }

    /// The newest time that was accepted; far below zero before the first.
    pub fn now(&self) -> i64 {
        self.prefilter.timeline.now()
    }

    pub fn model(&self) -> EyeModel {
        match &self.method {
            AnyMethod::Default(method) => method.model(),
            AnyMethod::Paper(method) => method.model(),
        }
    }

    /// The paper's method measures nothing.
    pub fn measurements(&self) -> Measurements {
        self.default_method().map(DefaultMethod::measurements).unwrap_or_default()
    }

    fn default_method(&self) -> Option<&DefaultMethod> {
        if let AnyMethod::Default(method) = &self.method { Some(method) } else { None }
    }

    pub fn counters(&self) -> Counters {
        let EventClock { backward, future, resets, .. } = self.prefilter.timeline;
        let burst = self.default_method().map_or(0, |method| method.burst_events);
        Counters { backward, future, resets, burst, clamped: self.builder.clock.clamped, ..self.prefilter.counters }
    }

    /// Column and row of each pixel that is being ignored as hot.
    pub fn hot_pixels(&self) -> impl Iterator<Item = (usize, usize)> {
        self.prefilter.filter.hot_pixels(self.prefilter.timeline.now())
    }
}

impl SampleBuilder {
    fn run(
        &mut self,
        prefilter: &mut Prefilter,
        packets: &[u8],
        method: &mut impl TrackingMethod,
        emit: &mut impl FnMut(Sample),
    ) {
        for packet in Packets::new(packets).flatten() {
            match packet {
                Packet::Polarity(slots) => {
                    prefilter.run(slots, |events, now| self.events(events, now, method, emit));
                }
                Packet::Frames(slots) => {
                    for mut frame in slots.frames() {
                        let Some(t) = prefilter.frame_time(frame.t) else { continue };
                        frame.t = t;
                        method.frame(&frame);
                        emit(self.frame_sample(prefilter.timeline.now(), method));
                    }
                }
                Packet::Special(slots) if slots.resets_time() => prefilter.timeline.restart_at(0),
                Packet::Special(_) | Packet::Other => {}
            }
        }
    }

    #[inline]
    fn events(
        &mut self,
        mut events: &[FilteredEvent],
        now: i64,
        method: &mut impl TrackingMethod,
        emit: &mut impl FnMut(Sample),
    ) {
        while let Some(first) = events.first().map(|filtered| filtered.event(now).t) {
            if self.last_sample.is_some_and(|last| first - last >= self.hold_interval_us) {
                emit(self.sample(first, Source::Hold, method.estimate()));
            }
            let due = self.last_sample.unwrap_or(first).saturating_add(self.hold_interval_us);
            let (early, later) = events.split_at(count_before(events, now, due).max(1));
            method.events(early, now, &mut |t, estimate| emit(self.sample(t, Source::Event, estimate)));
            events = later;
        }
    }

    fn frame_sample(&mut self, t: i64, method: &mut impl TrackingMethod) -> Sample {
        let mut sample = self.sample(t, Source::Frame, method.estimate());
        if let Some((pupil, glints)) = method.take_glints() {
            self.gaze.glints(&pupil, &glints);
            sample.glint = glints[0].map_or(sample.glint, |glint| [glint.x, glint.y]);
        }
        sample
    }

    #[inline]
    fn sample(&mut self, t: i64, source: Source, estimate: Estimate) -> Sample {
        let t = self.clock.stamp(t, source);
        self.last_sample = Some(t);
        let gaze = self.gaze.gaze(t, &estimate);
        if self.gaze.take_jump() {
            self.labeller.skip_jump(t);
        }
        Sample {
            t,
            eye: self.eye,
            state: estimate.state,
            source,
            confidence: estimate.confidence,
            pupil: estimate.pupil,
            gaze,
            label: self.labeller.label(t, &estimate, gaze),
            glint: [f32::NAN; 2],
        }
    }
}
