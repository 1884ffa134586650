//! Rows of a packed numpy array as CSV text, many times faster than numpy writes it.

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::value_error;

/// Four decimals: a ten-thousandth of a pixel or a degree.
const PARTS: u64 = 10_000;

fn write_float(text: &mut Vec<u8>, value: f32) {
    if !value.is_finite() {
        return text.extend_from_slice(b"NaN");
    }
    let parts = (f64::from(value.abs()) * PARTS as f64 + 0.5) as u64;
    if value < 0.0 && parts > 0 {
        text.push(b'-');
    }
    text.extend_from_slice(itoa::Buffer::new().format(parts / PARTS).as_bytes());
    let digit = |place: u64| b'0' + (parts / place % 10) as u8;
    text.extend_from_slice(&[b'.', digit(1000), digit(100), digit(10), digit(1)]);
}

fn take<const N: usize>(rows: &mut &[u8]) -> Option<[u8; N]> {
    let (field, rest) = rows.split_first_chunk()?;
    *rows = rest;
    Some(*field)
}

fn write_rows(mut rows: &[u8], kinds: &[u8]) -> Option<Vec<u8>> {
    let (mut text, mut digits) = (Vec::with_capacity(2 * rows.len()), itoa::Buffer::new());
    while !rows.is_empty() {
        for kind in kinds {
            match kind {
                b'i' => text.extend_from_slice(digits.format(i64::from_le_bytes(take(&mut rows)?)).as_bytes()),
                b'u' => text.extend_from_slice(digits.format(u8::from_le_bytes(take(&mut rows)?)).as_bytes()),
                b'f' => write_float(&mut text, f32::from_le_bytes(take(&mut rows)?)),
                _ => return None,
            }
            text.push(b',');
        }
        *text.last_mut()? = b'\n';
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
