"""Diagnoses a headset: its status and a few seconds of samples in, one line for each problem and its remedy out."""

import time
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pyeye.drivers import driver_for
from pyeye.samples import Eye, Samples, State
from pyeye.shapes import convert_reply
from pyeye.wire.status import CalibrationStatus, CameraStatus, PowerStatus, Status

if TYPE_CHECKING:
    from pyeye.host.client.headset import Headset

START_SECONDS = 5.0  # for an idle camera to open
STEP_SECONDS = 0.1
MIN_TRACKED_SHARE = 0.5  # of the time; the rest allows for blinks and the first detection
MAX_HOT_PIXEL_SHARE = 0.01  # of the sensor
MAX_NOISE_HZ = 1.0  # events a second a pixel; tracking still works at 5, but is less exact
MAX_CLAMPED = 10  # a few are normal: an isolated event is delayed until the next one confirms its time
MAX_ERROR_DEGREES = 2.0
# Without frames the estimate of a slip is uncertain by nearly this, and by more for a pupil under this radius.
MAX_SLIP_DEGREES, FINE_RADIUS_PX = 4.0, 20.0
# A saccade gives more samples than the default budget carries, so thinning is a fault only below this.
MIN_THINNED_HZ = 5000
RATE_WINDOW_US = 100_000


class TrackingStats:
    """Each eye's tracked time, and the peak sample rate. A sample is weighted by the time until the next."""

    def __init__(self) -> None:
        self._last: dict[Eye, Samples] = {}
        self._tracked_us: Counter[Eye] = Counter()
        self._all_us: Counter[Eye] = Counter()
        self._windows: Counter[int] = Counter()

    @property
    def peak_rate_hz(self) -> float:
        return max(self._windows.values(), default=0) * 1e6 / RATE_WINDOW_US

    def add(self, samples: Samples) -> None:
        windows, counts = np.unique(samples["t"] // RATE_WINDOW_US, return_counts=True)
        self._windows.update(dict(zip(windows.tolist(), counts.tolist(), strict=True)))
        for eye in Eye:
            rows = np.concatenate([self._last.get(eye, samples[:0]), samples[samples["eye"] == eye]])
            spans = np.diff(rows["t"])
            self._tracked_us[eye] += int(spans[rows["state"][:-1] == State.TRACKING].sum())
            self._all_us[eye] += int(spans.sum())
            self._last[eye] = rows[-1:]

    def tracked_share(self, eye: Eye) -> float:
        return self._tracked_us[eye] / max(self._all_us[eye], 1)


def parse_status(fields: dict[str, Any]) -> Status:
    status: Status = convert_reply(fields, Status, "status")
    return status


def examine(headset: "Headset", seconds: float) -> tuple[Status, list[str]]:
    """`headset` must be subscribed to samples, which starts its cameras."""
    deadline = time.monotonic() + START_SECONDS
    while any(map(is_starting, (before := parse_status(headset.status())).cameras)) and time.monotonic() < deadline:
        time.sleep(STEP_SECONDS)
    stats, dropped, deadline = TrackingStats(), headset.dropped["samples"], time.monotonic() + seconds
    while time.monotonic() < deadline:
        if (samples := next(headset.samples(STEP_SECONDS), None)) is not None:
            stats.add(samples)
    after = parse_status(headset.status())
    return after, diagnose(before, after, stats, headset.dropped["samples"] - dropped)


def is_starting(camera: CameraStatus) -> bool:
    return camera.state in ("idle", "opening") and not camera.problem


def slip_limit(pupil_radius_px: float | None) -> float:
    """The degrees of a slip's error over which the user is warned."""
    return MAX_SLIP_DEGREES * max(FINE_RADIUS_PX / (pupil_radius_px or FINE_RADIUS_PX), 1)


def diagnose(before: Status, after: Status, stats: TrackingStats | None, dropped_samples: int) -> list[str]:
    """Only losses between the two statuses count, so that a past fault is not reported for ever.

    `dropped_samples` is this client's count. The headset's total includes thinning that other clients requested.
    """
    problems: list[str] = []
    calibrations = {calibration.eye: calibration for calibration in after.calibrations}
    for earlier, camera in zip(before.cameras, after.cameras, strict=False):
        eye = Eye.parse(camera.eye)
        problems += camera_problems(camera)
        if camera.state == "running" and stats:
            problems += _tracking_problems(earlier, camera, stats.tracked_share(eye))
        if eye not in calibrations:
            problems.append(f"The {camera.eye} eye is not calibrated, so it gives no gaze; run `pyeye calibrate`")
        elif camera.eye_state == "tracking" and camera.slip_error_degrees > slip_limit(camera.profile.pupil_radius_px):
            problems.append(
                f"The glasses may have moved, and the {camera.eye} eye's gaze may be off by "
                f"{camera.slip_error_degrees:.0f} degrees; run `pyeye recentre`"
            )
        else:
            problems += _calibration_problems(calibrations[eye])
    # The other profiles thin the stream on purpose.
    if stats and dropped_samples > 0 and stats.peak_rate_hz < MIN_THINNED_HZ and after.power.profile == "full":
        problems.append(
            f"The stream was thinned to {stats.peak_rate_hz:,.0f} samples a second at best; "
            f"raise its budget of {after.stream.budget_mbit:g} Mbit/s or profiles.full.output_rate_hz, "
            "use a faster link, or close other clients"
        )
    if after.raw and after.raw.problem:
        problems.append(f"The raw recording {after.raw.name}: {after.raw.problem}")
    if after.raw and after.raw.running and after.raw.packets_dropped:
        problems.append(f"The raw recording lacks {after.raw.packets_dropped:,} packets; use a faster disk")
    return [*problems, *power_problems(after.power), *after.warnings]


def _calibration_problems(calibration: CalibrationStatus) -> Iterator[str]:
    """Its `problem` is among the status's warnings."""
    name, degrees = (
        ("fit error", calibration.error) if calibration.accuracy is None else ("accuracy", calibration.accuracy)
    )
    if degrees > MAX_ERROR_DEGREES and not calibration.problem:
        yield (
            f"The {calibration.eye.name.lower()} eye's calibration is off by {degrees:.1f} degrees (its {name}); "
            "run `pyeye calibrate` again, with the head still"
        )


def camera_problems(camera: CameraStatus) -> Iterator[str]:
    name = f"The {camera.eye} camera"
    if camera.problem:
        yield f"{name}: {camera.problem}"
    elif camera.state != "running":
        yield f"{name} is still {camera.state}; unplug it and plug it in again"
    yield from (f"{name}: {advice}" for advice in camera.advice)
    if camera.width and camera.height and camera.hot_pixels > MAX_HOT_PIXEL_SHARE * camera.width * camera.height:
        yield f"{name} has {camera.hot_pixels:,} hot pixels; shield it from flickering light, or check its biases"
    if (noise_hz := camera.profile.noise_hz) is not None and noise_hz > MAX_NOISE_HZ:
        yield (
            f"{name}'s light is too dim: its noise floor is {noise_hz:.1f} events a second a pixel, which makes "
            "tracking less exact; put more infrared light on the eye, or raise the contrast thresholds"
        )


def power_problems(power: PowerStatus) -> Iterator[str]:
    if power.profile != "full":
        remedy = "cool the board" if power.charging or power.percent is None else "charge or cool the headset"
        yield f"The {power.profile} profile is lowering the rates, as {power.reason}; {remedy}"
    yield from (f"Power: {warning}" for warning in power.warnings)


def _tracking_problems(before: CameraStatus, after: CameraStatus, tracked_share: float) -> Iterator[str]:
    if tracked_share < MIN_TRACKED_SHARE:
        yield (
            f"The {after.eye} pupil was tracked {tracked_share:.0%} of the time; put the glasses on and look around, "
            "then check the camera's aim and focus, and the infrared light"
        )
    if after.reopenings > before.reopenings:
        yield f"The {after.eye} camera had to be opened again; check its cable and the power supply"
    if (late := after.counters.get("clamped", 0) - before.counters.get("clamped", 0)) > MAX_CLAMPED:
        yield (
            f"{late:,} updates of the {after.eye} eye came too late to keep their times; "
            "check the camera's cable, and stop other programs on the board"
        )
    if (buffers := after.buffers_lost - before.buffers_lost) > 0:
        yield f"The {after.eye} camera lost {buffers:,} of its buffers; check its cable, and stop other programs"
    lost = {
        "packets": after.packets_lost - before.packets_lost,
        "samples": after.samples_lost - before.samples_lost,
    }
    if counts := " and ".join(f"{count:,} {name}" for name, count in lost.items() if count > 0):
        driver = driver_for(after.source)
        remedy = "stop other programs on it" + (f", or {driver.overload_advice}" if driver else "")
        yield f"The board fell behind the {after.eye} camera and lost {counts}; {remedy}"
