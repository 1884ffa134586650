//! A bounded queue of packets from a driver's thread to a tracking thread. It is the `PacketSource` of a real camera.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use super::activity::{SurgeDetector, Urgency};
use super::channel::EyeChannel;
use super::source::{PacketSource, ReadResult};
use crate::lock::lock;
use crate::time::host_us;

/// Two seconds of an eDVS at its fastest, or nearly that of a DAVIS346's frames.
/// A tracker that is further behind should skip packets.
const LIMIT_BYTES: usize = 8 << 20;
/// Longer than a USB adapter or a busy scheduler holds events back, and shorter than the 250 ms that exports call a gap.
const LONGEST_DELAY_US: i64 = 200_000;

#[derive(Default)]
struct Waiting {
    batches: VecDeque<(i64, Urgency, Vec<u8>)>,
    surges: SurgeDetector,
    bytes: usize,
    ended: bool,
}

pub struct Queue {
    channel: Arc<EyeChannel>,
    waiting: Mutex<Waiting>,
    longest_delay_us: Option<i64>,
}

impl Queue {
    /// For a sensor that may have nothing to send while the eye is still.
    pub fn new(channel: Arc<EyeChannel>) -> Self {
        Self { channel, waiting: Mutex::default(), longest_delay_us: Some(LONGEST_DELAY_US) }
    }

    /// For a sensor whose silence is always a delay or a fault.
    pub fn never_silent(channel: Arc<EyeChannel>) -> Self {
        Self { longest_delay_us: None, ..Self::new(channel) }
    }

    /// Whole packets that arrive now.
    pub fn push(&self, packets: Vec<u8>) {
        let mut waiting = lock(&self.waiting);
        if waiting.bytes + packets.len() > LIMIT_BYTES {
            return self.channel.count_lost_packets(1);
        }
        waiting.bytes += packets.len();
        let arrival = host_us();
        let urgency = waiting.surges.classify(&packets);
        waiting.batches.push_back((arrival, urgency, packets));
        drop(waiting);
        if !self.channel.can_wait(urgency) {
            self.channel.wake();
        }
    }

    /// The camera was disconnected.
    pub fn end(&self) {
        lock(&self.waiting).ended = true;
        self.channel.wake();
    }
}

impl PacketSource for Queue {
    fn read(&self, out: &mut Vec<u8>) -> ReadResult {
        let mut waiting = lock(&self.waiting);
        match waiting.batches.pop_front() {
            Some((arrival, urgency, packets)) => {
                waiting.bytes -= packets.len();
                *out = packets;
                ReadResult::Packets { arrival, urgency }
            }
            None if waiting.ended => ReadResult::Disconnected,
            None => ReadResult::Silence { until: None },
        }
    }

    fn longest_delay_us(&self) -> Option<i64> {
        self.longest_delay_us
    }
}
