//! The handle of one eye's tracking thread: commands go in, and status, previews and copies of packets come out.
//!
//! Only `recentre` waits for that thread.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyeye_core::gaze::slip::{Calibration, RecentreError};
use pyeye_core::input::packets::Orientation;
use pyeye_core::track::default::FrameResult;
use pyeye_core::tracker::Method;
use pyeye_core::types::{Eye, OutOfRange, SensorProfile, Settings};

use super::activity::Urgency;
use super::preview::{Preview, PreviewBuffer};
use super::source::PacketSource;
use super::status::ChannelStatus;
use super::tap::Tap;
use super::wakeup::Wakeup;
use crate::lock::lock;
use crate::time::{Timeline, host_us};

/// Over half a second of what the stream can carry.
const EVENT_TAP_BYTES: usize = 1 << 20;
/// Enough for a memory card that stalls for a second and a half under a DAVIS346's frames.
const PACKET_TAP_BYTES: usize = 8 << 20;
/// The thread answers between two batches of packets, so within milliseconds unless it hangs.
const REPLY_TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug)]
pub struct Intervals {
    /// None for no frames.
    pub frame_interval_us: Option<i64>,
    pub packet_interval_us: i64,
}

/// It applies whenever the upright picture has this size.
pub type SizedCalibration = (Calibration, (usize, usize));

/// How one eye's picture is made upright, and the settings with which it is tracked.
#[derive(Clone, Copy)]
pub(crate) struct Setup {
    pub orientation: Orientation,
    pub settings: Settings,
}

impl Setup {
    pub fn profile(&self, sensor: (usize, usize)) -> Result<SensorProfile, OutOfRange> {
        let (width, height) = self.orientation.size(sensor);
        self.settings.sensor_profile(width, height)
    }
}

/// What the channels of both eyes share.
pub(crate) struct Shared {
    pub method: Method,
    pub settings: Settings,
    pub timeline: Mutex<Timeline>,
    pub wakeup: Wakeup,
}

pub(crate) enum Message {
    Start { source: Arc<dyn PacketSource>, profile: SensorProfile, synchronised: bool },
    Stop,
    Setup(Box<Setup>),
    Calibrate(Option<Box<SizedCalibration>>),
    Recentre([f32; 2], SyncSender<Result<(), RecentreError>>),
    FrameDone(u64, FrameResult),
    Wake,
    Quit,
}

pub struct EyeChannel {
    /// Polarity packets; the loss is in events.
    pub events: Tap,
    /// Packets of every kind; the loss is in packets.
    pub packets: Tap,
    pub(crate) index: usize,
    pub(crate) eye: Eye,
    /// Locked until a message that depends on it is sent, so that the thread's own copy agrees with the message.
    pub(crate) setup: Mutex<Setup>,
    pub(crate) shared: Arc<Shared>,
    pub(crate) status: Mutex<ChannelStatus>,
    /// None while previews are off.
    pub(crate) preview_buffer: Mutex<Option<PreviewBuffer>>,
    pub(crate) last_packet_at: AtomicI64,
    /// When the thread began its latest step.
    pub(crate) last_step_at: AtomicI64,
    /// The eye is still: the thread wakes by itself for held samples, and noise can wait until then.
    pub(crate) batching: AtomicBool,
    /// How long a still eye's packets may wait; 0 for not at all.
    pub still_batch_us: AtomicI64,
    packets_lost: AtomicU64,
    intervals: Mutex<Intervals>,
    inbox: Sender<Message>,
}

impl EyeChannel {
    pub(crate) fn new(
        index: usize,
        eye: Eye,
        orientation: Orientation,
        shared: Arc<Shared>,
    ) -> (Arc<Self>, Receiver<Message>) {
        let (inbox, messages) = channel();
        let channel = Self {
            events: Tap::new(EVENT_TAP_BYTES),
            packets: Tap::new(PACKET_TAP_BYTES),
            index,
            eye,
            setup: Mutex::new(Setup { orientation, settings: shared.settings }),
            shared,
            status: Mutex::default(),
            preview_buffer: Mutex::default(),
            last_packet_at: AtomicI64::new(0),
            last_step_at: AtomicI64::new(host_us()),
            batching: AtomicBool::new(false),
            still_batch_us: AtomicI64::new(40_000),
            packets_lost: AtomicU64::new(0),
            intervals: Mutex::new(Intervals { frame_interval_us: Some(0), packet_interval_us: 1000 }),
            inbox,
        };
        (Arc::new(channel), messages)
    }

    /// Does nothing once the thread has ended.
    pub(crate) fn send(&self, message: Message) {
        self.inbox.send(message).ok();
    }

    /// An error if the settings do not suit a sensor of this size.
    pub fn profile(&self, sensor: (usize, usize)) -> Result<SensorProfile, OutOfRange> {
        lock(&self.setup).profile(sensor)
    }

    /// A running camera gets a new tracker, or is stopped if the settings do not suit its size.
    pub fn set_up(&self, orientation: Orientation, settings: Settings) {
        let mut setup = lock(&self.setup);
        *setup = Setup { orientation, settings };
        self.send(Message::Setup(Box::new(*setup)));
    }

    /// Starts a new tracker on `source`. `synchronised` says that its sensor and the other channel's share a clock.
    pub fn start(
        &self,
        source: Arc<dyn PacketSource>,
        size: (usize, usize),
        synchronised: bool,
    ) -> Result<(), OutOfRange> {
        let setup = lock(&self.setup);
        let profile = setup.profile(size)?;
        self.last_packet_at.store(host_us(), Relaxed);
        self.send(Message::Start { source, profile, synchronised });
        Ok(())
    }

    pub fn stop(&self) {
        self.send(Message::Stop);
    }

    pub fn wake(&self) {
        self.send(Message::Wake);
    }

    pub(crate) fn can_wait(&self, urgency: Urgency) -> bool {
        urgency == Urgency::Noise && self.batching.load(Relaxed)
    }

    pub fn calibrate(&self, calibration: Option<SizedCalibration>) {
        self.send(Message::Calibrate(calibration.map(Box::new)));
    }

    /// Corrects gaze, given that the eye has been resting on this yaw and pitch.
    pub fn recentre(&self, gaze: [f32; 2]) -> Result<(), RecentreError> {
        let (reply, answer) = sync_channel(1);
        self.send(Message::Recentre(gaze, reply));
        answer.recv_timeout(REPLY_TIMEOUT).unwrap_or(Err(RecentreError::Untracked))
    }

    pub fn intervals(&self) -> Intervals {
        *lock(&self.intervals)
    }

    pub fn set_intervals(&self, intervals: Intervals) {
        *lock(&self.intervals) = Intervals { packet_interval_us: intervals.packet_interval_us.max(1), ..intervals };
    }

    pub fn enable_preview(&self, enabled: bool) {
        let mut preview_buffer = lock(&self.preview_buffer);
        *preview_buffer = enabled.then(|| preview_buffer.take().unwrap_or_default());
    }

    pub fn preview(&self) -> Option<Preview> {
        let (status, preview_buffer) = (self.status(), lock(&self.preview_buffer).clone()?);
        status.state?;
        Some(preview_buffer.draw(status.t, status.size?, self.intervals().frame_interval_us.is_some()))
    }

    pub fn status(&self) -> ChannelStatus {
        *lock(&self.status)
    }

    /// The timeline less the sensor's clock.
    pub fn clock_offset(&self) -> Option<i64> {
        lock(&self.shared.timeline).offset(self.index)
    }

    /// How long ago the last packet came, or the channel was started.
    pub fn silent_us(&self) -> i64 {
        host_us() - self.last_packet_at.load(Relaxed)
    }

    pub(crate) fn count_lost_packets(&self, count: u64) {
        self.packets_lost.fetch_add(count, Relaxed);
    }

    pub fn packets_lost(&self) -> u64 {
        self.packets_lost.load(Relaxed)
    }
}
