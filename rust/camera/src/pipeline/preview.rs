//! The picture for aiming and focusing: the last frame, or else the recent events.
//!
//! The tracking thread only stores them, and the caller's thread draws.

use std::collections::VecDeque;
use std::sync::Arc;

use pyeye_core::input::packets::{Event, Packet, Packets, Slots};

const MAX_EVENTS: usize = 8192;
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
    events: VecDeque<Event>,
}

impl PreviewBuffer {
    pub fn add_events(&mut self, slots: Slots) {
        for event in slots.events() {
            if self.events.len() == MAX_EVENTS {
                self.events.pop_front();
            }
            self.events.push_back(event);
        }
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
        for event in self.events.iter().filter(|event| now - event.t < EVENTS_FOR_US) {
            let (x, y) = (usize::from(event.x), usize::from(event.y));
            if x < width && y < height {
                grey[y * width + x] = if event.on { u8::MAX } else { 0 };
            }
        }
        Preview { t: now, size, grey, from_events: true }
    }
}
