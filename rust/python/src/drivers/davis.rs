//! Binds the DAVIS's driver, for `pyeye.drivers.davis`.

use std::error::Error;
use std::ffi::CString;
use std::path::PathBuf;

use pyeye_camera::drivers::davis;
use pyo3::prelude::*;

use super::open::Open;
use crate::pipeline::{EyeChannel, PacketSource};
use crate::value_error;

#[pyclass(frozen, module = "pyeye._native")]
struct Libcaer(davis::Libcaer);

#[pymethods]
impl Libcaer {
    #[new]
    fn new(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let loaded = py.detach(|| davis::Libcaer::load(&path));
        loaded.map(Self).map_err(|error| value_error(error.source().unwrap_or(&error)))
    }
}

#[pyclass(frozen, module = "pyeye._native")]
struct Davis(Open<davis::Davis>);

#[pymethods]
impl Davis {
    #[new]
    fn new(py: Python<'_>, library: &Libcaer, serial: Option<&str>, channel: &EyeChannel) -> PyResult<Self> {
        let serial = serial.map(CString::new).transpose()?;
        let davis = py.detach(|| davis::Davis::open(library.0, serial.as_deref(), channel.0.clone()));
        davis.map(|davis| Self(Open::new(davis))).map_err(value_error)
    }

    /// The serial number, the chip's number and the size.
    fn info(&self, py: Python<'_>) -> PyResult<(String, i16, (usize, usize))> {
        self.0.with(py, |davis| (davis.serial.clone(), davis.chip, davis.size))
    }

    fn set(&self, py: Python<'_>, module: i8, parameter: u8, value: u32) -> PyResult<bool> {
        self.0.with(py, |davis| davis.set(module, parameter, value))
    }

    fn get(&self, py: Python<'_>, module: i8, parameter: u8) -> PyResult<Option<u32>> {
        self.0.with(py, |davis| davis.get(module, parameter))
    }

    fn is_master(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, davis::Davis::is_master)
    }

    fn clock_resets(&self, py: Python<'_>) -> PyResult<u64> {
        self.0.with(py, davis::Davis::clock_resets)
    }

    fn count(&self, py: Python<'_>, module: i8, parameter: u8) -> PyResult<Option<u64>> {
        self.0.with(py, |davis| davis.count(module, parameter))
    }

    fn set_frame_region(&self, py: Python<'_>, corners: [u16; 4]) -> PyResult<bool> {
        self.0.with(py, |davis| davis.set_frame_region(corners))
    }

    fn start(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, davis::Davis::start)
    }

    fn source(&self, py: Python<'_>) -> PyResult<PacketSource> {
        self.0.with(py, davis::Davis::source).map(PacketSource)
    }

    fn stop(&self, py: Python<'_>) -> PyResult<()> {
        self.0.with(py, davis::Davis::stop)
    }

    fn is_disconnected(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, davis::Davis::is_disconnected)
    }

    fn close(&self, py: Python<'_>) {
        self.0.close(py);
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Libcaer>()?;
    module.add_class::<Davis>()
}
