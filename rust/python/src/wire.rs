//! Binds the packing and thinning of samples, for `pyeye.wire.binary` and `pyeye.samples.thinning`.

use numpy::{IntoPyArray, PyArray1};
use pyeye_wire::{packed, thinning};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};

use crate::value_error;

/// The message, and how many of the rows it has.
#[pyfunction]
fn pack_samples<'py>(py: Python<'py>, rows: &[u8], max_bytes: usize) -> (Bound<'py, PyBytes>, usize) {
    let (message, count) = packed::pack(rows, max_bytes);
    (PyBytes::new(py, &message), count)
}

#[pyfunction]
fn unpack_samples<'py>(py: Python<'py>, message: &[u8]) -> PyResult<Bound<'py, PyByteArray>> {
    Ok(PyByteArray::new(py, &packed::unpack(message).map_err(value_error)?))
}

#[pyfunction]
fn kept_rows<'py>(
    py: Python<'py>,
    eyes: &[u8],
    states: &[u8],
    limit: usize,
    states_before: (Option<u8>, Option<u8>),
) -> Bound<'py, PyArray1<isize>> {
    let rows = thinning::kept_rows(eyes, states, limit, states_before.into());
    rows.into_iter().map(|row| row as isize).collect::<Vec<_>>().into_pyarray(py)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(kept_rows, module)?)?;
    module.add_function(wrap_pyfunction!(pack_samples, module)?)?;
    module.add_function(wrap_pyfunction!(unpack_samples, module)?)
}
