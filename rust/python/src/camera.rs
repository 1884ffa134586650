//! The tracking threads and their sources, for `pyeye.headset.cameras`.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods};
use pyeye_camera as camera;
use pyeye_core::tracker::Method;
use pyeye_core::types::{Eye, State};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::packets::read_orientation;
use crate::tracker::{ModelParts, counters_dict, model_parts, read_gaze_map, read_settings};
use crate::value_error;

type Picture<'py> = (i64, Bound<'py, PyArray2<u8>>, bool);

#[pyclass(frozen, module = "pyeye._native")]
struct Acquisition(camera::Acquisition);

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
        Ok(Self(camera::Acquisition::new(&eyes, method, read_settings(settings)?)?))
    }

    fn lane(&self, index: usize) -> PyResult<Lane> {
        self.0.lanes().get(index).cloned().map(Lane).ok_or_else(|| value_error(format!("there is no lane {index}")))
    }

    fn fileno(&self) -> i64 {
        self.0.descriptor()
    }

    fn ring(&self) {
        self.0.ring();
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
pub struct Reader(pub Arc<dyn camera::Reader>);

#[pyclass(frozen, module = "pyeye._native")]
pub struct Lane(pub Arc<camera::Lane>);

fn take_from<'py>(py: Python<'py>, tap: &camera::Tap) -> (Bound<'py, PyBytes>, u64) {
    let (packets, lost) = tap.take();
    (PyBytes::new(py, &packets), lost)
}

#[pymethods]
impl Lane {
    fn check_size(&self, width: usize, height: usize) -> PyResult<()> {
        self.0.scope((width, height)).map(drop).map_err(value_error)
    }

    fn start(&self, reader: &Reader, width: usize, height: usize, synchronised: bool) -> PyResult<()> {
        self.0.start(reader.0.clone(), (width, height), synchronised).map_err(value_error)
    }

    fn stop(&self) {
        self.0.stop();
    }

    fn calibrate(&self, calibration: Option<&Bound<PyAny>>) -> PyResult<()> {
        let read = |calibration: &Bound<PyAny>| -> PyResult<_> {
            let size = (calibration.getattr("width")?.extract()?, calibration.getattr("height")?.extract()?);
            Ok((read_gaze_map(calibration)?, size))
        };
        self.0.calibrate(calibration.map(read).transpose()?);
        Ok(())
    }

    fn recentre(&self, py: Python<'_>, yaw: f32, pitch: f32) -> PyResult<()> {
        py.detach(|| self.0.recentre([yaw, pitch])).map_err(value_error)
    }

    fn pace(&self, frame_interval_us: Option<u32>, packet_interval_us: u32) {
        let frame_interval_us = frame_interval_us.map(Into::into);
        self.0.set_pace(camera::Pace { frame_interval_us, packet_interval_us: packet_interval_us.into() });
    }

    fn want_events(&self, wanted: bool) {
        self.0.events.want(wanted);
    }

    /// With the number of events that were lost since the last call.
    fn take_events<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>, u64) {
        take_from(py, &self.0.events)
    }

    fn want_packets(&self, wanted: bool) {
        self.0.packets.want(wanted);
    }

    /// With the number of packets that were lost since the last call.
    fn take_packets<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>, u64) {
        take_from(py, &self.0.packets)
    }

    fn want_preview(&self, wanted: bool) {
        self.0.want_preview(wanted);
    }

    fn preview<'py>(&self, py: Python<'py>) -> PyResult<Option<Picture<'py>>> {
        let Some(camera::Preview { t, size, grey, from_events }) = self.0.preview() else { return Ok(None) };
        Ok(Some((t, grey.into_pyarray(py).reshape([size.1, size.0])?, from_events)))
    }

    fn model(&self) -> ModelParts {
        model_parts(self.0.report().model)
    }

    fn clock_offset(&self) -> Option<i64> {
        self.0.clock_offset()
    }

    fn silent_us(&self) -> i64 {
        self.0.silent_us()
    }

    /// By the blinks: the clockwise degrees that the picture needs, and whether its polarity is inverted.
    fn orientation_error(&self) -> (u16, bool) {
        let report = self.0.report();
        (90 * u16::from(report.turns_needed), report.inverted)
    }

    fn report<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (report, dict) = (self.0.report(), PyDict::new(py));
        let counters = counters_dict(py, report.counters)?;
        counters.set_item("skipped_frames", report.skipped_frames)?;
        dict.set_item("counters", counters)?;
        let state = match report.state {
            Some(State::Tracking) => "tracking",
            Some(State::Blink) => "blink",
            Some(State::Lost) | None => "lost",
        };
        dict.set_item("eye_state", state)?;
        for (name, rate) in ["events_per_s", "frames_per_s", "samples_per_s"].into_iter().zip(report.rates) {
            dict.set_item(name, rate)?;
        }
        dict.set_item("slip_px", <(f32, f32)>::from(report.slip.shift_px))?;
        dict.set_item("slip_error_degrees", report.slip.error_degrees)?;
        dict.set_item("hot_pixels", report.hot_pixels)?;
        dict.set_item("samples_lost", report.samples_lost)?;
        dict.set_item("packets_lost", self.0.packets_lost())?;
        Ok(dict)
    }
}

#[pyclass(frozen, module = "pyeye._native")]
struct Queue(Arc<camera::Queue>);

#[pymethods]
impl Queue {
    #[new]
    fn new(lane: &Lane) -> Self {
        Self(Arc::new(camera::Queue::new(lane.0.clone())))
    }

    fn reader(&self) -> Reader {
        Reader(self.0.clone())
    }

    fn push(&self, packets: &[u8]) {
        self.0.push(packets.to_vec());
    }
}

#[pyclass(frozen, module = "pyeye._native")]
struct Player(Arc<camera::Player>);

#[pymethods]
impl Player {
    #[new]
    fn new(lane: &Lane) -> Self {
        Self(Arc::new(camera::Player::new(lane.0.clone())))
    }

    fn reader(&self) -> Reader {
        Reader(self.0.clone())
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
        let host = camera::host_us();
        times.iter().for_each(|(player, t)| player.0.play_from(*t, host));
    }

    fn lead_us(&self) -> i64 {
        self.0.lead_us()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Acquisition>()?;
    module.add_class::<Lane>()?;
    module.add_class::<Reader>()?;
    module.add_class::<Queue>()?;
    module.add_class::<Player>()
}
