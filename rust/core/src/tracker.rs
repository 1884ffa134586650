//! One eye's way from packets to samples: clock, noise filter, a tracking method and the gaze map.

use crate::adaptive::{Adaptive, Errand, Finding};
use crate::clock::Clock;
use crate::filter::{NoiseFilter, Verdict};
use crate::gaze::GazeMap;
use crate::model::{EyeModel, Follow};
use crate::movements::Movements;
use crate::packets::{Event, Packet, PacketError, Packets};
use crate::paper::Paper;
use crate::sample::{Eye, Sample, Source};
use crate::scope::Scope;
use crate::settings::{OutOfRange, Settings};
use crate::slip::{RecentreError, Slip, Slippage};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Default,
    Paper,
}

/// What came in, and what was dropped and why.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    pub events: u64,
    pub frames: u64,
    pub off_sensor: u64,
    pub backward: u64,
    pub future: u64,
    pub hot: u64,
    pub refractory: u64,
    pub background: u64,
    pub mistimed_frames: u64,
    pub resets: u64,
}

pub struct Tracker {
    stages: Stages,
    method: Chosen,
}

enum Chosen {
    Default(Box<Adaptive>),
    Paper(Box<Paper>),
}

/// Everything that the methods share.
struct Stages {
    scope: Scope,
    eye: Eye,
    clock: Clock,
    filter: NoiseFilter,
    slippage: Slippage,
    counters: Counters,
    last_sample: i64,
    movements: Movements,
}

impl Tracker {
    pub fn new(width: usize, height: usize, method: Method, eye: Eye, settings: Settings) -> Result<Self, OutOfRange> {
        let scope = settings.scope(width, height)?;
        let (clock, filter) = (Clock::new(), NoiseFilter::new(width, height, &settings));
        let stages = Stages {
            scope,
            eye,
            clock,
            filter,
            slippage: Slippage::new(settings.correct_slip),
            counters: Counters::default(),
            last_sample: 0,
            movements: Movements::default(),
        };
        let method = match method {
            Method::Default => Chosen::Default(Box::new(Adaptive::new(scope))),
            Method::Paper => Chosen::Paper(Box::new(Paper::new(scope, settings))),
        };
        Ok(Self { stages, method })
    }

    /// The glasses are taken to sit now as they did for this map.
    pub fn set_gaze_map(&mut self, gaze: Option<GazeMap>) {
        self.stages.slippage.set_map(gaze);
    }

    /// Corrects the gaze, given that the eye has been resting on this yaw and pitch.
    pub fn recentre(&mut self, gaze: [f32; 2]) -> Result<(), RecentreError> {
        self.stages.slippage.recentre(self.stages.last_sample.max(self.now()), gaze)
    }

    pub fn slip(&self) -> Slip {
        self.stages.slippage.slip()
    }

    /// Takes over the gaze map and the slip of an earlier tracker, if that had a sensor of this size.
    pub fn succeed(&mut self, earlier: Self) {
        let size = |stages: &Stages| (stages.scope.width, stages.scope.height);
        if size(&self.stages) == size(&earlier.stages) {
            self.stages.slippage = earlier.stages.slippage;
            self.stages.slippage.resume();
        }
    }

    /// Tracks whole packets that lie end to end. If any is malformed, none is taken.
    pub fn feed(&mut self, packets: &[u8], mut emit: impl FnMut(Sample)) -> Result<(), PacketError> {
        Packets::new(packets).try_for_each(|packet| packet.map(drop))?;
        match &mut self.method {
            Chosen::Default(method) => self.stages.run(packets, &mut **method, &mut emit),
            Chosen::Paper(method) => self.stages.run(packets, &mut **method, &mut emit),
        }
        Ok(())
    }

    /// In place of feeding a frame of this time: the errand for whoever will look at it. None if the frame is mistimed,
    /// and for the paper's method, which has no late correction and must be fed its frames.
    pub fn delegate_frame(&mut self, t: i64) -> Option<Errand> {
        let Chosen::Default(method) = &mut self.method else { return None };
        self.stages.counters.frames += 1;
        let t = self.stages.clock.frame(t);
        self.stages.counters.mistimed_frames += u64::from(t.is_none());
        Some(method.errand(t?))
    }

    /// Corrects the estimate by what an errand of this tracker found, however many events came meanwhile.
    pub fn take_finding(&mut self, finding: Finding) -> Option<Sample> {
        let Chosen::Default(method) = &mut self.method else { return None };
        method.take_finding(finding);
        Some(self.stages.sample(self.stages.clock.now(), Source::Frame, &**method))
    }

    /// The present estimate again, at a later time. No sample after it is earlier.
    pub fn hold(&mut self, t: i64) -> Sample {
        match &self.method {
            Chosen::Default(method) => self.stages.sample(t, Source::Hold, &**method),
            Chosen::Paper(method) => self.stages.sample(t, Source::Hold, &**method),
        }
    }

    /// The newest time that was taken as sound; far below zero before the first.
    pub fn now(&self) -> i64 {
        self.stages.clock.now()
    }

    pub fn model(&self) -> EyeModel {
        match &self.method {
            Chosen::Default(method) => method.model(),
            Chosen::Paper(method) => method.model(),
        }
    }

    pub fn counters(&self) -> Counters {
        let Clock { backward, future, resets, .. } = self.stages.clock;
        Counters { backward, future, resets, ..self.stages.counters }
    }

    /// Column and row of each pixel that is being ignored as hot.
    pub fn hot_pixels(&self) -> impl Iterator<Item = (usize, usize)> {
        self.stages.filter.hot_pixels(self.stages.clock.now())
    }
}

impl Stages {
    fn run(&mut self, packets: &[u8], method: &mut impl Follow, emit: &mut impl FnMut(Sample)) {
        for packet in Packets::new(packets).flatten() {
            match packet {
                Packet::Polarity(slots) => slots.events().for_each(|event| self.raw_event(event, method, emit)),
                Packet::Frames(slots) => {
                    for mut frame in slots.frames() {
                        self.counters.frames += 1;
                        let Some(t) = self.clock.frame(frame.t) else {
                            self.counters.mistimed_frames += 1;
                            continue;
                        };
                        frame.t = t;
                        method.frame(&frame);
                        emit(self.sample(self.clock.now(), Source::Frame, method));
                    }
                }
                Packet::Special(slots) if slots.resets_time() => self.clock.restart_at(0),
                Packet::Special(_) | Packet::Other => {}
            }
        }
    }

    #[inline(always)]
    fn raw_event(&mut self, event: Event, method: &mut impl Follow, emit: &mut impl FnMut(Sample)) {
        self.counters.events += 1;
        if usize::from(event.x) >= self.scope.width || usize::from(event.y) >= self.scope.height {
            self.counters.off_sensor += 1;
        } else if let Some(event) = self.clock.follow(event) {
            self.timed_event(event, method, emit);
        } else {
            self.doubtful_event(event, method, emit);
        }
    }

    #[cold]
    fn doubtful_event(&mut self, event: Event, method: &mut impl Follow, emit: &mut impl FnMut(Sample)) {
        self.clock.judge(event).into_iter().flatten().for_each(|event| self.timed_event(event, method, emit));
    }

    #[inline(always)]
    fn timed_event(&mut self, event: Event, method: &mut impl Follow, emit: &mut impl FnMut(Sample)) {
        if !self.scope.region.contains(event.x.into(), event.y.into()) {
            return;
        }
        let verdict = self.filter.judge(event);
        match verdict {
            Verdict::Hot => return self.counters.hot += 1,
            Verdict::Refractory => return self.counters.refractory += 1,
            Verdict::Isolated | Verdict::Supported => {
                self.counters.background += u64::from(verdict == Verdict::Isolated)
            }
        }
        if method.event(event, verdict == Verdict::Supported) {
            emit(self.sample(event.t, Source::Event, method));
        }
    }

    #[inline]
    fn sample(&mut self, t: i64, source: Source, method: &impl Follow) -> Sample {
        let estimate = method.estimate();
        self.last_sample = self.last_sample.max(t);
        let gaze = self.slippage.gaze(self.last_sample, &estimate.pupil);
        Sample {
            t: self.last_sample,
            eye: self.eye,
            state: estimate.state,
            source,
            confidence: estimate.confidence,
            pupil: estimate.pupil,
            gaze,
            label: self.movements.step(self.last_sample, gaze),
        }
    }
}
