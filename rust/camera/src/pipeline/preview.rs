//! The picture for aiming and focusing: the last frame, or else the recent events.
//!
//! The tracking thread only stores them, and the caller's thread draws.

use std::sync::Arc;

use pyeye_core::input::packets::{Packet, Packets};

/// From one to two times this much of the latest packets is kept, which is up to 8,000 events each.
const GENERATION_BYTES: usize = 1 << 16;
/// Long enough to show the rim of a pupil that hardly moves.
const EVENTS_FOR_US: i64 = 100_000;
/// Longer than the gap between frames at any useful rate.
const FRAME_FOR_US: i64 = 1_500_000;
const MID_GREY: u8 = 128;

pub struct Preview {
    pub t: i64,
    pub size: (usize, usize),
    pub grey: Vec<u8>,
    pub from_events: bool,
}

#[derive(Clone, Default)]
pub(crate) struct PreviewBuffer {
    pub frame_packet: Option<Arc<[u8]>>,
    /// Polarity packets: the older and the newer generation.
    events: [Vec<u8>; 2],
}

impl PreviewBuffer {
    pub fn add_events(&mut self, packet: &[u8]) {
        if self.events[1].len() >= GENERATION_BYTES {
            self.events.swap(0, 1);
            self.events[1].clear();
        }
        self.events[1].extend_from_slice(packet);
    }

    pub fn draw(&self, now: i64, size @ (width, height): (usize, usize), frames_enabled: bool) -> Preview {
        let frame =
            self.frame_packet.as_deref().and_then(|bytes| match Packets::new(bytes).with_bytes().flatten().next()? {
                (Packet::Frames(slots), _) => slots.frames().last(),
                _ => None,
            });
        if let Some(frame) = frame.filter(|frame| frames_enabled && now - frame.t < FRAME_FOR_US) {
            let mut grey = vec![0; width * height];
            for (y, row) in grey.chunks_exact_mut(width).skip(frame.top).take(frame.height).enumerate() {
                frame.read_row(0, y, &mut row[frame.left.min(width)..(frame.left + frame.width).min(width)]);
            }
            return Preview { t: frame.t, size, grey, from_events: false };
        }
        let mut grey = vec![MID_GREY; width * height];
        let events =
            self.events.iter().flat_map(|bytes| Packets::new(bytes).flatten()).filter_map(|packet| match packet {
                Packet::Polarity(slots) => Some(slots.events()),
                _ => None,
            });
        for event in events.flatten().filter(|event| now - event.t < EVENTS_FOR_US) {
            let (x, y) = (usize::from(event.x), usize::from(event.y));
            if x < width && y < height {
                grey[y * width + x] = if event.on { u8::MAX } else { 0 };
            }
        }
        Preview { t: now, size, grey, from_events: true }
    }
}
