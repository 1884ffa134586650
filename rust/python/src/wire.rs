//! Binds the packed encoding of samples, for `pyeye.wire.binary`.

use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};

use crate::value_error;

/// The message, and how many of the rows it has.
#[pyfunction]
fn pack_samples<'py>(py: Python<'py>, rows: &[u8], max_bytes: usize) -> (Bound<'py, PyBytes>, usize) {
    let (message, count) = pyeye_wire::pack(rows, max_bytes);
    (PyBytes::new(py, &message), count)
}

#[pyfunction]
fn unpack_samples<'py>(py: Python<'py>, message: &[u8]) -> PyResult<Bound<'py, PyByteArray>> {
    Ok(PyByteArray::new(py, &pyeye_wire::unpack(message).map_err(value_error)?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(pack_samples, module)?)?;
    module.add_function(wrap_pyfunction!(unpack_samples, module)?)
}
