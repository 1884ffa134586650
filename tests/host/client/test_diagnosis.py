"""The problems that `diagnose` reports for constructed statuses and samples."""

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from pyeye.drivers.davis import UNSYNCHRONISED
from pyeye.host.client.diagnosis import TrackingStats, diagnose, parse_status
from pyeye.samples import SAMPLE_DTYPE, Eye, State
from pyeye.wire.status import (
    CalibrationStatus,
    CameraStatus,
    PowerStatus,
    RawRecordingStatus,
    SensorProfileStatus,
    Status,
    StreamStatus,
)

# Its losses are all from before the diagnosis.
CAMERA = CameraStatus(eye="left", source="davis", state="running", width=346, height=260, packets_lost=7, reopenings=1)
HEALTHY = Status(
    release="1",
    method="default",
    cameras=[CAMERA],
    wearer="default",
    calibrations=[CalibrationStatus(Eye.LEFT, 9, 0.5)],
    calibrating=False,
    power=PowerStatus(),
    stream=StreamStatus(12, 1, 1, 5, 0, 0),
    raw=None,
    warnings=[],
)


def stats(*batches):
    counted = TrackingStats()
    for rows in batches:
        samples = np.zeros(len(rows), SAMPLE_DTYPE)
        samples["t"], samples["state"] = zip(*rows, strict=True)
        counted.add(samples)
    return counted


TRACKED = stats([(0, State.TRACKING), (1000, State.TRACKING)])


def camera(**changes):
    return {"cameras": [replace(CAMERA, **changes)]}


def test_a_healthy_headset_has_no_problems_whatever_it_lost_before():
    assert diagnose(HEALTHY, HEALTHY, TRACKED, 0) == []


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (camera(state="missing", problem="plug it in"), "The left camera: plug it in"),
        (camera(state="opening"), "is still opening"),
        (camera(advice=("set flip_x",)), "The left camera: set flip_x"),
        (camera(synchronised=False, advice=(UNSYNCHRONISED,)), "sync output"),
        (camera(hot_pixels=1000), "1,000 hot pixels"),
        (camera(packets_lost=10, samples_lost=2), "lost 3 packets and 2 samples; stop other programs on it, or narrow"),
        (camera(profile=SensorProfileStatus(noise_hz=1.2)), "too dim: its noise floor is 1.2 events"),
        (camera(reopenings=2), "check its cable"),
        ({"calibrations": [CalibrationStatus(Eye.RIGHT, 9, 0.5)]}, "left eye is not calibrated"),
        ({"calibrations": [CalibrationStatus(Eye.LEFT, 9, 3.0)]}, "off by 3.0 degrees (its fit error)"),
        ({"calibrations": [CalibrationStatus(Eye.LEFT, 9, 0.5, 2.5)]}, "off by 2.5 degrees (its accuracy)"),
        ({"power": PowerStatus(profile="saver", reason="the battery is low", percent=20)}, "is low; charge"),
        ({"power": PowerStatus(warnings=("no gauge",))}, "no gauge"),
        ({"raw": RawRecordingStatus(name="a", bytes=1, running=False, problem="disk full")}, "disk full"),
        ({"raw": RawRecordingStatus(name="a", bytes=1, running=True, packets_dropped=2)}, "lacks 2 packets"),
        ({"warnings": ["no GPIO"]}, "no GPIO"),
    ],
)
def test_each_fault_is_one_problem(changes, expected):
    (problem,) = diagnose(HEALTHY, replace(HEALTHY, **changes), TRACKED, 0)
    assert expected in problem


def test_a_low_noise_floor_is_no_problem():
    assert diagnose(HEALTHY, replace(HEALTHY, **camera(profile=SensorProfileStatus(noise_hz=1.0))), TRACKED, 0) == []


def test_an_older_headset_sends_no_profile():
    fields = msgspec.to_builtins(HEALTHY)
    del fields["cameras"][0]["profile"]
    assert parse_status(fields).cameras[0].profile.noise_hz is None


def test_only_unwanted_drops_are_a_problem():
    assert diagnose(HEALTHY, replace(HEALTHY, stream=StreamStatus(12, 1, 2, 900, 0, 0)), TRACKED, 0) == []
    assert "thinned to 20 samples a second" in diagnose(HEALTHY, HEALTHY, TRACKED, 20)[0]
    saccade = stats([(t, State.TRACKING) for t in range(0, 50_000, 40)])
    assert diagnose(HEALTHY, HEALTHY, saccade, 2000) == []
    (problem,) = diagnose(HEALTHY, replace(HEALTHY, power=PowerStatus(profile="saver")), TRACKED, 20)
    assert "saver profile" in problem


def test_tracking_is_weighted_by_time_across_batches():
    brief = stats([*((t, State.TRACKING) for t in range(100)), (100, State.LOST)], [(1000, State.TRACKING)])
    (problem,) = diagnose(HEALTHY, HEALTHY, brief, 0)
    assert "tracked 10% of the time" in problem
    assert "tracked 0% of the time" in diagnose(HEALTHY, HEALTHY, TrackingStats(), 0)[0]
