//! Binds the eDVS's driver, for `pyeye.drivers.edvs`.

use pyeye_camera::drivers::edvs::{Decoder, Format, Port};
use pyo3::prelude::*;

use super::open::Open;
use crate::pipeline::{EyeChannel, PacketSource};
use crate::value_error;

#[pyclass(frozen, module = "pyeye._native")]
struct EdvsPort(Open<Port>);

#[pymethods]
impl EdvsPort {
    #[new]
    fn new(descriptor: i32, baud: u32, format: usize, channel: &EyeChannel) -> PyResult<Self> {
        let formats = [Format::E0, Format::E1, Format::E2, Format::E3, Format::E4];
        let format =
            *formats.get(format).ok_or_else(|| value_error(format!("expected format 0 to 4, got {format}")))?;
        Ok(Self(Open::new(Port::start(descriptor, baud, Decoder::new(format), channel.0.clone())?)))
    }

    fn source(&self, py: Python<'_>) -> PyResult<PacketSource> {
        self.0.with(py, Port::source).map(PacketSource)
    }

    fn is_disconnected(&self, py: Python<'_>) -> PyResult<bool> {
        self.0.with(py, Port::is_disconnected)
    }

    fn take_messages(&self, py: Python<'_>) -> PyResult<(Vec<u8>, u64)> {
        self.0.with(py, Port::take_messages)
    }

    fn close(&self, py: Python<'_>) {
        self.0.close(py);
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<EdvsPort>()
}
