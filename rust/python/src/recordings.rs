//! Binds the steps of reading and writing recordings that loop over packets or events: trimming packets to their stored
//! form, and widening 32-bit times.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyeye_core::input::clock;
use pyeye_core::input::packets::{self, MAX_PACKET_BYTES, Stop};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::value_error;

fn error_message(stop: Stop) -> Option<String> {
    match stop {
        Stop::End | Stop::CutOff => None,
        Stop::TooLong { bytes } => {
            Some(format!("a packet of {bytes} bytes is over the limit of {} MiB", MAX_PACKET_BYTES >> 20))
        }
        Stop::Malformed { expected, found } => Some(format!("expected a packet with {expected}, got {found}")),
    }
}

/// The leading whole packets of one source or of all, the bytes gone through, and what is wrong with the next packet.
#[pyfunction]
fn take_packets<'py>(
    py: Python<'py>,
    stored: &[u8],
    source: Option<i16>,
) -> (Bound<'py, PyBytes>, usize, Option<String>) {
    let (out, used, stop) = py.detach(|| packets::take_trimmed(stored, source));
    (PyBytes::new(py, &out), used, error_message(stop))
}

/// Whole packets as a file keeps them, all from `source`.
#[pyfunction]
fn store_packets<'py>(py: Python<'py>, packets: &[u8], source: i16) -> PyResult<Bound<'py, PyBytes>> {
    let mut out = Vec::new();
    match packets::copy_trimmed(&mut out, packets, |_| Some(source)) {
        (_, Stop::End) => Ok(PyBytes::new(py, &out)),
        (at, stop) => {
            Err(value_error(format!("at byte {at}: {}", error_message(stop).as_deref().unwrap_or("a cut-off packet"))))
        }
    }
}

#[pyclass(module = "pyeye._native")]
struct Unwrapper(clock::Unwrapper);

#[pymethods]
impl Unwrapper {
    #[new]
    fn new(start: u32) -> Self {
        Self(clock::Unwrapper::new(start.into()))
    }

    fn widen<'py>(&mut self, py: Python<'py>, times: PyReadonlyArray1<u32>) -> Bound<'py, PyArray1<i64>> {
        times.as_array().iter().map(|&t| self.0.widen(t)).collect::<Vec<_>>().into_pyarray(py)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(take_packets, module)?)?;
    module.add_function(wrap_pyfunction!(store_packets, module)?)?;
    module.add_class::<Unwrapper>()
}
