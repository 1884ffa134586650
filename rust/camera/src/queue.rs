//! Packets that another thread hands to a lane as they come.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use crate::stillness::Gate;
use crate::{Lane, Next, Reader, Urgency, host_us, lock};

/// Two seconds of an eDVS at its fastest, or nearly that of a DAVIS346's frames.
/// A tracker that is further behind had better skip.
const LIMIT_BYTES: usize = 8 << 20;
/// Longer than a USB adapter or a busy scheduler holds events back, and shorter than the 250 ms that exports call a gap.
const LONGEST_DELAY_US: i64 = 200_000;

#[derive(Default)]
struct Waiting {
    batches: VecDeque<(i64, Urgency, Vec<u8>)>,
    gate: Gate,
    bytes: usize,
    ended: bool,
}

pub struct Queue {
    lane: Arc<Lane>,
    waiting: Mutex<Waiting>,
    longest_delay_us: Option<i64>,
}

impl Queue {
    /// For a sensor that may have nothing to send while the eye is still.
    pub fn new(lane: Arc<Lane>) -> Self {
        Self { lane, waiting: Mutex::default(), longest_delay_us: Some(LONGEST_DELAY_US) }
    }

    /// For a sensor whose silence is always a delay or a fault.
    pub fn never_silent(lane: Arc<Lane>) -> Self {
        Self { longest_delay_us: None, ..Self::new(lane) }
    }

    /// Whole packets that arrive now.
    pub fn push(&self, packets: Vec<u8>) {
        let mut waiting = lock(&self.waiting);
        if waiting.bytes + packets.len() > LIMIT_BYTES {
            return self.lane.lose_packets(1);
        }
        waiting.bytes += packets.len();
        let arrival = host_us();
        let urgency = waiting.gate.judge(&packets);
        waiting.batches.push_back((arrival, urgency, packets));
        drop(waiting);
        if !self.lane.can_wait(urgency) {
            self.lane.wake();
        }
    }

    /// The camera has gone away.
    pub fn end(&self) {
        lock(&self.waiting).ended = true;
        self.lane.wake();
    }
}

impl Reader for Queue {
    fn read(&self, out: &mut Vec<u8>) -> Next {
        let mut waiting = lock(&self.waiting);
        match waiting.batches.pop_front() {
            Some((arrival, urgency, packets)) => {
                waiting.bytes -= packets.len();
                *out = packets;
                Next::Packets { arrival, urgency }
            }
            None if waiting.ended => Next::Gone,
            None => Next::Silence { until: None },
        }
    }

    fn longest_delay_us(&self) -> Option<i64> {
        self.longest_delay_us
    }
}
