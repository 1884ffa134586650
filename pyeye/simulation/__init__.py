"""Simulates a wearer and a camera: a seed in, libcaer packets and ground truth out. See docs/simulator.md."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeye import _native
from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.calibration.targets import Targets
from pyeye.errors import InputError
from pyeye.samples import Eye
from pyeye.simulation.protocols import PROTOCOLS, Timed, plan

__all__ = ["ALL_SENSORS", "PROTOCOLS", "SENSORS", "TRUTH_DTYPE", "Light", "Simulation", "Slip"]

SENSORS = ("davis346", "dvs128")  # those that training and most benchmarks loop over
ALL_SENSORS = (*SENSORS, "genx320", "dvxplorer", "imx636")
CHUNK_US = 20_000  # the native simulator's block, so that a command takes effect where a chunk ends

TRUTH_DTYPE = np.dtype(
    [
        ("t", "<i8"),
        *((name, "<f4") for name in ("gaze_x", "gaze_y", "pupil_x", "pupil_y", "pupil_a", "pupil_b", "pupil_angle")),
        ("visible", "<f4"),
        ("blink", "?"),  # the lid is over a tenth of the way down
        ("movement", "u1"),  # a saccade starts from rest, before it shows in the image; pursuit is over 1.5 degrees/s
        ("slip_x", "<f4"),
        ("slip_y", "<f4"),
        ("pupil_diameter_mm", "<f4"),
    ]
)


class Slip(NamedTuple):
    """At `seconds` the glasses move by `mm` towards `direction`: 0 degrees is the wearer's right, 270 down."""

    seconds: float
    mm: float
    direction: float = 270.0


class Light(NamedTuple):
    """From `seconds` on, the whole image has `gain` times its first light, flickering by the share `flicker`."""

    seconds: float
    gain: float = 1.0
    flicker: float = 0.0
    hertz: float = 100.0


def _within(name: str, value: float, low: float, high: float) -> float:
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}")
    return value


def _slip(mm: float, direction: float) -> tuple[float, float]:
    return _within("a slip's mm", mm, 0, 8), _within("a slip's direction", direction, -360, 360)


class Simulation:
    """One eye of the subject `seed`. Iterating gives libcaer packets from time 0, the same each time.

    Simulations that differ only in `eye` or `sensor` share the wearer's behaviour. `blinks` are times in seconds, of
    blinks beside the wearer's own. `speed` is that of the `circle` protocol's target, in degrees a second. The
    arguments after it make tracking harder, and can be combined:

    - `noise_hz`, 0 to 10: added shot noise in events a second a pixel, half of them ON.
    - `time_constant_us`, 0 to 20,000: a low-pass filter on each pixel, so that events trail an edge. It is the value at
      grey level 30: twice that at 5, and half at 80. Frames are not filtered.
    - `contrast`, 0.1 to 1: multiplies the log contrast between pupil and iris, by brightening the pupil.
    - `roll`: turns the image and the true pupil clockwise by these degrees. Interpolation adds a little blur.
    - `spectacles`: 2 to 4 saturated reflections, which shift and shimmer as the head sways.
    - `visible_light`: a brown eye without infrared light, whose pupil has a quarter of the usual contrast.
    - `exposure`, 1 to 6: multiplies the grey levels of frames, so that the skin saturates. Events do not change.
    - `led_drop_mm`, 0 to 60: lowers the LEDs, so that a glint leaves the cornea when the eye looks up.
    """

    def __init__(
        self,
        seed: int = 0,
        sensor: str = "davis346",
        protocol: str | Sequence[str] = "grid",
        seconds: float | None = None,
        eye: Eye | int | str = Eye.LEFT,
        slips: Sequence[Slip | tuple[float, float, float]] = (),
        blinks: Sequence[float] = (),
        lights: Sequence[Light] = (),
        *,
        speed: float | None = None,
        noise_hz: float = 0.0,
        time_constant_us: float = 0.0,
        contrast: float = 1.0,
        roll: float = 0.0,
        spectacles: bool = False,
        visible_light: bool = False,
        exposure: float = 1.0,
        led_drop_mm: float = 0.0,
    ) -> None:
        if not 0 <= seed < 1 << 64:
            raise InputError(f"the seed must be from 0 to 2^64 - 1, not {seed}")
        if sensor not in ALL_SENSORS:
            raise InputError(f"the sensor must be one of {', '.join(ALL_SENSORS)}, not {sensor!r}")
        if not math.isfinite(roll):
            raise InputError(f"the roll must be a finite number of degrees, not {roll}")
        self._conditions = (
            _within("the noise in Hz a pixel", noise_hz, 0, 10),
            _within("the time constant in microseconds", time_constant_us, 0, 20_000),
            _within("the contrast", contrast, 0.1, 1),
            roll % 360,
            bool(spectacles),
            bool(visible_light),
            _within("the exposure", exposure, 1, 6),
            _within("the LEDs' drop in mm", led_drop_mm, 0, 60),
        )
        self.seed, self.sensor, self.eye = seed, sensor, Eye.parse(eye)
        protocols = [protocol] if isinstance(protocol, str) else protocol
        self.duration_us, shown, self._cues = plan(protocols, seconds, speed)
        self.targets = Targets(PAPER_SCREEN, tuple(shown)) if shown else None
        self.progress = 0.0
        self._commands: list[Timed] = []
        self._looks: deque[tuple[str, Sequence[float]]] = deque(maxlen=1)
        self._slips: deque[tuple[str, Sequence[float]]] = deque()
        for at, mm, direction in (Slip(*slip) for slip in slips):
            self._add("slip", at, *_slip(mm, direction))
        for at in blinks:
            self._add("blink", at)
        for at, gain, flicker, hertz in lights:
            gain, flicker = _within("a light's gain", gain, 0.1, 10), _within("a light's flicker", flicker, 0, 0.9)
            self._add("light", at, gain, flicker, _within("a light's hertz", hertz, 0, 250))
        self.width, self.height = self._script().size()

    def _add(self, name: str, seconds: float, *values: float) -> None:
        seconds = _within(f"a {name}'s time in seconds", seconds, 0, self.duration_us / 1e6)
        self._commands.append((round(seconds * 1e6), (name, values)))

    def _script(self) -> _native.Script:
        return _native.Script(
            self.seed, self.sensor, self.eye == Eye.RIGHT, self._cues, self._commands, self._conditions
        )

    def __iter__(self) -> Iterator[bytes]:
        simulator = _native.Simulator(self._script())
        self.progress = 0.0
        for start_us in range(0, self.duration_us, CHUNK_US):
            for waiting in (self._looks, self._slips):
                if waiting:
                    command = waiting.popleft()
                    simulator.command(command)
                    self._commands.append((start_us, command))
            end_us = min(start_us + CHUNK_US, self.duration_us)
            packets = simulator.advance(end_us)
            self.progress = end_us / self.duration_us
            yield packets

    def look_at(self, yaw: float, pitch: float) -> None:
        """Shows a target to the running iteration, from any thread. The truth and later iterations include it."""
        self._looks.append(("look_at", (_within("yaw", yaw, -60, 60), _within("pitch", pitch, -45, 45))))

    def look_around(self) -> None:
        """Takes the target away again."""
        self._looks.append(("look_around", ()))

    def slip(self, mm: float, direction: float = 270.0) -> None:
        """Moves the glasses in the running iteration, as `look_at` shows a target."""
        self._slips.append(("slip", _slip(mm, direction)))

    def truth(self, seconds: float | None = None) -> NDArray[np.void]:
        """What the eye does, at 2 kHz, as `TRUTH_DTYPE`: all of it, or its first `seconds`. Nothing is rendered."""
        until_us = self.duration_us if seconds is None else min(round(seconds * 1e6), self.duration_us)
        return self._script().truth(until_us).view(TRUTH_DTYPE)
