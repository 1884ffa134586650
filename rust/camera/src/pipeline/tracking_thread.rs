//! One eye's tracking thread: it reads packets, puts them on the timeline and upright, tracks, and outputs samples.
//!
//! It sleeps until a source wakes it, a recording's next packet is due, or a held sample is. While the eye is still,
//! packets may be processed and samples announced in batches, to save CPU.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, SyncSender};
use std::time::Duration;

use pyeye_core::gaze::slip::{Calibration, RecentreError, Slip};
use pyeye_core::input::packets::{Orientation, Packet, Packets, Slots};
use pyeye_core::tracker::{Method, Tracker};
use pyeye_core::types::{Counters, Sample, SensorProfile, Source};
use rtrb::Producer;

use super::activity::Urgency;
use super::channel::{EyeChannel, Message, Setup, SizedCalibration};
use super::frame_worker::Job;
use super::orientation_check::OrientationCheck;
use super::output::SampleOutput;
use super::source::{PacketSource, ReadResult};
use super::status::{RateMeter, sum};
use crate::lock::lock;
use crate::time::{JUMP_US, host_us, shift_packets, slot_count, span};

const HOLD_US: i64 = 20_000;
/// How long events are usually on their way, beside the packet interval.
const TRANSIT_US: i64 = 5_000;
/// The eye counts as moving for this long after it last did, which bridges the gaps in a slow pursuit.
const MOVING_FOR_US: i64 = 10_000;
/// Even with nothing to do the thread shows the watchdog that it can still wake.
const LONGEST_SLEEP_US: i64 = 1_000_000;

/// One camera, from when it starts until it stops.
struct ActiveSource {
    source: Arc<dyn PacketSource>,
    profile: SensorProfile,
    synchronised: bool,
    tracker: Tracker,
    meter: RateMeter,
}

pub(crate) struct TrackingThread {
    channel: Arc<EyeChannel>,
    setup: Setup,
    jobs: SyncSender<Job>,
    output: SampleOutput,
    active: Option<ActiveSource>,
    /// While no camera runs, the last tracker, which has the slip estimate.
    previous_tracker: Option<Tracker>,
    calibration: Option<SizedCalibration>,
    /// How many trackers were retired, and what they counted.
    retired: (u64, Counters),
    shifted: Vec<u8>,
    upright: Vec<u8>,
    orientation_check: OrientationCheck,
    /// The host's time until which every sample is announced at once.
    moving_until: i64,
}

impl TrackingThread {
    pub fn new(channel: Arc<EyeChannel>, ring: Producer<Sample>, jobs: SyncSender<Job>) -> Self {
        let output = SampleOutput::new(ring);
        let setup = *lock(&channel.setup);
        Self {
            channel,
            setup,
            jobs,
            output,
            active: None,
            previous_tracker: None,
            calibration: None,
            retired: Default::default(),
            shifted: Vec::new(),
            upright: Vec::new(),
            orientation_check: OrientationCheck::default(),
            moving_until: 0,
        }
    }

    pub fn run(mut self, messages: &Receiver<Message>) {
        let (mut batch, mut first, mut batch_due) = (Vec::new(), None, None);
        loop {
            let host = host_us();
            self.channel.last_step_at.store(host, Relaxed);
            for message in first.take().into_iter().chain(messages.try_iter()) {
                if !self.handle(message) {
                    return;
                }
            }
            // Set before reading, so that no packet is queued without a wake-up after the last read.
            let batch_us = self.channel.still_batch_us.load(Relaxed);
            let batching = batch_us > 0 && !self.is_moving(host) && self.output.status.state.is_some();
            self.channel.batching.store(batching, Relaxed);
            batch.clear();
            let next = self.active.as_ref().map(|active| active.source.read(&mut batch));
            let (hold_at, until) = match next {
                Some(ReadResult::Packets { arrival, urgency }) => {
                    self.channel.last_packet_at.store(host, Relaxed);
                    self.receive(&batch, arrival);
                    let overdue = batch_due.is_none_or(|batch_due| host > batch_due + HOLD_US);
                    if self.is_moving(host) || !batching || urgency == Urgency::Surge || overdue {
                        self.publish();
                    }
                    continue;
                }
                Some(ReadResult::Silence { until }) => (self.hold_in_silence(host), until),
                Some(ReadResult::Disconnected) => {
                    self.stop();
                    (None, None)
                }
                Some(ReadResult::Starved) | None => (None, None),
            };
            if self.is_moving(host)
                || !batching
                || hold_at.is_none()
                || batch_due.is_none_or(|batch_due| host >= batch_due)
            {
                self.publish();
                let extra_us = if batching && !self.is_moving(host) { (batch_us - HOLD_US).max(0) } else { 0 };
                batch_due = hold_at.map(|at| at + extra_us);
            }
            let wake_at = batch_due.into_iter().chain(until).fold(host + LONGEST_SLEEP_US, i64::min);
            first = messages.recv_timeout(Duration::from_micros((wake_at - host_us()).max(0) as u64)).ok();
        }
    }

    fn is_moving(&mut self, host: i64) -> bool {
        if std::mem::take(&mut self.output.moved) {
            self.moving_until = host + MOVING_FOR_US;
        }
        host < self.moving_until
    }

    /// False to end the thread.
    fn handle(&mut self, message: Message) -> bool {
        match message {
            Message::Start { source, profile, synchronised } => {
                self.stop();
                let meter = RateMeter::new(host_us(), &self.output.status);
                let mut tracker = self.new_tracker(&profile);
                if let Some(earlier) = self.previous_tracker.take() {
                    tracker.inherit_gaze_state(earlier);
                }
                self.active = Some(ActiveSource { source, profile, synchronised, tracker, meter });
                self.output.status.size = Some((profile.width, profile.height));
            }
            Message::Calibrate(calibration) => {
                self.calibration = calibration.map(|boxed| *boxed);
                (self.previous_tracker, self.output.status.slip) = (None, Slip::default());
                if let Some(active) = &mut self.active {
                    active.tracker.set_calibration(fitting(self.calibration, &active.profile));
                }
            }
            Message::Recentre(gaze, reply) => {
                let absent =
                    if self.calibration.is_some() { RecentreError::Untracked } else { RecentreError::Uncalibrated };
                let outcome = self.active.as_mut().map_or(Err(absent), |active| active.tracker.recentre(gaze));
                self.publish();
                reply.send(outcome).ok();
            }
            Message::FrameDone(tracker, result) => {
                let active = self.active.as_mut().filter(|_| tracker == self.retired.0);
                if let Some(sample) = active.and_then(|active| active.tracker.apply_frame_result(result)) {
                    self.output.emit(sample);
                }
            }
            Message::Stop => self.stop(),
            Message::Setup(setup) => self.set_up(*setup),
            Message::Wake => {}
            Message::Quit => {
                self.stop();
                self.publish();
                return false;
            }
        }
        true
    }

    fn set_up(&mut self, setup: Setup) {
        let earlier = self.setup;
        let sensor = self.output.status.size.map(|size| earlier.orientation.size(size));
        let profile = sensor.and_then(|sensor| setup.profile(sensor).ok());
        if profile.is_none() {
            self.stop();
        }
        self.setup = setup;
        if earlier.orientation != setup.orientation {
            self.orientation_check = OrientationCheck::default();
            if let Some(preview_buffer) = &mut *lock(&self.channel.preview_buffer) {
                *preview_buffer = Default::default();
            }
        }
        let (Some(active), Some(profile)) = (&mut self.active, profile) else { return };
        (active.profile, self.output.status.size) = (profile, Some((profile.width, profile.height)));
        self.restart_tracker();
        self.publish();
    }

    fn new_tracker(&self, profile: &SensorProfile) -> Tracker {
        let (method, settings) = (self.channel.shared.method, self.setup.settings);
        let mut tracker = Tracker::new(profile.width, profile.height, method, self.channel.eye, settings)
            .expect("the profile was made from these settings");
        tracker.set_calibration(fitting(self.calibration, profile));
        tracker
    }

    /// Replaces the tracker with a new one, and outputs a `LOST`.
    fn restart_tracker(&mut self) {
        let Some(mut active) = self.active.take() else { return };
        self.retired = (self.retired.0 + 1, sum(self.retired.1, active.tracker.counters()));
        let earlier = std::mem::replace(&mut active.tracker, self.new_tracker(&active.profile));
        active.tracker.inherit_gaze_state(earlier);
        if self.output.status.state.is_some() {
            let t = self.output.status.t.max(self.output.order.latest);
            self.output.emit(Sample { source: Source::Event, ..active.tracker.hold(t) });
        }
        self.active = Some(active);
    }

    fn stop(&mut self) {
        self.restart_tracker();
        self.previous_tracker = self.active.take().map(|active| active.tracker).or(self.previous_tracker.take());
        lock(&self.channel.shared.timeline).end_segment(self.channel.index);
        if let Some(preview_buffer) = &mut *lock(&self.channel.preview_buffer) {
            *preview_buffer = Default::default();
        }
        let status = &mut self.output.status;
        (status.size, status.state, status.model, status.measurements, status.rates) = Default::default();
        status.counters = self.retired.1;
    }

    fn receive(&mut self, batch: &[u8], arrival: i64) {
        let (mut start, mut end) = (0, 0);
        for (packet, bytes) in Packets::new(batch).with_bytes().flatten() {
            end += bytes.len();
            if matches!(packet, Packet::Special(slots) if slots.resets_time()) {
                self.track_segment(&batch[start..end], arrival);
                lock(&self.channel.shared.timeline).end_segment(self.channel.index);
                self.retired.1.resets += 1;
                start = end;
            }
        }
        self.track_segment(&batch[start..end], arrival);
        self.channel.count_lost_packets(u64::from(end < batch.len()));
    }

    /// Takes packets of one segment of the sensor's clock.
    fn track_segment(&mut self, packets: &[u8], arrival: i64) {
        let Some(active) = &self.active else { return };
        let (span, index, floor) = (span(packets), self.channel.index, self.output.status.t);
        let mut timeline = lock(&self.channel.shared.timeline);
        let offset = match span {
            Some(span) => timeline.place(index, span, arrival, floor, active.synchronised),
            None => timeline.offset(index),
        };
        drop(timeline);
        let Some(offset) = offset else { return self.channel.count_lost_packets(u64::from(span.is_some())) };
        let mut shifted = std::mem::take(&mut self.shifted);
        shifted.clear();
        shift_packets(&mut shifted, packets, offset);
        let orientation = self.setup.orientation;
        if orientation != Orientation::default() {
            let sensor = orientation.size((active.profile.width, active.profile.height));
            self.upright.clear();
            self.channel.count_lost_packets(u64::from(orientation.apply(&shifted, sensor, &mut self.upright).is_err()));
            std::mem::swap(&mut shifted, &mut self.upright);
        }
        self.track(&shifted, span.map_or(floor, |span| floor.max(span.last + offset)) + JUMP_US);
        self.shifted = shifted;
    }

    /// No valid time in the packets lies beyond `horizon`.
    fn track(&mut self, packets: &[u8], horizon: i64) {
        for (packet, bytes) in Packets::new(packets).with_bytes().flatten() {
            self.channel.packets.offer(bytes, 1);
            match packet {
                Packet::Polarity(slots) => {
                    self.feed(bytes, horizon);
                    self.orientation_check.add(slots, self.output.status.size.unwrap_or_default());
                    self.output.has_unannounced |= self.channel.events.offer(bytes, slot_count(bytes));
                    if let Some(preview_buffer) = &mut *lock(&self.channel.preview_buffer) {
                        preview_buffer.add_events(bytes);
                    }
                }
                Packet::Frames(slots) => self.frames(slots, bytes, horizon),
                Packet::Special(_) | Packet::Other => {}
            }
        }
        let Some(active) = &mut self.active else { return };
        let now = active.tracker.now();
        if now > horizon {
            // Several wild times in a row have moved the tracker's clock, but must not move the timeline.
            return self.restart_tracker();
        }
        self.output.status.t = self.output.status.t.max(now);
        if now - self.output.order.latest >= HOLD_US {
            self.output.emit(active.tracker.hold(now));
        }
    }

    fn feed(&mut self, packet: &[u8], horizon: i64) {
        let Some(active) = &mut self.active else { return };
        let fed = active.tracker.feed(packet, |sample| {
            if sample.t <= horizon {
                self.output.emit(sample);
            }
        });
        self.channel.count_lost_packets(u64::from(fed.is_err()));
    }

    fn frames(&mut self, slots: Slots, bytes: &[u8], horizon: i64) {
        let packet = Arc::<[u8]>::from(bytes);
        if let Some(preview_buffer) = &mut *lock(&self.channel.preview_buffer) {
            preview_buffer.frame_packet = Some(packet.clone());
        }
        if self.channel.shared.method == Method::Paper {
            return self.feed(bytes, horizon);
        }
        let Some(active) = &mut self.active else { return };
        for (index, frame) in slots.frames().enumerate() {
            if let Some(frame_job) = active.tracker.delegate_frame(&frame) {
                let job =
                    Job { tracker: self.retired.0, profile: active.profile, frame_job, packet: packet.clone(), index };
                self.output.status.skipped_frames += u64::from(self.jobs.try_send(job).is_err());
            }
        }
    }

    /// The source had nothing at `host`. Holds the last sample up to the time from which no event can still come,
    /// and returns the host's time at which to look again.
    fn hold_in_silence(&mut self, host: i64) -> Option<i64> {
        let active = self.active.as_mut()?;
        let interval = self.channel.intervals().packet_interval_us;
        // Until a sensor has sent something there is no timeline, but the other eye's may start it at any moment.
        let Some(start) = lock(&self.channel.shared.timeline).host_time(0) else { return Some(host + 10 * HOLD_US) };
        if let Some(delay) = active.source.longest_delay_us() {
            let certain = host - start - interval - delay;
            let holds = (self.channel.still_batch_us.load(Relaxed) / HOLD_US).max(2);
            for t in (0..holds).rev().map(|earlier| certain - earlier * HOLD_US) {
                if t - self.output.order.latest >= HOLD_US {
                    self.output.emit(active.tracker.hold(t));
                    self.output.order.mark_held_in_silence();
                }
            }
        }
        let due = start + self.output.order.latest + HOLD_US + interval + TRANSIT_US;
        Some(if due > host { due } else { host + HOLD_US })
    }

    fn publish(&mut self) {
        let status = &mut self.output.status;
        status.t = status.t.max(self.output.order.latest);
        (status.turns_needed, status.inverted) =
            (self.orientation_check.turns_needed(), self.orientation_check.looks_inverted());
        self.retired.1.clamped += std::mem::take(&mut self.output.order.clamped);
        if let Some(active) = &mut self.active {
            (status.model, status.counters) = (active.tracker.model(), sum(self.retired.1, active.tracker.counters()));
            status.slip = active.tracker.slip();
            status.measurements = active.tracker.measurements();
            if active.meter.update(self.channel.last_step_at.load(Relaxed), status) {
                status.hot_pixels = active.tracker.hot_pixels().count();
            }
        }
        *lock(&self.channel.status) = *status;
        if std::mem::take(&mut self.output.has_unannounced) {
            self.channel.shared.wakeup.notify();
        }
    }
}

fn fitting(calibration: Option<SizedCalibration>, profile: &SensorProfile) -> Option<Calibration> {
    calibration.filter(|(_, size)| *size == (profile.width, profile.height)).map(|(calibration, _)| calibration)
}
