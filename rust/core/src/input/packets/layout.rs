//! The sizes, type codes and bit fields of the packet format, and the event that a polarity slot holds.

pub const HEADER_BYTES: usize = 28;
/// Coordinates have 15 bits.
pub const MAX_COORDINATE: u16 = 0x7FFF;
/// A slot holds the low 31 bits of its time and the header an `i32` with the rest.
pub const MAX_TIME_US: i64 = (1 << 62) - 1;

pub const TIME_BITS: u32 = 31;
pub const TIME_MASK: i64 = (1 << TIME_BITS) - 1;
pub const SPECIAL_TYPE: i16 = 0;
pub const POLARITY_TYPE: i16 = 1;
pub const FRAME_TYPE: i16 = 2;
pub const TIMESTAMP_WRAP: u32 = 0;
pub const TIMESTAMP_RESET: u32 = 1;
pub const EVENT_BYTES: usize = 8;
pub const FRAME_HEADER_BYTES: usize = 36;

pub fn word(bytes: &[u8], offset: usize) -> i32 {
    i32::from_le_bytes([bytes[offset], bytes[offset + 1], bytes[offset + 2], bytes[offset + 3]])
}

pub fn set_word(bytes: &mut [u8], offset: usize, value: i32) {
    bytes[offset..offset + 4].copy_from_slice(&value.to_le_bytes());
}

/// One pixel's change of brightness. The origin is top left and `x` is the column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Event {
    /// Microseconds.
    pub t: i64,
    pub x: u16,
    pub y: u16,
    /// The pixel got brighter.
    pub on: bool,
}
