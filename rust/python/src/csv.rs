//! Formats CSV: the rows of a packed numpy array in, text out. A table of digits makes it many times faster than numpy.

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::value_error;

/// Four decimals: a ten-thousandth of a pixel or a degree.
const SCALE: u64 = 10_000;

/// A sign, the twenty digits of a `u64`, a point and a delimiter, with room to write whole words.
const MAX_FIELD_BYTES: usize = 32;

/// The four digits of each number under `SCALE`, the first in the lowest byte.
static DIGITS: [u32; SCALE as usize] = {
    let mut table = [0; SCALE as usize];
    let mut n = 0;
    while n < table.len() {
        table[n] = u32::from_le_bytes([(n / 1000) as u8, (n / 100 % 10) as u8, (n / 10 % 10) as u8, (n % 10) as u8]);
        n += 1;
    }
    table
};
const ZEROS: u32 = u32::from_le_bytes(*b"0000");

// Each writer fills the start of `field` and returns the length. What it leaves beyond that is overwritten.

#[inline(always)]
fn write_whole(field: &mut [u8], value: u64) -> usize {
    if value < SCALE {
        let digits = DIGITS[value as usize];
        let leading_zeros = (digits | 1 << 24).trailing_zeros() / 8;
        field[..4].copy_from_slice(&((digits | ZEROS) >> (8 * leading_zeros)).to_le_bytes());
        return 4 - leading_zeros as usize;
    }
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value).as_bytes();
    field[..digits.len()].copy_from_slice(digits);
    digits.len()
}

fn write_integer(field: &mut [u8], value: i64) -> usize {
    field[0] = b'-';
    let sign = usize::from(value < 0);
    sign + write_whole(&mut field[sign..], value.unsigned_abs())
}

fn write_float(field: &mut [u8], value: f32) -> usize {
    if !value.is_finite() {
        field[..3].copy_from_slice(b"NaN");
        return 3;
    }
    let scaled = (f64::from(value.abs()) * SCALE as f64 + 0.5) as u64;
    field[0] = b'-';
    let sign = usize::from(value < 0.0 && scaled > 0);
    let point = sign + write_whole(&mut field[sign..], scaled / SCALE);
    field[point] = b'.';
    field[point + 1..][..4].copy_from_slice(&(DIGITS[(scaled % SCALE) as usize] | ZEROS).to_le_bytes());
    point + 5
}

fn take<const N: usize>(rows: &mut &[u8]) -> Option<[u8; N]> {
    let (field, rest) = rows.split_first_chunk()?;
    *rows = rest;
    Some(*field)
}

fn write_rows(mut rows: &[u8], kinds: &[u8]) -> Option<Vec<u8>> {
    let (mut text, mut line) = (Vec::with_capacity(2 * rows.len()), vec![0; kinds.len() * MAX_FIELD_BYTES]);
    while !rows.is_empty() {
        let mut end = 0;
        for kind in kinds {
            let field = &mut line[end..][..MAX_FIELD_BYTES];
            let length = match kind {
                b'i' => write_integer(field, i64::from_le_bytes(take(&mut rows)?)),
                b'u' => write_whole(field, u8::from_le_bytes(take(&mut rows)?).into()),
                b'f' => write_float(field, f32::from_le_bytes(take(&mut rows)?)),
                _ => return None,
            };
            field[length] = b',';
            end += length + 1;
        }
        *line[..end].last_mut()? = b'\n';
        text.extend_from_slice(&line[..end]);
    }
    Some(text)
}

/// `kinds` has a letter for each field: `i` for int64, `u` for uint8, `f` for float32.
#[pyfunction]
fn format_csv<'py>(py: Python<'py>, rows: &[u8], kinds: &str) -> PyResult<Bound<'py, PyBytes>> {
    let text = py.detach(|| write_rows(rows, kinds.as_bytes()));
    Ok(PyBytes::new(py, &text.ok_or_else(|| value_error(format!("expected whole rows of the kinds {kinds}")))?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(format_csv, module)?)
}
