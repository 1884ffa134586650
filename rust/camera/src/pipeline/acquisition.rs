//! Starts and stops the threads of one or two eyes, and collects their samples from a ring buffer each.

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread::{Builder, JoinHandle};

use pyeye_core::input::packets::Orientation;
use pyeye_core::tracker::Method;
use pyeye_core::types::{Eye, Sample, Settings};
use rtrb::{Consumer, RingBuffer};

use super::channel::{EyeChannel, Message, Shared};
use super::frame_worker;
use super::tracking_thread::TrackingThread;
use super::wakeup::Wakeup;
use crate::lock::lock;
use crate::time::host_us;

/// Three seconds at 10,000 samples a second, and more than the largest saccade makes.
const RING_SAMPLES: usize = 1 << 15;
/// No step of a healthy tracking thread, with its sleep, takes this long, even on a busy Pi.
const HUNG_US: i64 = 4_000_000;

pub struct Acquisition {
    shared: Arc<Shared>,
    channels: Vec<Arc<EyeChannel>>,
    rings: Mutex<Vec<Consumer<Sample>>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

impl Acquisition {
    pub fn new(eyes: &[(Eye, Orientation)], method: Method, settings: Settings) -> io::Result<Self> {
        if !matches!(eyes.len(), 1 | 2) {
            return Err(io::Error::other(format!("expected one or two eyes, got {}", eyes.len())));
        }
        let shared = Arc::new(Shared { method, settings, timeline: Mutex::default(), wakeup: Wakeup::new()? });
        let mut this = Self { shared, channels: Vec::new(), rings: Mutex::default(), threads: Mutex::default() };
        for (index, &(eye, orientation)) in eyes.iter().enumerate() {
            let (channel, messages) = EyeChannel::new(index, eye, orientation, this.shared.clone());
            let (producer, consumer) = RingBuffer::new(RING_SAMPLES);
            let (jobs, worker) = frame_worker::spawn(channel.clone())?;
            let tracking = TrackingThread::new(channel.clone(), producer, jobs);
            let thread = Builder::new().name("pyeye-tracking".into()).spawn(move || tracking.run(&messages))?;
            this.channels.push(channel);
            lock(&this.rings).push(consumer);
            lock(&this.threads).extend([thread, worker]);
        }
        Ok(this)
    }

    pub fn channels(&self) -> &[Arc<EyeChannel>] {
        &self.channels
    }

    /// Readable when samples or tapped events wait, or after [`Self::notify`].
    pub fn descriptor(&self) -> i64 {
        self.shared.wakeup.descriptor()
    }

    pub fn notify(&self) {
        self.shared.wakeup.notify();
    }

    /// The rows of all waiting samples, one eye after the other. It clears the descriptor.
    pub fn take(&self) -> Vec<u8> {
        self.shared.wakeup.clear();
        let mut rows = Vec::new();
        for ring in lock(&self.rings).iter_mut() {
            if let Ok(samples) = ring.read_chunk(ring.slots()) {
                rows.reserve(samples.len() * Sample::BYTES);
                samples.into_iter().for_each(|sample| rows.extend_from_slice(&sample.to_bytes()));
            }
        }
        rows
    }

    /// The present on the timeline, once a sensor has sent something.
    pub fn now(&self) -> Option<i64> {
        lock(&self.shared.timeline).now(host_us())
    }

    /// Whether every thread is running, and each tracking thread began a step lately.
    pub fn is_alive(&self) -> bool {
        let hung = |channel: &Arc<EyeChannel>| host_us() - channel.last_step_at.load(Relaxed) > HUNG_US;
        let threads = lock(&self.threads);
        !threads.is_empty() && !threads.iter().any(JoinHandle::is_finished) && !self.channels.iter().any(hung)
    }

    /// Waits for the threads to end. Their last samples can still be taken.
    pub fn close(&self) {
        self.channels.iter().for_each(|channel| channel.send(Message::Quit));
        let threads = std::mem::take(&mut *lock(&self.threads));
        // A thread that panicked has printed its message already.
        threads.into_iter().for_each(|thread| drop(thread.join()));
    }
}

impl Drop for Acquisition {
    fn drop(&mut self) {
        self.close();
    }
}
