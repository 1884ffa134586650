//! A copy of the packets for a reader that may be slow. What does not fit is counted, and nothing waits.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::lock;

pub struct Tap {
    wanted: AtomicBool,
    limit_bytes: usize,
    /// Whole packets, and how much was lost.
    held: Mutex<(Vec<u8>, u64)>,
}

impl Tap {
    pub(crate) fn new(limit_bytes: usize) -> Self {
        Self { wanted: AtomicBool::new(false), limit_bytes, held: Mutex::default() }
    }

    /// What is held when it is switched on is thrown away; when it is switched off, that can still be taken.
    pub fn want(&self, wanted: bool) {
        let mut held = lock(&self.held);
        if !self.wanted.swap(wanted, Relaxed) && wanted {
            *held = Default::default();
        }
    }

    /// The packets, and the worth of those that were lost, since the last call.
    pub fn take(&self) -> (Vec<u8>, u64) {
        std::mem::take(&mut lock(&self.held))
    }

    /// True if the packet is wanted, whether or not there was room for it.
    pub(crate) fn offer(&self, packet: &[u8], worth: u64) -> bool {
        let wanted = self.wanted.load(Relaxed);
        if wanted {
            let (bytes, lost) = &mut *lock(&self.held);
            if bytes.len() + packet.len() <= self.limit_bytes {
                bytes.extend_from_slice(packet)
            } else {
                *lost += worth
            }
        }
        wanted
    }
}
