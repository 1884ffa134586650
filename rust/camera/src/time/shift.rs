//! Reads and shifts the times in packets: packets on a sensor's clock in, packets on the timeline out.

use pyeye_core::input::packets::{HEADER_BYTES, MAX_TIME_US, Packet, Packets};

use super::timeline::Span;

const TIME_BITS: u32 = 31;
const TIME_MASK: i64 = (1 << TIME_BITS) - 1;
/// A frame's start, end, and start and end of exposure.
const FRAME_TIMES_AT: [usize; 4] = [4, 8, 12, 16];
/// Longer than the gaps between the events of a resting eye.
const NEAR_US: i64 = 50_000;

fn word(bytes: &[u8], at: usize) -> i64 {
    i32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]]).into()
}

fn set_word(bytes: &mut [u8], at: usize, value: i64) {
    bytes[at..at + 4].copy_from_slice(&(value as i32).to_le_bytes());
}

/// The number of used slots of a whole packet.
pub(crate) fn slot_count(packet: &[u8]) -> u64 {
    word(packet, 20) as u64
}

/// By the median of three events at each end, which one wild time cannot move; without events, by the frames.
/// The first event counts if it is near that median: a new segment must not put it before the last one's end.
pub(crate) fn span(bytes: &[u8]) -> Option<Span> {
    let median = |[a, b, c]: [i64; 3]| a.max(b).min(a.min(b).max(c));
    let (mut count, mut first, mut last, mut frames) = (0, 0, [0; 3], None);
    for packet in Packets::new(bytes).flatten() {
        match packet {
            Packet::Polarity(slots) => {
                let mut times = slots.events().map(|event| event.t);
                while let Some(t) = (count < 3).then(|| times.next()).flatten() {
                    (last, count) = (if count == 0 { [t; 3] } else { [last[1], last[2], t] }, count + 1);
                    let near = (0..=NEAR_US).contains(&(median(last) - last[0]));
                    first = if near { last[0] } else { median(last) };
                }
                for t in [(); 3].map(|()| times.next_back()).into_iter().rev().flatten() {
                    last = [last[1], last[2], t];
                }
            }
            Packet::Frames(slots) => frames = slots.frames().last().map(|frame| frame.t).or(frames),
            Packet::Special(_) | Packet::Other => {}
        }
    }
    if count > 0 { Some(Span { first, last: median(last) }) } else { frames.map(|t| Span { first: t, last: t }) }
}

/// Appends the packets with `offset` added to their times and no unused slots. One that comes to span a wrap of the
/// 31-bit time is split in two. The marks of the sensor's own wraps and resets would be false, and are left out.
pub fn shift_packets(out: &mut Vec<u8>, bytes: &[u8], offset: i64) {
    for (packet, bytes) in Packets::new(bytes).with_bytes().flatten() {
        if matches!(packet, Packet::Polarity(_)) && shift_events(out, bytes, offset).is_some() {
            continue;
        }
        let is_frame = matches!(packet, Packet::Frames(_));
        let (size, epoch) = (word(bytes, 4) as usize, word(bytes, 12) << TIME_BITS);
        let time_at = if is_frame { FRAME_TIMES_AT[1] } else { word(bytes, 8) as usize };
        if time_at.saturating_add(4) > size {
            continue;
        }
        let (mut header, mut overflow, mut counts) = (0, -1, [0; 2]);
        for slot in bytes[HEADER_BYTES..].chunks_exact(size).take(slot_count(bytes) as usize) {
            if matches!(packet, Packet::Special(_)) && slot[0] >> 1 <= 1 {
                continue;
            }
            let t = (epoch | word(slot, time_at) & TIME_MASK).saturating_add(offset).clamp(0, MAX_TIME_US);
            if t >> TIME_BITS != overflow {
                (header, overflow, counts) = (out.len(), t >> TIME_BITS, [0; 2]);
                out.extend_from_slice(&bytes[..HEADER_BYTES]);
                set_word(out, header + 12, overflow);
            }
            let start = out.len();
            out.extend_from_slice(slot);
            if is_frame {
                FRAME_TIMES_AT.iter().for_each(|&at| set_word(out, start + at, (word(slot, at) + offset) & TIME_MASK));
            }
            set_word(out, start + time_at, t & TIME_MASK);
            counts = [counts[0] + 1, counts[1] + i64::from(slot[0] & 1)];
            for (at, count) in [(16, counts[0]), (20, counts[0]), (24, counts[1])] {
                set_word(out, header + at, count);
            }
        }
    }
}

/// The usual case, in a loop that is vectorised: a polarity packet that stays within one wrap. None, with nothing
/// appended, for any other.
fn shift_events(out: &mut Vec<u8>, packet: &[u8], offset: i64) -> Option<()> {
    let (start, count) = (out.len(), slot_count(packet) as usize);
    let epoch = (word(packet, 12) << TIME_BITS).checked_add(offset).filter(|_| count > 0)?;
    let first = epoch.checked_add(word(packet, HEADER_BYTES + 4) & TIME_MASK)?;
    let overflow = (0..=MAX_TIME_US).contains(&first).then_some(first >> TIME_BITS)?;
    let step = ((epoch - (overflow << TIME_BITS)) as u64) << 32;
    out.extend_from_slice(&packet[..HEADER_BYTES + 8 * count]);
    let (mut all_bits, mut valid) = (0, 0);
    for slot in out[start + HEADER_BYTES..].as_chunks_mut().0 {
        let bits = (u64::from_le_bytes(*slot) & u64::MAX >> 1).wrapping_add(step);
        (*slot, all_bits, valid) = (bits.to_le_bytes(), all_bits | bits, valid + (bits & 1));
    }
    if all_bits >> 63 != 0 {
        out.truncate(start);
        return None;
    }
    for (at, value) in [(12, overflow), (16, count as i64), (24, valid as i64)] {
        set_word(out, start + at, value);
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use pyeye_core::input::packets::{Event, write_events, write_frame, write_reset};

    use super::*;

    fn packets(times: &[i64], frame_end: i64) -> Vec<u8> {
        let events: Vec<_> = times.iter().map(|&t| Event { t, x: 3, y: 4, on: true }).collect();
        let mut bytes = Vec::new();
        write_events(&mut bytes, 1, &events);
        write_frame(&mut bytes, 1, [frame_end - 40, frame_end], 2, &[1, 2, 3, 4]);
        bytes
    }

    #[test]
    fn moves_events_and_frames_across_a_wrap() {
        let (mut bytes, mut out, offset) = (packets(&[10, 20, 30], 50), Vec::new(), (1 << 31) - 25);
        write_reset(&mut bytes, 1);
        shift_packets(&mut out, &bytes, offset);
        assert_eq!(out, packets(&[10, 20, 30].map(|t| t + offset), 50 + offset));
    }

    #[test]
    fn moves_events_by_any_offset_within_and_across_wraps() {
        let times = [10, 20, (1 << 31) - 5].map(|t| t + (1 << 31));
        for offset in [0, 4, 5, -10, -11, -21, 1 << 31, -(1 << 31), 1 << 40] {
            let mut out = Vec::new();
            shift_packets(&mut out, &packets(&times, 1 << 32), offset);
            assert_eq!(out, packets(&times.map(|t| t + offset), (1 << 32) + offset), "{offset}");
        }
    }

    #[test]
    fn a_wild_time_at_either_end_is_not_the_span() {
        let wild = packets(&[0, 100_000, 100_010, 100_020, 1 << 40], 50);
        assert_eq!(span(&wild), Some(Span { first: 100_000, last: 100_020 }));
        assert_eq!(span(&packets(&[], 50)), Some(Span { first: 30, last: 30 }));
    }

    #[test]
    fn the_span_starts_at_a_first_event_that_is_near_the_next() {
        assert_eq!(span(&packets(&[10, 900, 910, 920], 50)), Some(Span { first: 10, last: 910 }));
    }
}
