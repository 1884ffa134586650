//! Binds the simulator for `pyeye.simulation`: a script in, packets and ground truth as bytes out.

use numpy::{IntoPyArray, PyArray1};
use pyeye_sim::{Command, Conditions, Cue, Eye, Script, Sensor, Simulator, Stimulus};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::value_error;

/// A name and its numbers.
type Named = (String, Vec<f32>);

fn command((name, values): Named) -> PyResult<Command> {
    match (name.as_str(), values.as_slice()) {
        ("look_at", &[yaw, pitch]) => Ok(Command::LookAt { yaw, pitch }),
        ("slip", &[mm, direction]) => Ok(Command::Slip { mm, direction }),
        ("look_around", []) => Ok(Command::LookAround),
        ("blink", []) => Ok(Command::Blink),
        ("light", &[gain, flicker, hertz]) => Ok(Command::Light { gain, flicker, hertz }),
        _ => Err(value_error(format!("expected a command, got {name} {values:?}"))),
    }
}

fn stimulus((name, values): Named) -> PyResult<Stimulus> {
    match (name.as_str(), values.as_slice()) {
        ("point", &[yaw, pitch]) => Ok(Stimulus::Point([yaw, pitch])),
        ("moving", &[yaw, pitch, right, up]) => Ok(Stimulus::Moving { from: [yaw, pitch], velocity: [right, up] }),
        ("free", []) => Ok(Stimulus::Free),
        _ => Err(value_error(format!("expected a stimulus, got {name} {values:?}"))),
    }
}

#[pyclass(name = "Script", module = "pyeye._native", frozen)]
struct PyScript(Script);

#[pymethods]
impl PyScript {
    #[new]
    fn new(
        seed: u64,
        sensor: &str,
        right_eye: bool,
        cues: Vec<(i64, Named)>,
        commands: Vec<(i64, Named)>,
        conditions: (f32, f32, f32, f32, bool, bool, f32, f32),
    ) -> PyResult<Self> {
        let sensor = match sensor {
            "davis346" => Sensor::Davis346,
            "dvs128" => Sensor::Dvs128,
            "genx320" => Sensor::Genx320,
            "dvxplorer" => Sensor::Dvxplorer,
            "imx636" => Sensor::Imx636,
            _ => return Err(value_error(format!("expected a sensor, got {sensor}"))),
        };
        let (noise_hz, time_constant_us, contrast, roll, spectacles, visible_light, exposure, led_drop_mm) = conditions;
        let cues = cues.into_iter().map(|(start_us, named)| Ok(Cue { start_us, stimulus: stimulus(named)? }));
        let commands = commands.into_iter().map(|(at_us, named)| Ok((at_us, command(named)?)));
        Ok(Self(Script {
            seed,
            sensor,
            eye: if right_eye { Eye::Right } else { Eye::Left },
            conditions: Conditions {
                noise_hz,
                time_constant_us,
                contrast,
                roll,
                spectacles,
                visible_light,
                exposure,
                led_drop_mm,
            },
            cues: cues.collect::<PyResult<_>>()?,
            commands: commands.collect::<PyResult<_>>()?,
        }))
    }

    fn size(&self) -> (usize, usize) {
        self.0.sensor.size()
    }

    /// Packed rows, in the order of `TRUTH_DTYPE`.
    fn truth<'py>(&self, py: Python<'py>, until_us: i64) -> Bound<'py, PyArray1<u8>> {
        let rows = py.detach(|| {
            let mut rows = Vec::new();
            for truth in pyeye_sim::truth(&self.0).take_while(|truth| truth.t < until_us) {
                rows.extend(truth.t.to_le_bytes());
                rows.extend(
                    truth.gaze.iter().chain(&truth.pupil).chain([&truth.visible]).flat_map(|x| x.to_le_bytes()),
                );
                rows.extend([u8::from(truth.blink), truth.movement as u8]);
                rows.extend(truth.slip.iter().chain([&truth.pupil_diameter_mm]).flat_map(|x| x.to_le_bytes()));
            }
            rows
        });
        rows.into_pyarray(py)
    }
}

#[pyclass(name = "Simulator", module = "pyeye._native")]
struct PySimulator(Simulator);

#[pymethods]
impl PySimulator {
    #[new]
    fn new(py: Python<'_>, script: &PyScript) -> Self {
        Self(py.detach(|| Simulator::new(&script.0)))
    }

    fn advance<'py>(&mut self, py: Python<'py>, until_us: i64) -> Bound<'py, PyBytes> {
        let mut out = Vec::new();
        py.detach(|| self.0.advance(until_us, &mut out));
        PyBytes::new(py, &out)
    }

    fn command(&mut self, named: Named) -> PyResult<()> {
        self.0.command(command(named)?);
        Ok(())
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyScript>()?;
    module.add_class::<PySimulator>()
}
