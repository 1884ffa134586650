//! One eye's tracking thread, as the other threads see it. Only a recentre waits for that thread.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyeye_core::gaze::GazeMap;
use pyeye_core::gaze::slip::RecentreError;
use pyeye_core::input::packets::Orientation;
use pyeye_core::track::default::FrameResult;
use pyeye_core::types::{Eye, OutOfRange, SensorProfile};

use crate::acquisition::Common;
use crate::preview::{Preview, Recent};
use crate::{Report, Tap, Urgency, host_us, lock};

/// Over half a second of what the stream can carry.
const EVENT_TAP_BYTES: usize = 1 << 20;
/// Rides out a memory card that stalls for a second and a half under a DAVIS346's frames.
const PACKET_TAP_BYTES: usize = 8 << 20;
/// The thread answers between two batches of packets, so within milliseconds unless it is stuck.
const ANSWER_WAIT: Duration = Duration::from_millis(500);

/// Where a lane's packets come from. It calls [`Lane::wake`] when it has more, unless that can wait.
pub trait Reader: Send + Sync {
    /// Never waits. `out` is empty, and gets whole packets.
    fn read(&self, out: &mut Vec<u8>) -> Next;

    /// How long a silence must last, beside the packet interval, to mean a still eye. None if it never does.
    fn longest_delay_us(&self) -> Option<i64>;
}

/// Times are the host's.
pub enum Next {
    Packets {
        arrival: i64,
        urgency: Urgency,
    },
    /// The sensor has nothing to say, until this time if that is known.
    Silence {
        until: Option<i64>,
    },
    /// A recording or the simulator has fallen behind; the eye is not known to be still.
    Behind,
    Gone,
}

#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// None for no frames.
    pub frame_interval_us: Option<i64>,
    pub packet_interval_us: i64,
}

pub(crate) enum Message {
    Start { reader: Arc<dyn Reader>, scope: SensorProfile, synchronised: bool },
    Stop,
    Calibrate(Option<(GazeMap, (usize, usize))>),
    Recentre([f32; 2], SyncSender<Result<(), RecentreError>>),
    Found(u64, FrameResult),
    Wake,
    Quit,
}

pub struct Lane {
    /// Polarity packets; the loss is in events.
    pub events: Tap,
    /// Packets of every kind; the loss is in packets.
    pub packets: Tap,
    pub(crate) index: usize,
    pub(crate) eye: Eye,
    pub(crate) orientation: Orientation,
    pub(crate) common: Arc<Common>,
    pub(crate) report: Mutex<Report>,
    /// None while no preview is wanted.
    pub(crate) recent: Mutex<Option<Recent>>,
    pub(crate) last_heard: AtomicI64,
    /// When the thread began its latest step.
    pub(crate) last_step: AtomicI64,
    /// The eye is still: the thread wakes by itself for held samples, and noise can wait until then.
    pub(crate) dozing: AtomicBool,
    packets_lost: AtomicU64,
    pace: Mutex<Pace>,
    inbox: Sender<Message>,
}

impl Lane {
    pub(crate) fn new(
        index: usize,
        eye: Eye,
        orientation: Orientation,
        common: Arc<Common>,
    ) -> (Arc<Self>, Receiver<Message>) {
        let (inbox, messages) = channel();
        let lane = Self {
            events: Tap::new(EVENT_TAP_BYTES),
            packets: Tap::new(PACKET_TAP_BYTES),
            index,
            eye,
            orientation,
            common,
            report: Mutex::default(),
            recent: Mutex::default(),
            last_heard: AtomicI64::new(0),
            last_step: AtomicI64::new(host_us()),
            dozing: AtomicBool::new(false),
            packets_lost: AtomicU64::new(0),
            pace: Mutex::new(Pace { frame_interval_us: Some(0), packet_interval_us: 1000 }),
            inbox,
        };
        (Arc::new(lane), messages)
    }

    /// After the thread has ended there is nobody to tell.
    pub(crate) fn send(&self, message: Message) {
        self.inbox.send(message).ok();
    }

    /// An error if the settings do not suit a sensor of this size.
    pub fn scope(&self, sensor: (usize, usize)) -> Result<SensorProfile, OutOfRange> {
        let (width, height) = self.orientation.size(sensor);
        self.common.settings.sensor_profile(width, height)
    }

    /// Tracks afresh what `reader` gives. `synchronised` says that its sensor and the other lane's share a clock.
    pub fn start(&self, reader: Arc<dyn Reader>, size: (usize, usize), synchronised: bool) -> Result<(), OutOfRange> {
        let scope = self.scope(size)?;
        self.last_heard.store(host_us(), Relaxed);
        self.send(Message::Start { reader, scope, synchronised });
        Ok(())
    }

    pub fn stop(&self) {
        self.send(Message::Stop);
    }

    pub fn wake(&self) {
        self.send(Message::Wake);
    }

    pub(crate) fn can_wait(&self, urgency: Urgency) -> bool {
        urgency == Urgency::Noise && self.dozing.load(Relaxed)
    }

    /// The map applies whenever the upright picture has this size.
    pub fn calibrate(&self, map: Option<(GazeMap, (usize, usize))>) {
        self.send(Message::Calibrate(map));
    }

    /// The eye has been resting on this yaw and pitch.
    pub fn recentre(&self, gaze: [f32; 2]) -> Result<(), RecentreError> {
        let (reply, answer) = sync_channel(1);
        self.send(Message::Recentre(gaze, reply));
        answer.recv_timeout(ANSWER_WAIT).unwrap_or(Err(RecentreError::Untracked))
    }

    pub fn pace(&self) -> Pace {
        *lock(&self.pace)
    }

    pub fn set_pace(&self, pace: Pace) {
        *lock(&self.pace) = Pace { packet_interval_us: pace.packet_interval_us.max(1), ..pace };
    }

    pub fn want_preview(&self, wanted: bool) {
        let mut recent = lock(&self.recent);
        *recent = wanted.then(|| recent.take().unwrap_or_default());
    }

    pub fn preview(&self) -> Option<Preview> {
        let (report, recent) = (self.report(), lock(&self.recent).clone()?);
        report.state?;
        Some(recent.draw(report.t, report.size?, self.pace().frame_interval_us.is_some()))
    }

    pub fn report(&self) -> Report {
        *lock(&self.report)
    }

    /// The timeline less the sensor's clock.
    pub fn clock_offset(&self) -> Option<i64> {
        lock(&self.common.timeline).offset(self.index)
    }

    /// How long ago the last packet came, or the lane was started.
    pub fn silent_us(&self) -> i64 {
        host_us() - self.last_heard.load(Relaxed)
    }

    pub(crate) fn lose_packets(&self, count: u64) {
        self.packets_lost.fetch_add(count, Relaxed);
    }

    pub fn packets_lost(&self) -> u64 {
        self.packets_lost.load(Relaxed)
    }
}
