//! Parses packets in place: bytes in, events and frames out. A packet that the iterator yields has been checked, so
//! reading its slots cannot fail.

use super::layout::*;
use crate::types::{Picture, Region};

/// libcaer's longest exposure is 4.2 s. If one began earlier than this, its times are invalid.
const MAX_FRAME_SPAN_US: i64 = 5_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PacketError {
    #[error("the packet at byte {at} is cut off: it needs {needed} bytes and {left} are left")]
    CutOff { at: usize, needed: u64, left: usize },
    #[error("the packet at byte {at} is malformed: expected {expected}, got {found}")]
    Malformed { at: usize, expected: &'static str, found: i64 },
}

#[derive(Clone, Copy, Debug)]
pub enum Packet<'a> {
    Polarity(Slots<'a>),
    Frames(Slots<'a>),
    Special(Slots<'a>),
    Other,
}

/// The used slots of one packet.
#[derive(Clone, Copy, Debug)]
pub struct Slots<'a> {
    bytes: &'a [u8],
    slot_bytes: usize,
    epoch: i64,
}

/// One slot of a polarity packet.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Slot {
    /// From the lowest bit: valid, ON, 15 bits of y and 15 of x.
    pub data: u32,
    pub time: u32,
}

impl Slot {
    #[inline(always)]
    pub fn read(bytes: &[u8; EVENT_BYTES]) -> Self {
        let bits = u64::from_le_bytes(*bytes);
        Self { data: bits as u32, time: (bits >> 32) as u32 & TIME_MASK as u32 }
    }

    #[inline(always)]
    pub fn is_valid(self) -> bool {
        self.data & 1 == 1
    }

    #[inline(always)]
    pub fn event(self, epoch: i64) -> Event {
        let Self { data, time } = self;
        Event {
            t: epoch + i64::from(time),
            x: (data >> 17) as u16,
            y: (data >> 2) as u16 & MAX_COORDINATE,
            on: data & 2 != 0,
        }
    }
}

/// A picture, or a region of one, still in its packet.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    /// The middle of the exposure, in microseconds.
    pub t: i64,
    pub left: usize,
    pub top: usize,
    pub width: usize,
    pub height: usize,
    pub(super) channels: usize,
    pub(super) pixels: &'a [u8],
}

/// The packets that lie end to end in a buffer. It ends after the first error.
#[derive(Clone, Debug)]
pub struct Packets<'a> {
    rest: &'a [u8],
    at: usize,
}

impl<'a> Packets<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, at: 0 }
    }

    pub fn bytes_read(&self) -> usize {
        self.at
    }

    /// Each packet together with its bytes.
    pub fn with_bytes(mut self) -> impl Iterator<Item = Result<(Packet<'a>, &'a [u8]), PacketError>> {
        std::iter::from_fn(move || {
            let rest = self.rest;
            Some(self.next()?.map(|packet| (packet, &rest[..rest.len() - self.rest.len()])))
        })
    }

    fn require(&self, holds: bool, expected: &'static str, found: impl Into<i64>) -> Result<(), PacketError> {
        if holds { Ok(()) } else { Err(PacketError::Malformed { at: self.at, expected, found: found.into() }) }
    }

    fn require_bytes(&self, needed: u64) -> Result<usize, PacketError> {
        let left = self.rest.len();
        if needed <= left as u64 { Ok(needed as usize) } else { Err(PacketError::CutOff { at: self.at, needed, left }) }
    }

    #[inline]
    fn parse(&self) -> Result<(Packet<'a>, usize), PacketError> {
        self.require_bytes(HEADER_BYTES as u64)?;
        let kind = word(self.rest, 0) as i16;
        let [size, time_offset, overflow, capacity, number, valid] =
            [4, 8, 12, 16, 20, 24].map(|offset| word(self.rest, offset));
        self.require(size > 0, "an event size above 0", size)?;
        self.require(overflow >= 0, "a time overflow of 0 or more", overflow)?;
        self.require(capacity >= 0, "a capacity of 0 or more", capacity)?;
        self.require((0..=capacity).contains(&number), "an event number from 0 to the capacity", number)?;
        self.require((0..=number).contains(&valid), "a valid count from 0 to the event number", valid)?;
        match kind {
            POLARITY_TYPE | SPECIAL_TYPE => {
                self.require(size == EVENT_BYTES as i32, "an event size of 8", size)?;
                self.require(time_offset == 4, "an event's time at offset 4", time_offset)?;
            }
            FRAME_TYPE => {
                self.require(size >= FRAME_HEADER_BYTES as i32, "a frame size of 36 or more", size)?;
                self.require(matches!(time_offset, 4 | 8 | 12 | 16), "a frame's time at offset 4 to 16", time_offset)?;
            }
            _ => {}
        }
        let length = self.require_bytes(HEADER_BYTES as u64 + size as u64 * capacity as u64)?;
        let slots = Slots {
            bytes: &self.rest[HEADER_BYTES..][..size as usize * number as usize],
            slot_bytes: size as usize,
            epoch: i64::from(overflow) << TIME_BITS,
        };
        let packet = match kind {
            POLARITY_TYPE => Packet::Polarity(slots),
            SPECIAL_TYPE => Packet::Special(slots),
            FRAME_TYPE => {
                slots.valid().try_for_each(|slot| self.check_frame(slot))?;
                Packet::Frames(slots)
            }
            _ => Packet::Other,
        };
        Ok((packet, length))
    }

    fn check_frame(&self, slot: &[u8]) -> Result<(), PacketError> {
        let channels = channels(slot) as i64;
        self.require(matches!(channels, 1 | 3 | 4), "a frame of 1, 3 or 4 channels", channels)?;
        for offset in [20, 24, 28, 32] {
            let value = word(slot, offset);
            self.require((0..=MAX_COORDINATE.into()).contains(&value), "a frame size and place of 0 to 32767", value)?;
        }
        let values = i64::from(word(slot, 20)) * i64::from(word(slot, 24)) * channels;
        let room = (slot.len() - FRAME_HEADER_BYTES) as i64 / 2;
        self.require(values <= room, "no more pixels than the frame's slot holds", values)
    }
}

impl<'a> Iterator for Packets<'a> {
    type Item = Result<Packet<'a>, PacketError>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        let parsed = self.parse();
        let length = parsed.map_or(self.rest.len(), |(_, length)| length);
        self.rest = &self.rest[length..];
        self.at += length;
        Some(parsed.map(|(packet, _)| packet))
    }
}

fn channels(frame_slot: &[u8]) -> usize {
    usize::from(frame_slot[0] >> 1 & 7)
}

impl<'a> Slots<'a> {
    fn valid(self) -> impl Iterator<Item = &'a [u8]> {
        self.bytes.chunks_exact(self.slot_bytes).filter(|slot| slot[0] & 1 == 1)
    }

    /// The valid events of a polarity packet.
    pub fn events(self) -> impl DoubleEndedIterator<Item = Event> {
        let (slots, epoch) = self.event_slots();
        slots.iter().map(Slot::read).filter(|slot| slot.is_valid()).map(move |slot| slot.event(epoch))
    }

    /// The first event of each run of this many slots, if it is valid, with the run's length.
    pub fn sampled_events(self, run: usize) -> impl Iterator<Item = (Event, usize)> {
        let (slots, epoch) = self.event_slots();
        let firsts = slots.chunks(run).map(|run| (Slot::read(&run[0]), run.len()));
        firsts.filter(|(slot, _)| slot.is_valid()).map(move |(slot, length)| (slot.event(epoch), length))
    }

    /// A polarity packet's slots, and the time that theirs count from.
    pub(crate) fn event_slots(self) -> (&'a [[u8; EVENT_BYTES]], i64) {
        (self.bytes.as_chunks().0, self.epoch)
    }

    /// Whether a special packet says that the sensor's clock starts again from zero.
    pub fn resets_time(self) -> bool {
        self.valid().any(|slot| u32::from(slot[0] >> 1) == TIMESTAMP_RESET)
    }

    /// Whether a special packet says that the 31-bit time has wrapped.
    pub fn wraps_time(self) -> bool {
        self.valid().any(|slot| u32::from(slot[0] >> 1) == TIMESTAMP_WRAP)
    }

    /// The valid frames of a frame packet.
    pub fn frames(self) -> impl Iterator<Item = Frame<'a>> {
        self.valid().map(move |slot| {
            let [left, top, width, height] = [28, 32, 20, 24].map(|offset| word(slot, offset) as usize);
            let channels = channels(slot);
            // The header's epoch is that of the frame's end; the exposure may lie before a wrap.
            let end = i64::from(word(slot, 8)) & TIME_MASK;
            let [opened, closed] = [12, 16].map(|offset| (end - i64::from(word(slot, offset))) & TIME_MASK);
            let age = if opened.max(closed) <= MAX_FRAME_SPAN_US { (opened + closed) / 2 } else { 0 };
            let pixels = &slot[FRAME_HEADER_BYTES..][..2 * width * height * channels];
            Frame { t: ((self.epoch | end) - age).max(0), left, top, width, height, channels, pixels }
        })
    }
}

impl Frame<'_> {
    /// Fills `grey` with the top eight bits of row `y` from column `x` on. Of a colour frame it takes green.
    pub fn read_row(&self, x: usize, y: usize, grey: &mut [u8]) {
        let values = self.pixels.as_chunks::<2>().0;
        let row = &values[(y * self.width + x) * self.channels..][..grey.len() * self.channels];
        if self.channels == 1 {
            for (level, value) in grey.iter_mut().zip(row) {
                *level = (u16::from_le_bytes(*value) >> 8) as u8;
            }
        } else {
            for (level, pixel) in grey.iter_mut().zip(row.chunks_exact(self.channels)) {
                *level = pixel[1][1];
            }
        }
    }
}

impl Picture for Frame<'_> {
    fn region(&self) -> Region {
        Region { left: self.left, top: self.top, width: self.width, height: self.height }
    }

    fn read_row(&self, x: usize, y: usize, grey: &mut [u8]) {
        Frame::read_row(self, x - self.left, y - self.top, grey);
    }
}
