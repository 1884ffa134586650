//! Copies packets to and from the form that a file keeps: no unused slots, and one source number for each camera.

use std::borrow::Cow;

use super::layout::HEADER_BYTES;
use super::read::{PacketError, Packets};

/// The longest packet that is stored or read back. It holds a 2048x2048 frame of four channels with room to spare.
pub const MAX_PACKET_BYTES: u64 = 64 << 20;

const SOURCE_AT: usize = 2;
const SIZE_AT: usize = 4;
const CAPACITY_AT: usize = 16;
const NUMBER_AT: usize = 20;

/// Why copying ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    End,
    CutOff,
    TooLong { bytes: u64 },
    Malformed { expected: &'static str, found: i64 },
}

/// Appends the leading whole packets of `bytes` to `out`, trimmed to their used slots, and returns how many bytes
/// it went through. `relabel` maps a packet's source to the one to store, or to `None` to leave the packet out.
pub fn copy_trimmed(out: &mut Vec<u8>, bytes: &[u8], relabel: impl Fn(i16) -> Option<i16>) -> (usize, Stop) {
    walk(bytes, |source, packet| {
        if let Some(source) = relabel(source).filter(|_| packet.len() > HEADER_BYTES) {
            let start = out.len();
            out.extend_from_slice(packet);
            let header = &mut out[start..];
            header[SOURCE_AT..][..2].copy_from_slice(&source.to_le_bytes());
            header.copy_within(NUMBER_AT..NUMBER_AT + 4, CAPACITY_AT);
        }
    })
}

/// The leading whole packets of one source or of all, trimmed, and how many bytes it went through. They are copied
/// only if something between them must go.
pub fn take_trimmed(bytes: &[u8], source: Option<i16>) -> (Cow<'_, [u8]>, usize, Stop) {
    let wanted = |found| source.is_none_or(|source| source == found);
    let mut kept = 0;
    let (used, stop) = walk(bytes, |found, packet| {
        if wanted(found) && packet.len() > HEADER_BYTES {
            kept += packet.len();
        }
    });
    if kept == used {
        return (Cow::Borrowed(&bytes[..used]), used, stop);
    }
    let mut out = Vec::with_capacity(kept);
    copy_trimmed(&mut out, &bytes[..used], |found| wanted(found).then_some(found));
    (Cow::Owned(out), used, stop)
}

/// Visits each leading whole packet with its source, less its unused slots.
fn walk(bytes: &[u8], mut visit: impl FnMut(i16, &[u8])) -> (usize, Stop) {
    let mut used = 0;
    for packet in Packets::new(bytes) {
        match packet {
            Ok(_) => {}
            Err(PacketError::CutOff { needed, .. }) if needed > MAX_PACKET_BYTES => {
                return (used, Stop::TooLong { bytes: needed });
            }
            Err(PacketError::CutOff { .. }) => return (used, Stop::CutOff),
            Err(PacketError::Malformed { expected, found, .. }) => return (used, Stop::Malformed { expected, found }),
        }
        let rest = &bytes[used..];
        let [size, capacity, number] = [SIZE_AT, CAPACITY_AT, NUMBER_AT]
            .map(|at| u32::from_le_bytes([rest[at], rest[at + 1], rest[at + 2], rest[at + 3]]) as usize);
        let length = HEADER_BYTES + size * capacity;
        if length as u64 > MAX_PACKET_BYTES {
            return (used, Stop::TooLong { bytes: length as u64 });
        }
        let source = i16::from_le_bytes([rest[SOURCE_AT], rest[SOURCE_AT + 1]]);
        visit(source, &rest[..HEADER_BYTES + size * number]);
        used += length;
    }
    (used, Stop::End)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::packets::layout::{EVENT_BYTES, Event};
    use crate::input::packets::write::write_events;

    fn packet(source: i16) -> Vec<u8> {
        let mut bytes = Vec::new();
        write_events(&mut bytes, source, &[Event { t: 5, x: 1, y: 2, on: true }]);
        bytes
    }

    #[test]
    fn trims_selects_and_relabels() {
        let mut bytes = packet(1);
        bytes[CAPACITY_AT] = 3;
        bytes.extend([0xAA; 2 * EVENT_BYTES]);
        bytes.extend(packet(2));
        let mut out = Vec::new();
        assert_eq!(copy_trimmed(&mut out, &bytes, |source| (source == 1).then_some(7)), (bytes.len(), Stop::End));
        assert_eq!(out, packet(7));
    }

    #[test]
    fn copies_only_when_something_must_go() {
        let bytes = [packet(1), packet(2), packet(1)[..30].to_vec()].concat();
        assert!(matches!(take_trimmed(&bytes, None), (Cow::Borrowed(all), 72, Stop::CutOff) if all == &bytes[..72]));
        assert_eq!(take_trimmed(&bytes, Some(2)), (packet(2).into(), 72, Stop::CutOff));
    }

    #[test]
    fn says_why_it_stopped() {
        let whole = packet(1);
        let after = |tail: &[u8]| copy_trimmed(&mut Vec::new(), &[&whole, tail].concat(), Some);
        assert_eq!(after(&whole[..30]), (whole.len(), Stop::CutOff));
        assert!(matches!(after(&[0; 40]), (36, Stop::Malformed { found: 0, .. })));
        let mut huge = whole.clone();
        huge[CAPACITY_AT + 3] = 1;
        assert_eq!(after(&huge), (whole.len(), Stop::TooLong { bytes: 36 + (8 << 24) }));
    }
}
