//! The threads of one or two eyes, and the samples that they make.

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread::{Builder, JoinHandle};

use pyeye_core::input::packets::Orientation;
use pyeye_core::tracker::Method;
use pyeye_core::types::{Eye, Sample, Settings};
use rtrb::{Consumer, RingBuffer};

use crate::bell::Bell;
use crate::lane::Message;
use crate::timeline::Timeline;
use crate::tracking::Tracking;
use crate::{Lane, frame_worker, host_us, lock};

/// Three seconds at 10,000 samples a second, and more than the largest saccade makes.
const RING_SAMPLES: usize = 1 << 15;
/// No step of a sound tracking thread, with its sleep, takes this long, even on a busy Pi.
const STUCK_US: i64 = 4_000_000;

pub(crate) struct Common {
    pub method: Method,
    pub settings: Settings,
    pub timeline: Mutex<Timeline>,
    pub bell: Bell,
}

pub struct Acquisition {
    common: Arc<Common>,
    lanes: Vec<Arc<Lane>>,
    rings: Mutex<Vec<Consumer<Sample>>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

impl Acquisition {
    pub fn new(eyes: &[(Eye, Orientation)], method: Method, settings: Settings) -> io::Result<Self> {
        if !matches!(eyes.len(), 1 | 2) {
            return Err(io::Error::other(format!("expected one or two eyes, got {}", eyes.len())));
        }
        let common = Arc::new(Common { method, settings, timeline: Mutex::default(), bell: Bell::new()? });
        let mut this = Self { common, lanes: Vec::new(), rings: Mutex::default(), threads: Mutex::default() };
        for (index, &(eye, orientation)) in eyes.iter().enumerate() {
            let (lane, messages) = Lane::new(index, eye, orientation, this.common.clone());
            let (producer, consumer) = RingBuffer::new(RING_SAMPLES);
            let (jobs, worker) = frame_worker::spawn(lane.clone())?;
            let tracking = Tracking::new(lane.clone(), producer, jobs);
            let thread = Builder::new().name("pyeye-tracking".into()).spawn(move || tracking.run(&messages))?;
            this.lanes.push(lane);
            lock(&this.rings).push(consumer);
            lock(&this.threads).extend([thread, worker]);
        }
        Ok(this)
    }

    pub fn lanes(&self) -> &[Arc<Lane>] {
        &self.lanes
    }

    /// Readable when samples or wanted events wait, or after [`Self::ring`].
    pub fn descriptor(&self) -> i64 {
        self.common.bell.descriptor()
    }

    pub fn ring(&self) {
        self.common.bell.ring();
    }

    /// The rows of all waiting samples, one eye after the other. It clears the descriptor.
    pub fn take(&self) -> Vec<u8> {
        self.common.bell.clear();
        let mut rows = Vec::new();
        for ring in lock(&self.rings).iter_mut() {
            if let Ok(samples) = ring.read_chunk(ring.slots()) {
                rows.reserve(samples.len() * Sample::BYTES);
                samples.into_iter().for_each(|sample| rows.extend_from_slice(&sample.to_bytes()));
            }
        }
        rows
    }

    /// The present on the timeline, once a sensor has spoken.
    pub fn now(&self) -> Option<i64> {
        lock(&self.common.timeline).now(host_us())
    }

    /// Whether every thread is there, and each tracking thread began a step lately.
    pub fn is_alive(&self) -> bool {
        let stuck = |lane: &Arc<Lane>| host_us() - lane.last_step.load(Relaxed) > STUCK_US;
        let threads = lock(&self.threads);
        !threads.is_empty() && !threads.iter().any(JoinHandle::is_finished) && !self.lanes.iter().any(stuck)
    }

    /// Waits for the threads to end. Their last samples can still be taken.
    pub fn close(&self) {
        self.lanes.iter().for_each(|lane| lane.send(Message::Quit));
        let threads = std::mem::take(&mut *lock(&self.threads));
        // A thread that panicked has said so already.
        threads.into_iter().for_each(|thread| drop(thread.join()));
    }
}

impl Drop for Acquisition {
    fn drop(&mut self) {
        self.close();
    }
}
