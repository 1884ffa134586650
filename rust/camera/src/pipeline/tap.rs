//! A bounded copy of the packets, for a consumer that may be slow. What does not fit is counted, and nothing blocks.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::lock::lock;

pub struct Tap {
    enabled: AtomicBool,
    limit_bytes: usize,
    /// Whole packets, and how much was lost.
    held: Mutex<(Vec<u8>, u64)>,
}

impl Tap {
    pub(crate) fn new(limit_bytes: usize) -> Self {
        Self { enabled: AtomicBool::new(false), limit_bytes, held: Mutex::default() }
    }

    /// What is held when it is switched on is thrown away; when it is switched off, that can still be taken.
    pub fn set_enabled(&self, enabled: bool) {
        let mut held = lock(&self.held);
        if !self.enabled.swap(enabled, Relaxed) && enabled {
            *held = Default::default();
        }
    }

    /// The packets, and the sum of `loss_count` for those that did not fit, since the last call.
    pub fn take(&self) -> (Vec<u8>, u64) {
        std::mem::take(&mut lock(&self.held))
    }

    /// True if the tap is enabled, whether or not there was room.
    pub(crate) fn offer(&self, packet: &[u8], loss_count: u64) -> bool {
        let enabled = self.enabled.load(Relaxed);
        if enabled {
            let (bytes, lost) = &mut *lock(&self.held);
            if bytes.len() + packet.len() <= self.limit_bytes {
                bytes.extend_from_slice(packet)
            } else {
                *lost += loss_count
            }
        }
        enabled
    }
}
