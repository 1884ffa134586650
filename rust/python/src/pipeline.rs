//! Binds the tracking threads, and the sources that need no device, for `pyeye.headset.cameras`.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods};
use pyeye_camera::drivers::player;
use pyeye_camera::pipeline;
use pyeye_camera::time::host_us;
use pyeye_core::tracker::Method;
use pyeye_core::types::{Eye, State};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::packets::read_orientation;
use crate::tracker::{ModelParts, counters_dict, model_parts, profile_dict, read_calibration, read_settings};
use crate::value_error;

type PreviewParts<'py> = (i64, Bound<'py, PyArray2<u8>>, bool);

#[pyclass(frozen, module = "pyeye._native")]
struct Acquisition(pipeline::Acquisition);

#[pymethods]
impl Acquisition {
    /// For each eye: whether it is the right one, and its orientation.
    #[new]
    fn new(eyes: Vec<(bool, Bound<PyAny>)>, paper: bool, settings: &Bound<PyAny>) -> PyResult<Self> {
        let read = |(right, orientation): (bool, Bound<PyAny>)| {
            Ok((if right { Eye::Right } else { Eye::Left }, read_orientation(&orientation)?))
        };
        let eyes = eyes.into_iter().map(read).collect::<PyResult<Vec<_>>>()?;
        let method = if paper { Method::Paper } else { Method::Default };
        Ok(Self(pipeline::Acquisition::new(&eyes, method, read_settings(settings)?)?))
    }

    fn channel(&self, index: usize) -> PyResult<EyeChannel> {
        self.0
            .channels()
            .get(index)
            .cloned()
            .map(EyeChannel)
            .ok_or_else(|| value_error(format!("there is no channel {index}")))
    }

    fn fileno(&self) -> i64 {
        self.0.descriptor()
    }

    fn notify(&self) {
        self.0.notify();
    }

    fn take<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u8>> {
        self.0.take().into_pyarray(py)
    }

    fn now(&self) -> Option<i64> {
        self.0.now()
    }

    fn is_alive(&self) -> bool {
        self.0.is_alive()
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| self.0.close());
    }
}

#[pyclass(frozen, module = "pyeye._native")]
pub struct PacketSource(pub Arc<dyn pipeline::PacketSource>);

#[pyclass(frozen, module = "pyeye._native")]
pub struct EyeChannel(pub Arc<pipeline::EyeChannel>);

fn take_from<'py>(py: Python<'py>, tap: &pipeline::Tap) -> (Bound<'py, PyBytes>, u64) {
    let (packets, lost) = tap.take();
    (PyBytes::new(py, &packets), lost)
}

#[pymethods]
impl EyeChannel {
    fn check_size(&self, width: usize, height: usize) -> PyResult<()> {
        self.0.profile((width, height)).map(drop).map_err(value_error)
    }

    fn set_up(&self, orientation: &Bound<PyAny>, settings: &Bound<PyAny>) -> PyResult<()> {
        self.0.set_up(read_orientation(orientation)?, read_settings(settings)?);
        Ok(())
    }

    fn start(&self, source: &PacketSource, width: usize, height: usize, synchronised: bool) -> PyResult<()> {
        self.0.start(source.0.clone(), (width, height), synchronised).map_err(value_error)
    }

    fn stop(&self) {
        self.0.stop();
    }

    fn calibrate(&self, calibration: Option<&Bound<PyAny>>) -> PyResult<()> {
        let read = |calibration: &Bound<PyAny>| -> PyResult<_> {
            let size = (calibration.getattr("width")?.extract()?, calibration.getattr("height")?.extract()?);
            Ok((read_calibration(calibration)?, size))
        };
        self.0.calibrate(calibration.map(read).transpose()?);
        Ok(())
    }

    fn recentre(&self, py: Python<'_>, yaw: f32, pitch: f32) -> PyResult<()> {
        py.detach(|| self.0.recentre([yaw, pitch])).map_err(value_error)
    }

    fn set_intervals(&self, frame_interval_us: Option<u32>, packet_interval_us: u32) {
        let frame_interval_us = frame_interval_us.map(Into::into);
        self.0.set_intervals(pipeline::Intervals { frame_interval_us, packet_interval_us: packet_interval_us.into() });
    }

    fn set_still_batch(&self, microseconds: u32) {
        self.0.still_batch_us.store(microseconds.into(), std::sync::atomic::Ordering::Relaxed);
    }

    fn enable_events(&self, enabled: bool) {
        self.0.events.set_enabled(enabled);
    }

    /// With the number of events that were lost since the last call.
    fn take_events<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>, u64) {
        take_from(py, &self.0.events)
    }

    fn enable_packets(&self, enabled: bool) {
        self.0.packets.set_enabled(enabled);
    }

    /// With the number of packets that were lost since the last call.
    fn take_packets<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>, u64) {
        take_from(py, &self.0.packets)
    }

    fn enable_preview(&self, enabled: bool) {
        self.0.enable_preview(enabled);
    }

    fn preview<'py>(&self, py: Python<'py>) -> PyResult<Option<PreviewParts<'py>>> {
        let Some(pipeline::Preview { t, size, grey, from_events }) = self.0.preview() else { return Ok(None) };
        Ok(Some((t, grey.into_pyarray(py).reshape([size.1, size.0])?, from_events)))
    }

    fn model(&self) -> ModelParts {
        model_parts(self.0.status().model)
    }

    fn clock_offset(&self) -> Option<i64> {
        self.0.clock_offset()
    }

    fn silent_us(&self) -> i64 {
        self.0.silent_us()
    }

    /// By the blinks: the clockwise degrees that the picture needs, and whether its polarity is inverted.
    fn orientation_error(&self) -> (u16, bool) {
        let status = self.0.status();
        (90 * u16::from(status.turns_needed), status.inverted)
    }

    fn status<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (status, dict) = (self.0.status(), PyDict::new(py));
        let counters = counters_dict(py, status.counters)?;
        counters.set_item("skipped_frames", status.skipped_frames)?;
        dict.set_item("counters", counters)?;
        let state = match status.state {
            Some(State::Tracking) => "tracking",
            Some(State::Blink) => "blink",
            Some(State::Lost) | None => "lost",
        };
        dict.set_item("eye_state", state)?;
        for (name, rate) in ["events_per_s", "frames_per_s", "samples_per_s"].into_iter().zip(status.rates) {
            dict.set_item(name, rate)?;
        }
        dict.set_item("slip_px", <(f32, f32)>::from(status.slip.shift_px))?;
        dict.set_item("slip_error_degrees", status.slip.error_degrees)?;
        dict.set_item("profile", profile_dict(py, status.measurements)?)?;
        dict.set_item("hot_pixels", status.hot_pixels)?;
        dict.set_item("samples_lost", status.samples_lost)?;
        dict.set_item("packets_lost", self.0.packets_lost())?;
        Ok(dict)
    }
}

#[pyclass(frozen, module = "pyeye._native")]
struct Queue(Arc<pipeline::Queue>);

#[pymethods]
impl Queue {
    #[new]
    fn new(channel: &EyeChannel) -> Self {
        Self(Arc::new(pipeline::Queue::new(channel.0.clone())))
    }

    fn source(&self) -> PacketSource {
        PacketSource(self.0.clone())
    }

    fn push(&self, packets: &[u8]) {
        self.0.push(packets.to_vec());
    }
}

#[pyclass(frozen, module = "pyeye._native")]
struct Player(Arc<player::Player>);

#[pymethods]
impl Player {
    #[new]
    fn new(channel: &EyeChannel) -> Self {
        Self(Arc::new(player::Player::new(channel.0.clone())))
    }

    fn source(&self) -> PacketSource {
        PacketSource(self.0.clone())
    }

    fn add(&self, py: Python<'_>, packets: &[u8]) {
        py.detach(|| self.0.add(packets));
    }

    fn finish(&self) {
        self.0.finish();
    }

    fn next_time(&self) -> Option<i64> {
        self.0.next_time()
    }

    /// Makes each player's time fall due at one moment, now.
    #[staticmethod]
    fn play_from(times: Vec<(PyRef<Player>, i64)>) {
        let host = host_us();
        times.iter().for_each(|(player, t)| player.0.play_from(*t, host));
    }

    fn lead_us(&self) -> i64 {
        self.0.lead_us()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Acquisition>()?;
    module.add_class::<EyeChannel>()?;
    module.add_class::<PacketSource>()?;
    module.add_class::<Queue>()?;
    module.add_class::<Player>()
}
