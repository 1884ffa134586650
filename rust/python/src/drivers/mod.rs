//! Binds each camera's driver.

mod davis;
mod edvs;
mod open;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    davis::register(module)?;
    edvs::register(module)
}
