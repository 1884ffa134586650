//! The tracking thread: it reads, moves the packets to the timeline, tracks, and fills the ring.
//!
//! It sleeps until a reader wakes it, a recording's next packet is due, or a still eye needs a held sample.
//! While the eye is still it dozes: noise is tracked, and samples are announced, only at every second held sample.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, SyncSender};
use std::time::Duration;

use pyeye_core::gaze::GazeMap;
use pyeye_core::gaze::slip::{RecentreError, Slip};
use pyeye_core::input::packets::{Orientation, Packet, Packets, Slots};
use pyeye_core::tracker::{Method, Tracker};
use pyeye_core::types::{Counters, Sample, SensorProfile, Source};
use rtrb::Producer;

use crate::blinks::BlinkWatch;
use crate::frame_worker::Job;
use crate::lane::{Lane, Message, Next, Reader};
use crate::output::Output;
use crate::report::{Meter, sum};
use crate::retime::{retime, slot_count, span};
use crate::stillness::Urgency;
use crate::timeline::JUMP_US;
use crate::{host_us, lock};

const HOLD_US: i64 = 20_000;
/// How long events are usually on their way, beside the packet interval.
const TRANSIT_US: i64 = 5_000;
/// The thread stays alert for this long after the eye has stirred, which bridges the gaps in a slow pursuit.
const ALERT_US: i64 = 10_000;
/// Even with nothing to do the thread shows the watchdog that it can still wake.
const LONGEST_SLEEP_US: i64 = 1_000_000;

/// One camera, from when it starts until it stops.
struct Session {
    reader: Arc<dyn Reader>,
    scope: SensorProfile,
    synchronised: bool,
    tracker: Tracker,
    meter: Meter,
}

pub(crate) struct Tracking {
    lane: Arc<Lane>,
    jobs: SyncSender<Job>,
    output: Output,
    session: Option<Session>,
    /// While no camera runs, the tracker that knows how the glasses sat.
    resting: Option<Tracker>,
    gaze: Option<(GazeMap, (usize, usize))>,
    /// How many trackers were retired, and what they counted.
    retired: (u64, Counters),
    retimed: Vec<u8>,
    upright: Vec<u8>,
    blinks: BlinkWatch,
    /// The host's time until which every sample is announced at once.
    alert_until: i64,
}

impl Tracking {
    pub fn new(lane: Arc<Lane>, ring: Producer<Sample>, jobs: SyncSender<Job>) -> Self {
        let output = Output::new(ring);
        Self {
            lane,
            jobs,
            output,
            session: None,
            resting: None,
            gaze: None,
            retired: Default::default(),
            retimed: Vec::new(),
            upright: Vec::new(),
            blinks: BlinkWatch::default(),
            alert_until: 0,
        }
    }

    pub fn run(mut self, messages: &Receiver<Message>) {
        let (mut batch, mut first, mut turn) = (Vec::new(), None, None);
        loop {
            let host = host_us();
            self.lane.last_step.store(host, Relaxed);
            for message in first.take().into_iter().chain(messages.try_iter()) {
                if !self.obey(message) {
                    return;
                }
            }
            // Set before reading, so that what was left to wait is found.
            let dozing = !self.is_alert(host) && self.output.report.state.is_some();
            self.lane.dozing.store(dozing, Relaxed);
            batch.clear();
            let next = self.session.as_ref().map(|session| session.reader.read(&mut batch));
            let (hold_at, until) = match next {
                Some(Next::Packets { arrival, urgency }) => {
                    self.receive(&batch, arrival);
                    let overdue = turn.is_none_or(|turn| host > turn + HOLD_US);
                    if self.is_alert(host) || !dozing || urgency == Urgency::Surge || overdue {
                        self.publish();
                    }
                    continue;
                }
                Some(Next::Silence { until }) => (self.hold_in_silence(host), until),
                Some(Next::Gone) => {
                    self.stop();
                    (None, None)
                }
                Some(Next::Behind) | None => (None, None),
            };
            if self.is_alert(host) || !dozing || hold_at.is_none() || turn.is_none_or(|turn| host >= turn) {
                self.publish();
                turn = hold_at.map(|at| at + if dozing && !self.is_alert(host) { HOLD_US } else { 0 });
            }
            let wake_at = turn.into_iter().chain(until).fold(host + LONGEST_SLEEP_US, i64::min);
            first = messages.recv_timeout(Duration::from_micros((wake_at - host_us()).max(0) as u64)).ok();
        }
    }

    fn is_alert(&mut self, host: i64) -> bool {
        if std::mem::take(&mut self.output.stirred) {
            self.alert_until = host + ALERT_US;
        }
        host < self.alert_until
    }

    /// False to end the thread.
    fn obey(&mut self, message: Message) -> bool {
        match message {
            Message::Start { reader, scope, synchronised } => {
                self.stop();
                let meter = Meter::new(host_us(), &self.output.report);
                let mut tracker = self.new_tracker(&scope);
                if let Some(earlier) = self.resting.take() {
                    tracker.inherit_gaze_state(earlier);
                }
                self.session = Some(Session { reader, scope, synchronised, tracker, meter });
                self.output.report.size = Some((scope.width, scope.height));
            }
            Message::Calibrate(gaze) => {
                (self.gaze, self.resting, self.output.report.slip) = (gaze, None, Slip::default());
                if let Some(session) = &mut self.session {
                    session.tracker.set_gaze_map(fitting(gaze, &session.scope));
                }
            }
            Message::Recentre(gaze, reply) => {
                let absent = if self.gaze.is_some() { RecentreError::Untracked } else { RecentreError::Uncalibrated };
                let outcome = self.session.as_mut().map_or(Err(absent), |session| session.tracker.recentre(gaze));
                self.publish();
                reply.send(outcome).ok();
            }
            Message::Found(tracker, finding) => {
                let session = self.session.as_mut().filter(|_| tracker == self.retired.0);
                if let Some(sample) = session.and_then(|session| session.tracker.apply_frame_result(finding)) {
                    self.output.emit(sample);
                }
            }
            Message::Stop => self.stop(),
            Message::Wake => {}
            Message::Quit => {
                self.stop();
                self.publish();
                return false;
            }
        }
        true
    }

    fn new_tracker(&self, scope: &SensorProfile) -> Tracker {
        let common = &self.lane.common;
        let mut tracker = Tracker::new(scope.width, scope.height, common.method, self.lane.eye, common.settings)
            .expect("the scope was made from these settings");
        tracker.set_gaze_map(fitting(self.gaze, scope));
        tracker
    }

    /// Puts a new tracker in the place of the present one, and says that the eye is lost.
    fn forget_eye(&mut self) {
        let Some(mut session) = self.session.take() else { return };
        self.retired = (self.retired.0 + 1, sum(self.retired.1, session.tracker.counters()));
        let earlier = std::mem::replace(&mut session.tracker, self.new_tracker(&session.scope));
        session.tracker.inherit_gaze_state(earlier);
        if self.output.report.state.is_some() {
            let t = self.output.report.t.max(self.output.last_sample);
            self.output.emit(Sample { source: Source::Event, ..session.tracker.hold(t) });
        }
        self.session = Some(session);
    }

    fn stop(&mut self) {
        self.forget_eye();
        self.resting = self.session.take().map(|session| session.tracker).or(self.resting.take());
        lock(&self.lane.common.timeline).end_run(self.lane.index);
        if let Some(recent) = &mut *lock(&self.lane.recent) {
            *recent = Default::default();
        }
        let report = &mut self.output.report;
        (report.size, report.state, report.model, report.rates) = Default::default();
        report.counters = self.retired.1;
    }

    fn receive(&mut self, batch: &[u8], arrival: i64) {
        self.lane.last_heard.store(host_us(), Relaxed);
        let (mut start, mut end) = (0, 0);
        for (packet, bytes) in Packets::new(batch).with_bytes().flatten() {
            end += bytes.len();
            if matches!(packet, Packet::Special(slots) if slots.resets_time()) {
                self.place(&batch[start..end], arrival);
                lock(&self.lane.common.timeline).end_run(self.lane.index);
                self.retired.1.resets += 1;
                start = end;
            }
        }
        self.place(&batch[start..end], arrival);
        self.lane.lose_packets(u64::from(end < batch.len()));
    }

    /// Takes packets of one run of the sensor's clock.
    fn place(&mut self, packets: &[u8], arrival: i64) {
        let Some(session) = &self.session else { return };
        let (span, index, floor) = (span(packets), self.lane.index, self.output.report.t);
        let mut timeline = lock(&self.lane.common.timeline);
        let offset = match span {
            Some(span) => timeline.place(index, span, arrival, floor, session.synchronised),
            None => timeline.offset(index),
        };
        drop(timeline);
        let Some(offset) = offset else { return self.lane.lose_packets(u64::from(span.is_some())) };
        let mut retimed = std::mem::take(&mut self.retimed);
        retimed.clear();
        retime(&mut retimed, packets, offset);
        let orientation = self.lane.orientation;
        if orientation != Orientation::default() {
            let sensor = orientation.size((session.scope.width, session.scope.height));
            self.upright.clear();
            self.lane.lose_packets(u64::from(orientation.apply(&retimed, sensor, &mut self.upright).is_err()));
            std::mem::swap(&mut retimed, &mut self.upright);
        }
        self.track(&retimed, span.map_or(floor, |span| floor.max(span.last + offset)) + JUMP_US);
        self.retimed = retimed;
    }

    /// No sound time in the packets lies beyond `horizon`.
    fn track(&mut self, packets: &[u8], horizon: i64) {
        for (packet, bytes) in Packets::new(packets).with_bytes().flatten() {
            self.lane.packets.offer(bytes, 1);
            match packet {
                Packet::Polarity(slots) => {
                    self.feed(bytes, horizon);
                    self.blinks.add(slots, self.output.report.size.unwrap_or_default());
                    self.output.news |= self.lane.events.offer(bytes, slot_count(bytes));
                    if let Some(recent) = &mut *lock(&self.lane.recent) {
                        recent.add_events(slots);
                    }
                }
                Packet::Frames(slots) => self.frames(slots, bytes, horizon),
                Packet::Special(_) | Packet::Other => {}
            }
        }
        let Some(session) = &mut self.session else { return };
        let now = session.tracker.now();
        if now > horizon {
            // Several wild times in a row have carried the tracker's clock off, but they must not take the timeline.
            return self.forget_eye();
        }
        self.output.report.t = self.output.report.t.max(now);
        if now - self.output.last_sample >= HOLD_US {
            self.output.emit(session.tracker.hold(now));
        }
    }

    fn feed(&mut self, packet: &[u8], horizon: i64) {
        let Some(session) = &mut self.session else { return };
        let fed = session.tracker.feed(packet, |sample| {
            if sample.t <= horizon {
                self.output.emit(sample);
            }
        });
        self.lane.lose_packets(u64::from(fed.is_err()));
    }

    fn frames(&mut self, slots: Slots, bytes: &[u8], horizon: i64) {
        let packet = Arc::<[u8]>::from(bytes);
        if let Some(recent) = &mut *lock(&self.lane.recent) {
            recent.frame_packet = Some(packet.clone());
        }
        if self.lane.common.method == Method::Paper {
            return self.feed(bytes, horizon);
        }
        let Some(session) = &mut self.session else { return };
        for (index, frame) in slots.frames().enumerate() {
            if let Some(errand) = session.tracker.delegate_frame(&frame) {
                let job = Job { tracker: self.retired.0, scope: session.scope, errand, packet: packet.clone(), index };
                self.output.report.skipped_frames += u64::from(self.jobs.try_send(job).is_err());
            }
        }
    }

    /// The reader had nothing at `host`. Holds the last sample up to the time from which no event can still come,
    /// and returns the host's time at which to look again.
    fn hold_in_silence(&mut self, host: i64) -> Option<i64> {
        let session = self.session.as_mut()?;
        let interval = self.lane.pace().packet_interval_us;
        // Until a sensor has spoken there is no timeline, but the other eye's may start it at any moment.
        let Some(start) = lock(&self.lane.common.timeline).host_time(0) else { return Some(host + 10 * HOLD_US) };
        if let Some(delay) = session.reader.longest_delay_us() {
            let certain = host - start - interval - delay;
            for t in [certain - HOLD_US, certain] {
                if t - self.output.last_sample >= HOLD_US {
                    self.output.emit(session.tracker.hold(t));
                    self.output.assumed_still_until = self.output.last_sample;
                }
            }
        }
        let due = start + self.output.last_sample + HOLD_US + interval + TRANSIT_US;
        Some(if due > host { due } else { host + HOLD_US })
    }

    fn publish(&mut self) {
        let report = &mut self.output.report;
        report.t = report.t.max(self.output.last_sample);
        (report.turns_needed, report.inverted) = (self.blinks.turns_needed(), self.blinks.looks_inverted());
        self.retired.1.clamped += std::mem::take(&mut self.output.clamped);
        if let Some(session) = &mut self.session {
            (report.model, report.counters) =
                (session.tracker.model(), sum(self.retired.1, session.tracker.counters()));
            report.slip = session.tracker.slip();
            if session.meter.update(host_us(), report) {
                report.hot_pixels = session.tracker.hot_pixels().count();
            }
        }
        *lock(&self.lane.report) = *report;
        if std::mem::take(&mut self.output.news) {
            self.lane.common.bell.ring();
        }
    }
}

fn fitting(gaze: Option<(GazeMap, (usize, usize))>, scope: &SensorProfile) -> Option<GazeMap> {
    gaze.filter(|(_, size)| *size == (scope.width, scope.height)).map(|(map, _)| map)
}
