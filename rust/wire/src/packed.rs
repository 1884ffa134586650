//! The packed encoding of samples, which docs/protocol.md specifies.
//!
//! Rows of [`Sample::to_bytes`] go in and come out. A sample is a byte of enums, a mask of the values that differ from
//! the same eye's previous sample, and those differences as varints. Each message starts afresh, so it can be decoded
//! alone. Values are rounded before they are subtracted, so errors do not accumulate.

use std::mem::offset_of;

use pyeye_core::types::Sample;

/// The most samples in a message. A sample can take 3 bytes, so this bounds what a message can unpack to.
pub const MAX_SAMPLES: usize = 1 << 16;
/// The most that one sample takes: the enums, the mask, and varints of 64 and of 33 bits.
const MAX_SAMPLE_BYTES: usize = 3 + 10 * TIMES.len() + 5 * FLOATS.len();

type Row = [u8; Sample::BYTES];

/// Each enum's offset in a row, and its lowest bit and its mask in the first byte.
const ENUMS: [(usize, u8, u8); 4] = [
    (offset_of!(Sample, eye), 0, 1),
    (offset_of!(Sample, state), 1, 3),
    (offset_of!(Sample, source), 3, 3),
    (offset_of!(Sample, label.movement), 5, 7),
];
const TIMES: [usize; 2] = [offset_of!(Sample, t), offset_of!(Sample, label.landing_t)];
/// Each float's offset in a row, its steps in one unit, and the most steps.
const FLOATS: [(usize, f64, i32); 10] = [
    (offset_of!(Sample, confidence), 1e3, i32::MAX),
    (offset_of!(Sample, pupil.x), 1e2, i32::MAX),
    (offset_of!(Sample, pupil.y), 1e2, i32::MAX),
    (offset_of!(Sample, pupil.a), 1e2, i32::MAX),
    (offset_of!(Sample, pupil.b), 1e2, i32::MAX),
    // Rounding must not take the angle to pi or beyond.
    (offset_of!(Sample, pupil.angle), 1e4, 31_415),
    (offset_of!(Sample, gaze), 1e2, i32::MAX),
    (offset_of!(Sample, gaze) + 4, 1e2, i32::MAX),
    (offset_of!(Sample, label.landing), 1e2, i32::MAX),
    (offset_of!(Sample, label.landing) + 4, 1e2, i32::MAX),
];

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("expected whole packed samples, but the last is cut off")]
    CutOff,
    #[error("expected a varint of at most 10 bytes")]
    LongVarint,
    #[error("expected a mask of 12 bits, got {0:#x}")]
    Mask(u16),
    #[error("expected at most {MAX_SAMPLES} packed samples in a message")]
    TooMany,
}

/// One eye's previous sample. A float that is NaN keeps the steps that it last had.
#[derive(Clone, Copy, Default)]
struct Previous {
    times: [i64; TIMES.len()],
    steps: [i64; FLOATS.len()],
    is_number: [bool; FLOATS.len()],
}

fn field<const N: usize>(row: &Row, at: usize) -> [u8; N] {
    std::array::from_fn(|index| row[at + index])
}

fn zigzag(difference: i64) -> u64 {
    ((difference << 1) ^ (difference >> 63)) as u64
}

fn unzigzag(code: u64) -> i64 {
    (code >> 1) as i64 ^ -((code & 1) as i64)
}

fn write_varint(out: &mut Vec<u8>, mut code: u64) {
    while code >= 0x80 {
        out.push(code as u8 | 0x80);
        code >>= 7;
    }
    out.push(code as u8);
}

fn read_varint(bytes: &mut &[u8]) -> Result<u64, Malformed> {
    let mut code = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first().ok_or(Malformed::CutOff)?;
        code |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok(code);
        }
    }
    Err(Malformed::LongVarint)
}

fn write_sample(out: &mut Vec<u8>, row: &Row, eyes: &mut [Previous; 2]) {
    let enums = ENUMS.iter().fold(0, |byte, &(at, shift, bits)| byte | (row[at] & bits) << shift);
    let (previous, start, mut mask) = (&mut eyes[usize::from(enums & 1)], out.len(), 0_u16);
    out.extend([enums, 0, 0]);
    for (index, &at) in TIMES.iter().enumerate() {
        let time = i64::from_le_bytes(field(row, at));
        if time != previous.times[index] {
            mask |= 1 << index;
            write_varint(out, zigzag(time.wrapping_sub(previous.times[index])));
            previous.times[index] = time;
        }
    }
    for (index, &(at, scale, most)) in FLOATS.iter().enumerate() {
        let value = f32::from_le_bytes(field(row, at));
        let was_number = std::mem::replace(&mut previous.is_number[index], value.is_finite());
        if value.is_finite() {
            // Unlike `round`, this is no library call on x86-64.
            let scaled = f64::from(value) * scale;
            let steps = i64::from(((scaled + 0.5_f64.copysign(scaled)) as i32).min(most));
            if steps != previous.steps[index] || !was_number {
                mask |= 1 << (TIMES.len() + index);
                write_varint(out, zigzag(steps - previous.steps[index]) + 1);
                previous.steps[index] = steps;
            }
        } else if was_number {
            mask |= 1 << (TIMES.len() + index);
            out.push(0);
        }
    }
    out[start + 1..start + 3].copy_from_slice(&mask.to_le_bytes());
}

/// Packs the first rows, as many as fit in `max_bytes`. Returns the message and how many it has.
pub fn pack(rows: &[u8], max_bytes: usize) -> (Vec<u8>, usize) {
    let rows = rows.as_chunks::<{ Sample::BYTES }>().0;
    let rows = &rows[..rows.len().min(MAX_SAMPLES)];
    let mut out = Vec::with_capacity(max_bytes.min(16 * rows.len()) + MAX_SAMPLE_BYTES);
    let mut eyes = [Previous::default(); 2];
    for (count, row) in rows.iter().enumerate() {
        let before = out.len();
        write_sample(&mut out, row, &mut eyes);
        if out.len() > max_bytes {
            out.truncate(before);
            return (out, count);
        }
    }
    (out, rows.len())
}

fn read_sample(bytes: &mut &[u8], eyes: &mut [Previous; 2]) -> Result<Row, Malformed> {
    let (&[enums, low, high], rest) = bytes.split_first_chunk().ok_or(Malformed::CutOff)?;
    *bytes = rest;
    let (previous, mask) = (&mut eyes[usize::from(enums & 1)], u16::from_le_bytes([low, high]));
    if mask >> (TIMES.len() + FLOATS.len()) != 0 {
        return Err(Malformed::Mask(mask));
    }
    let mut row = [0; Sample::BYTES];
    for (at, shift, bits) in ENUMS {
        row[at] = enums >> shift & bits;
    }
    for (index, &at) in TIMES.iter().enumerate() {
        if mask >> index & 1 == 1 {
            previous.times[index] = previous.times[index].wrapping_add(unzigzag(read_varint(bytes)?));
        }
        row[at..at + 8].copy_from_slice(&previous.times[index].to_le_bytes());
    }
    for (index, &(at, scale, _)) in FLOATS.iter().enumerate() {
        if mask >> (TIMES.len() + index) & 1 == 1 {
            let code = read_varint(bytes)?;
            previous.is_number[index] = code != 0;
            previous.steps[index] = previous.steps[index].wrapping_add(unzigzag(code.saturating_sub(1)));
        }
        let value = if previous.is_number[index] { (previous.steps[index] as f64 / scale) as f32 } else { f32::NAN };
        row[at..at + 4].copy_from_slice(&value.to_le_bytes());
    }
    row[offset_of!(Sample, glint)..][..8].copy_from_slice([f32::NAN.to_le_bytes(); 2].as_flattened());
    Ok(row)
}

/// The rows of one message. Their glints are NaN.
pub fn unpack(mut message: &[u8]) -> Result<Vec<u8>, Malformed> {
    let (mut rows, mut eyes) = (Vec::new(), [Previous::default(); 2]);
    while !message.is_empty() {
        if rows.len() == MAX_SAMPLES {
            return Err(Malformed::TooMany);
        }
        rows.push(read_sample(&mut message, &mut eyes)?);
    }
    Ok(rows.into_flattened())
}
