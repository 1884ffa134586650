//! Rotates and mirrors the events and frames in packets, so that a sensor can be mounted any way round.

use super::layout::*;
use super::read::{Frame, Packet, PacketError, Packets, Slot};

/// Applied in the order of the fields, so the flips are those of the rotated picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orientation {
    /// Clockwise.
    pub quarter_turns: u8,
    pub flip_x: bool,
    pub flip_y: bool,
    /// Swaps ON and OFF events. Frames keep their brightness.
    pub invert_polarity: bool,
}

impl Orientation {
    /// The picture's width and height, from the sensor's.
    pub fn size(self, (width, height): (usize, usize)) -> (usize, usize) {
        if self.quarter_turns % 2 == 1 { (height, width) } else { (width, height) }
    }

    /// Where a pixel of a sensor of this size goes.
    #[inline]
    fn pixel(self, (x, y): (usize, usize), sensor: (usize, usize)) -> (usize, usize) {
        let ((width, height), turns) = (self.size(sensor), self.quarter_turns % 4);
        let (x, y) = if turns % 2 == 1 { (y, x) } else { (x, y) };
        let (mirror_x, mirror_y) = (matches!(turns, 1 | 2) != self.flip_x, matches!(turns, 2 | 3) != self.flip_y);
        (if mirror_x { width - 1 - x } else { x }, if mirror_y { height - 1 - y } else { y })
    }

    /// Appends the packets of a sensor of this size to `out`, reoriented, up to the first that is malformed.
    /// An event that is off the sensor stays off it, and a frame that reaches off it is marked invalid.
    pub fn apply(self, packets: &[u8], sensor: (usize, usize), out: &mut Vec<u8>) -> Result<(), PacketError> {
        for item in Packets::new(packets).with_bytes() {
            let ((packet, bytes), start) = (item?, out.len());
            out.extend_from_slice(bytes);
            let (header, body) = out[start..].split_at_mut(HEADER_BYTES);
            match packet {
                Packet::Polarity(slots) => {
                    let used = slots.event_slots().0.len();
                    body.as_chunks_mut().0[..used].iter_mut().for_each(|slot| self.move_event(slot, sensor));
                }
                Packet::Frames(slots) => {
                    let valid = body.chunks_exact_mut(word(header, 4) as usize).filter(|slot| slot[0] & 1 == 1);
                    for (frame, slot) in slots.frames().zip(valid) {
                        if frame.left + frame.width <= sensor.0 && frame.top + frame.height <= sensor.1 {
                            self.move_frame(&frame, slot, sensor);
                        } else {
                            slot[0] &= !1;
                            set_word(header, 24, (word(header, 24) - 1).max(0));
                        }
                    }
                }
                Packet::Special(_) | Packet::Other => {}
            }
        }
        Ok(())
    }

    #[inline]
    fn move_event(self, slot: &mut [u8; EVENT_BYTES], sensor: (usize, usize)) {
        let old = Slot::read(slot);
        let Event { x, y, on, .. } = old.event(0);
        let (x, y, off_sensor) = (usize::from(x), usize::from(y), usize::from(MAX_COORDINATE));
        let (x, y) = if x < sensor.0 && y < sensor.1 { self.pixel((x, y), sensor) } else { (off_sensor, off_sensor) };
        let data = (x as u32) << 17 | (y as u32) << 2 | u32::from(on != self.invert_polarity) << 1 | old.data & 1;
        set_word(slot, 0, data as i32);
    }

    fn move_frame(self, frame: &Frame, slot: &mut [u8], sensor: (usize, usize)) {
        if frame.pixels.is_empty() {
            return;
        }
        let (size, pixel_bytes) = ((frame.width, frame.height), 2 * frame.channels);
        let (width, height) = self.size(size);
        let [a, b] = [(frame.left, frame.top), (frame.left + frame.width - 1, frame.top + frame.height - 1)]
            .map(|corner| self.pixel(corner, sensor));
        for (at, value) in [(20, width), (24, height), (28, a.0.min(b.0)), (32, a.1.min(b.1))] {
            set_word(slot, at, value as i32);
        }
        let pixels = &mut slot[FRAME_HEADER_BYTES..];
        for (y, row) in frame.pixels.chunks_exact(frame.width * pixel_bytes).enumerate() {
            for (x, pixel) in row.chunks_exact(pixel_bytes).enumerate() {
                let (x, y) = self.pixel((x, y), size);
                let place = pixels[(y * width + x) * pixel_bytes..][..pixel_bytes].as_chunks_mut::<2>().0;
                place.iter_mut().zip(pixel.as_chunks().0).for_each(|(to, from)| *to = *from);
            }
        }
    }
}
