"""Rotating and mirroring a recording as it is read."""

import itertools
import struct

import numpy as np
import pytest
from camera_rig import CameraRig
from recording_files import events_of, frames_of
from wearer import THIRTEEN, write_eye

import pyeye
from pyeye import Eye, _native
from pyeye.calibration.orientation import ROTATIONS, Orientation
from pyeye.headset.control.raw_recorder import RawRecorder
from pyeye.recordings.aedat3_writer import Writer
from pyeye.recordings.stream import Frame
from pyeye.simulation import Simulation

WIDTH, HEIGHT = 24, 16
IMAGE = np.random.default_rng(0).integers(1, 256, (HEIGHT, WIDTH), np.uint8)
EVERY = [Orientation(*each) for each in itertools.product(ROTATIONS, [False, True], [False, True])]


def upright(image, orientation):
    turned = np.rot90(image, -orientation.rotation // 90)
    return turned[:: -1 if orientation.flip_y else 1, :: -1 if orientation.flip_x else 1]


def save(path, packets, size=(WIDTH, HEIGHT)):
    with path.open("wb") as file:
        Writer(file, {Eye.LEFT: size}).write(Eye.LEFT, packets)
    return path


@pytest.mark.parametrize("orientation", EVERY, ids=str)
def test_events_frames_and_regions_turn_as_an_image_does(tmp_path, orientation):
    y, x = np.indices(IMAGE.shape, np.uint16).reshape(2, -1)
    events = _native.encode_events(np.arange(IMAGE.size), x, y, x < 3)
    path = save(tmp_path / "a.aedat", events + Frame(500, 600, IMAGE).encode())
    options = {"rotation": orientation.rotation, "flip_x": orientation.flip_x, "flip_y": orientation.flip_y}
    recording, expected = pyeye.open(path, invert_polarity=True, **options), upright(IMAGE, orientation)
    t, new_x, new_y, on = events_of(recording).T
    assert (recording.height, recording.width, recording.progress) == (*expected.shape, 1)
    assert np.array_equal(expected[new_y, new_x], IMAGE.ravel()[t])
    assert np.array_equal(on, x >= 3)
    assert [(t, image.tolist()) for t, image in frames_of(recording)] == [(550, expected.tolist())]

    part = _native.orient_packets(Frame(1, 2, IMAGE[2:7, 3:12], 3, 2).encode(), (WIDTH, HEIGHT), orientation)
    width, height, left, top = struct.unpack_from("<4i", part, 48)
    assert np.array_equal(_native.decode_frames(part)[0][1], expected[top : top + height, left : left + width])
    assert orientation.sensor_region((left, top, width, height), expected.shape[::-1]) == (3, 2, 9, 5)


def test_what_is_off_the_sensor_does_not_come_onto_it():
    event = _native.encode_events(np.array([1]), np.array([2], "u2"), np.array([HEIGHT], "u2"), np.array([True]))
    turned = _native.orient_packets(event + Frame(1, 2, IMAGE, 1, 0).encode(), (WIDTH, HEIGHT), Orientation(90))
    tracker = pyeye.Tracker(HEIGHT, WIDTH)
    tracker.feed(turned)
    assert (tracker.counters["off_sensor"], tracker.counters["frames"]) == (1, 0)


def test_a_sideways_recording_is_tracked_like_the_upright_one(tmp_path, run_pyeye):
    packets = b"".join(Simulation(seed=1, seconds=0.5))
    sideways = _native.orient_packets(packets, (346, 260), Orientation(90, True, False, True))
    run_pyeye("track", save(tmp_path / "a.aedat", packets, (346, 260)), "-o", tmp_path / "a.csv")
    options = ["--rotation", "270", "--flip-y", "--invert-polarity"]
    run_pyeye("track", save(tmp_path / "b.aedat", sideways, (260, 346)), "-o", tmp_path / "b.csv", *options)
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    refused = run_pyeye("movements", tmp_path / "a.csv", "-o", tmp_path / "m.csv", "--flip-y", fails=True)
    assert "--flip-y is for a camera's recording" in refused.stderr


def test_another_angle_is_refused(tmp_path):
    with pytest.raises(ValueError, match="0, 90, 180 or 270, not 45"):
        pyeye.open(tmp_path, rotation=45)


def test_a_calibration_is_used_only_with_its_own_rotation_and_flips(tmp_path, run_pyeye):
    write_eye(tmp_path / "user1/0", THIRTEEN)
    flipped, plain = tmp_path / "flipped.json", tmp_path / "plain.json"
    run_pyeye("calibrate", tmp_path / "user1", "-o", flipped, "--flip-x")
    run_pyeye("calibrate", tmp_path / "user1", "-o", plain)

    def run(command, calibration, *options, fails=False):
        output = ["-o", tmp_path / "out.csv", "--force"]
        return run_pyeye(
            command, tmp_path / "user1", *output, "--calibration", calibration, *options, fails=fails
        ).stderr

    for command in ("track", "movements"):
        assert "made with --flip-x, and the recording is read with no rotation" in run(command, flipped, fails=True)
        assert "warning" not in run(command, flipped, "--rotation", "180", "--flip-y")
        assert "warning: the calibration was not made with --flip-x" in run(command, plain, "--flip-x")


def test_a_raw_recording_is_not_reoriented_twice(tmp_path):
    path = tmp_path / "raw.aedat"
    with CameraRig(source="sim", sensor="dvs128", flip_x=True) as cameras:
        RawRecorder(cameras, path, 0).stop()
    with pytest.raises(ValueError, match="already rotated"):
        CameraRig(source=str(path), flip_x=True)
    CameraRig(source=str(path)).close()
