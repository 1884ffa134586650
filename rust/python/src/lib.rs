//! The extension module `pyeye._native`: conversions only. Its types are in `pyeye/_native.pyi`.
#![forbid(unsafe_code)]

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

mod csv;
#[cfg(unix)]
mod drivers;
mod movements;
mod packets;
mod pipeline;
mod prophesee;
mod recordings;
mod simulator;
mod tracker;
#[cfg(feature = "training")]
mod training;
mod wire;

fn value_error(error: impl ToString) -> PyErr {
    PyValueError::new_err(error.to_string())
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    pipeline::register(module)?;
    module.add("RELEASE", env!("CARGO_PKG_VERSION"))?;
    csv::register(module)?;
    #[cfg(unix)]
    drivers::register(module)?;
    movements::register(module)?;
    packets::register(module)?;
    tracker::register(module)?;
    prophesee::register(module)?;
    recordings::register(module)?;
    simulator::register(module)?;
    #[cfg(feature = "training")]
    training::register(module)?;
    wire::register(module)?;
    Ok(())
}
