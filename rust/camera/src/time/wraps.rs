//! Counts the wraps of libcaer's 31-bit time, and writes the count into each packet's header.
//!
//! libcaer writes its own count into a packet when it allocates it. So after a wrap, a reset or a start, the first
//! packet of a kind can be 36 minutes off.

use pyeye_core::input::packets::{Packet, Packets};

const WRAP_COUNT_AT: usize = 12;

#[derive(Default)]
pub(crate) struct WrapCount {
    wraps: i32,
    pub resets: u64,
}

impl WrapCount {
    /// Takes the packets of one container. libcaer ends a container at each wrap and reset.
    pub fn correct(&mut self, container: &mut [u8]) {
        let (wraps, mut start) = (self.wraps, 0);
        loop {
            let Some(Ok((packet, bytes))) = Packets::new(&container[start..]).with_bytes().next() else { return };
            match packet {
                Packet::Special(slots) if slots.resets_time() => (self.wraps, self.resets) = (0, self.resets + 1),
                Packet::Special(slots) if slots.wraps_time() => self.wraps += 1,
                _ => {}
            }
            let length = bytes.len();
            container[start + WRAP_COUNT_AT..][..4].copy_from_slice(&wraps.to_le_bytes());
            start += length;
        }
    }
}
