"""Real camera files and data sets, against the values from public decoders."""

import json

import numpy as np
import pytest
from PIL import Image
from recording_files import events_of, frames_of

import pyeye

AEDAT4 = [f"davis346-{kind}.aedat4" for kind in ("lz4", "zstd", "plain", "triggers")]


@pytest.mark.parametrize(
    ("name", "size"),
    [("dvs128.aedat", (128, 128)), ("edvs.aedat", (128, 128)), ("davis240-imu.aedat", (240, 180))]
    + [(name, (346, 260)) for name in AEDAT4],
)
def test_camera_files_agree_with_public_decoders(data, name, size):
    recording = pyeye.open(data / "formats" / name)
    assert (recording.width, recording.height) == size
    rows, frames = events_of(recording), frames_of(recording)
    if name not in AEDAT4:  # the expected values are raw bit fields
        rows[:, 1:3] = np.subtract(size, 1) - rows[:, 1:3]
        rows[:, 3] ^= size == (128, 128)
    found = {
        "events": len(rows),
        "frames": len(frames),
        "first_txyp": rows[0].tolist(),
        "last_txyp": rows[-1].tolist(),
        "sum_x": rows[:, 1].sum(),
        "sum_y": rows[:, 2].sum(),
        "n_on": rows[:, 3].sum(),
        "frame_pixel_sum": sum(image.sum() for _, image in frames),
    }
    assert found == {"frame_pixel_sum": 0} | json.loads((data / "formats/expected.json").read_text())[name]


@pytest.mark.filterwarnings("ignore:.*cut off in its last event")
def test_the_papers_data_set(data):
    recording = pyeye.open(data / "ebv/user9")
    rows, frames = events_of(recording), frames_of(recording)
    assert (len(rows), len(frames), recording.targets) == (416_087, 31, None)
    assert rows[:, 1:3].max(axis=0).tolist() == [345, 259]
    assert frames[0][0] == 314_284_138
    assert (frames[0][1] == np.asarray(Image.open(data / "ebv/user9/0/frames/0_0_0_st_314284138.png"))).all()


def test_ev_eye(data):
    recording = pyeye.open(data / "ev-eye/user48")
    expected = np.loadtxt(data / "ev-eye/user48/left/session_2_0_1/events/events.txt", "i8")
    assert (events_of(recording) == expected).all()
    assert len(frames_of(recording)) == 51
