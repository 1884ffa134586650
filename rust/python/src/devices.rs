//! The DAVIS and the eDVS, for `pyeye.headset.cameras`. Every call that may wait for a device releases the GIL.

use std::error::Error;
use std::ffi::CString;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use pyeye_camera::caer;
use pyeye_camera::edvs::{Decoder, Format, Port};
use pyo3::prelude::*;

use crate::camera::{Lane, Reader};
use crate::value_error;

/// A device that can be closed before Python lets go of it.
struct Open<T>(Mutex<Option<T>>);

impl<T: Send> Open<T> {
    fn new(device: T) -> Self {
        Self(Mutex::new(Some(device)))
    }

    fn with<R: Send>(&self, py: Python<'_>, action: impl FnOnce(&T) -> R + Send) -> PyResult<R> {
        py.detach(|| self.0.lock().unwrap_or_else(PoisonError::into_inner).as_ref().map(action))
            .ok_or_else(|| value_error("the camera is closed"))
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| *self.0.lock().unwrap_or_else(PoisonError::into_inner) = None);
    }
}

#[pyclass(frozen, module = "pyeye._native")]
struct Libcaer(caer::Libcaer);

#[pymethods]
impl Libcaer {
    #[new]
    fn new(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let loaded = py.detach(|| caer::Libcaer::load(&path));
        loaded.map(Self).map_err(|error| value_error(error.source().unwrap_or(&error)))
    }
}

#[pyclass(frozen, module = "pyeye._native")]
struct Davis(Open<caer::Davis>);

#[pymethods]
impl Davis {
    #[new]
    fn new(py: Python<'_>, library: &Libcaer, serial: Option<&str>, lane: &Lane) -> PyResult<Self> {
        let serial = serial.map(CString::new).transpose()?;
        let davis = py.detach(|| caer::Davis::open(library.0, serial.as_deref(), lane.0.clone()));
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
        self.0.with(py, caer::Davis::is_master)
    }

    fn clock_resets(&self, py: Python<'_>) -> PyResult<u64> {
        self.0.with(py, caer::Davis::clock_resets)
    }

    fn count(&self, py: Python<'_>, module: i8, parameter: u8) -> PyResult<Option<u64>> {
        self.0.with(py, |davis| davis.count(module, parameter))
    }

    fn set_frame_region(&self, py: Python<'_>, corners: [u16; 4]) -> PyResult<bool> {
        self.0.with(py, |davis| davis.set_frame_region(corners))
    }

    fn start(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, caer::Davis::start)
    }

    fn reader(&self, py: Python<'_>) -> PyResult<Reader> {
        self.0.with(py, caer::Davis::reader).map(Reader)
    }

    fn stop(&self, py: Python<'_>) -> PyResult<()> {
        self.0.with(py, caer::Davis::stop)
    }

    fn is_gone(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, caer::Davis::is_gone)
    }

    fn close(&self, py: Python<'_>) {
        self.0.close(py);
    }
}

#[pyclass(frozen, module = "pyeye._native")]
struct EdvsPort(Open<Port>);

#[pymethods]
impl EdvsPort {
    #[new]
    fn new(descriptor: i32, baud: u32, format: usize, lane: &Lane) -> PyResult<Self> {
        let formats = [Format::E0, Format::E1, Format::E2, Format::E3, Format::E4];
        let format =
            *formats.get(format).ok_or_else(|| value_error(format!("expected format 0 to 4, got {format}")))?;
        Ok(Self(Open::new(Port::start(descriptor, baud, Decoder::new(format), lane.0.clone())?)))
    }

    fn reader(&self, py: Python<'_>) -> PyResult<Reader> {
        self.0.with(py, Port::reader).map(Reader)
    }

    fn is_gone(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, Port::is_gone)
    }

    fn take_notes(&self, py: Python<'_>) -> PyResult<(Vec<u8>, u64)> {
        self.0.with(py, Port::take_notes)
    }

    fn close(&self, py: Python<'_>) {
        self.0.close(py);
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Libcaer>()?;
    module.add_class::<Davis>()?;
    module.add_class::<EdvsPort>()
}
