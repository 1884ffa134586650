//! One eye's way from packets to samples: clock, noise filter, a tracking method and the gaze map.

use crate::gaze::GazeMap;
use crate::gaze::movements::Labeller;
use crate::gaze::slip::{RecentreError, Slip, Slippage};
use crate::input::clock::Clock;
use crate::input::packets::{Frame, Packet, PacketError, Packets};
use crate::input::prefilter::Sieve;
use crate::track::default::{Adaptive, FrameJob, FrameResult};
use crate::track::method::Follow;
use crate::track::paper::Paper;
use crate::types::{Counters, Estimate, Eye, EyeModel, OutOfRange, Sample, Settings, Source};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Default,
    Paper,
}

pub struct Tracker {
    sieve: Sieve,
    stages: Stages,
    method: Chosen,
}

enum Chosen {
    Default(Box<Adaptive>),
    Paper(Box<Paper>),
}

/// What makes a sample of either method's estimate.
struct Stages {
    eye: Eye,
    slippage: Slippage,
    last_sample: i64,
    clamped: u64,
    labeller: Labeller,
}

impl Tracker {
    pub fn new(width: usize, height: usize, method: Method, eye: Eye, settings: Settings) -> Result<Self, OutOfRange> {
        let scope = settings.sensor_profile(width, height)?;
        let stages = Stages {
            eye,
            slippage: Slippage::new(scope.region, settings.correct_slip),
            last_sample: 0,
            clamped: 0,
            labeller: Labeller::default(),
        };
        let method = match method {
            Method::Default => Chosen::Default(Box::new(Adaptive::new(scope))),
            Method::Paper => Chosen::Paper(Box::new(Paper::new(scope, settings))),
        };
        Ok(Self { sieve: Sieve::new(scope, &settings), stages, method })
    }

    /// The glasses are taken to sit now as they did for this map.
    pub fn set_gaze_map(&mut self, gaze: Option<GazeMap>) {
        self.stages.slippage.set_map(gaze);
        self.stages.labeller = Labeller::default();
    }

    /// Corrects the gaze, given that the eye has been resting on this yaw and pitch.
    pub fn recentre(&mut self, gaze: [f32; 2]) -> Result<(), RecentreError> {
        self.stages.slippage.recentre(self.stages.last_sample.max(self.now()), gaze)
    }

    pub fn slip(&self) -> Slip {
        self.stages.slippage.slip()
    }

    /// Takes over the gaze map and the slip of an earlier tracker, if that had a sensor of this size.
    pub fn inherit_gaze_state(&mut self, earlier: Self) {
        let size = |sieve: &Sieve| (sieve.scope.width, sieve.scope.height);
        if size(&self.sieve) == size(&earlier.sieve) {
            self.stages.slippage = earlier.stages.slippage;
            self.stages.slippage.resume();
        }
    }

    /// Tracks whole packets that lie end to end. If any is malformed, none is taken.
    pub fn feed(&mut self, packets: &[u8], mut emit: impl FnMut(Sample)) -> Result<(), PacketError> {
        Packets::new(packets).try_for_each(|packet| packet.map(drop))?;
        match &mut self.method {
            Chosen::Default(method) => self.stages.run(&mut self.sieve, packets, &mut **method, &mut emit),
            Chosen::Paper(method) => self.stages.run(&mut self.sieve, packets, &mut **method, &mut emit),
        }
        Ok(())
    }

    /// In place of feeding a frame: the errand for whoever will look at it. None if the frame is mistimed,
    /// and for the paper's method, which has no late correction and must be fed its frames.
    pub fn delegate_frame(&mut self, frame: &Frame) -> Option<FrameJob> {
        let Chosen::Default(method) = &mut self.method else { return None };
        let t = self.sieve.frame_time(frame.t)?;
        self.stages.slippage.frame(t, frame);
        Some(method.errand(t))
    }

    /// Corrects the estimate by what an errand of this tracker found, however many events came meanwhile.
    pub fn apply_frame_result(&mut self, finding: FrameResult) -> Option<Sample> {
        let Chosen::Default(method) = &mut self.method else { return None };
        method.apply_frame_result(finding);
        self.stages.read_glints(&mut **method);
        Some(self.stages.sample(self.sieve.clock.now(), Source::Frame, method.estimate()))
    }

    /// The present estimate again, at a later time. No sample after it is earlier.
    pub fn hold(&mut self, t: i64) -> Sample {
        match &self.method {
            Chosen::Default(method) => self.stages.sample(t, Source::Hold, method.estimate()),
            Chosen::Paper(method) => self.stages.sample(t, Source::Hold, method.estimate()),
        }
    }

    /// The newest time that was taken as sound; far below zero before the first.
    pub fn now(&self) -> i64 {
        self.sieve.clock.now()
    }

    pub fn model(&self) -> EyeModel {
        match &self.method {
            Chosen::Default(method) => method.model(),
            Chosen::Paper(method) => method.model(),
        }
    }

    pub fn counters(&self) -> Counters {
        let Clock { backward, future, resets, .. } = self.sieve.clock;
        Counters { backward, future, resets, clamped: self.stages.clamped, ..self.sieve.counters }
    }

    /// Column and row of each pixel that is being ignored as hot.
    pub fn hot_pixels(&self) -> impl Iterator<Item = (usize, usize)> {
        self.sieve.filter.hot_pixels(self.sieve.clock.now())
    }
}

impl Stages {
    fn run(&mut self, sieve: &mut Sieve, packets: &[u8], method: &mut impl Follow, emit: &mut impl FnMut(Sample)) {
        for packet in Packets::new(packets).flatten() {
            match packet {
                Packet::Polarity(slots) => {
                    sieve.sift(slots, |mut events, now| {
                        while !events.is_empty() {
                            let (step, later) = events.split_at(self.slippage.count(events, now));
                            method.events(step, now, &mut |t, estimate| emit(self.sample(t, Source::Event, estimate)));
                            events = later;
                        }
                    });
                }
                Packet::Frames(slots) => {
                    for mut frame in slots.frames() {
                        let Some(t) = sieve.frame_time(frame.t) else { continue };
                        frame.t = t;
                        method.frame(&frame);
                        self.slippage.frame(t, &frame);
                        self.read_glints(method);
                        emit(self.sample(sieve.clock.now(), Source::Frame, method.estimate()));
                    }
                }
                Packet::Special(slots) if slots.resets_time() => sieve.clock.restart_at(0),
                Packet::Special(_) | Packet::Other => {}
            }
        }
    }

    fn read_glints(&mut self, method: &mut impl Follow) {
        if let Some((pupil, glints)) = method.take_glints() {
            self.slippage.glints(&pupil, &glints);
        }
    }

    #[inline]
    fn sample(&mut self, t: i64, source: Source, estimate: Estimate) -> Sample {
        self.clamped += u64::from(source == Source::Event && t < self.last_sample);
        self.last_sample = self.last_sample.max(t);
        let gaze = self.slippage.gaze(self.last_sample, &estimate.pupil);
        if self.slippage.take_jump() {
            self.labeller.skip_jump(self.last_sample);
        }
        Sample {
            t: self.last_sample,
            eye: self.eye,
            state: estimate.state,
            source,
            confidence: estimate.confidence,
            pupil: estimate.pupil,
            gaze,
            label: self.labeller.label(self.last_sample, &estimate.pupil, gaze),
        }
    }
}
