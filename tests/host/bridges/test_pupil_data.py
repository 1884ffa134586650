"""The conversion of samples to Pupil Core's messages, and of its annotations and session names."""

import math

import numpy as np
import pytest
from bridged import PITCH, SCREEN, YAW, batch_of

from pyeye import Eye, Movement, State
from pyeye.host.bridges.pupil_data import PupilData
from pyeye.host.bridges.pupil_recording import free_path, marker_text

LEFT, RIGHT = Eye


def convert(topic, *rows):
    return [datum for datum in PupilData().convert(batch_of(*rows), 100) if datum["topic"].startswith(topic)]


def test_a_pupil_follows_pupils_conventions():
    (pupil,) = convert("pupil", (RIGHT, State.TRACKING, 0, 0))
    assert (pupil["topic"], pupil["id"], pupil["timestamp"], pupil["diameter"]) == ("pupil.0.2d", 0, 100, 40)
    assert pupil["norm_pos"] == (0.5, 0.75)
    assert pupil["ellipse"] == {"center": (173, 65), "axes": (30, 40), "angle": -90}


def test_two_eyes_make_one_gaze_while_both_are_tracked():
    rows = (
        (LEFT, State.TRACKING, YAW, PITCH),
        (RIGHT, State.TRACKING, -YAW, PITCH),
        (LEFT, State.LOST),
        (RIGHT, State.LOST),
    )
    left, both, right, neither = convert("gaze", *rows)
    assert [gaze["topic"] for gaze in (left, both, right)] == ["gaze.3d.1.", "gaze.3d.01.", "gaze.3d.0."]
    assert left["gaze_point_3d"] == pytest.approx((105.80, -53.30, 600), abs=0.01)
    assert both["gaze_point_3d"] == pytest.approx((0, -53.30, 600), abs=0.01)
    assert both["gaze_normals_3d"] == {"0": right["gaze_normal_3d"], "1": left["gaze_normal_3d"]}
    assert neither["confidence"] == 0
    assert math.isnan(neither["norm_pos"][0])


def test_the_surface_is_the_screen():
    rows = [(LEFT, State.TRACKING, yaw, PITCH) for yaw in (YAW, 40, 170)]
    surfaces = convert("surfaces.", *rows, (LEFT, State.BLINK))
    assert [surface["gaze_on_surfaces"][0]["on_surf"] for surface in surfaces] == [True, False, False, False]
    place = [*surfaces[0]["gaze_on_surfaces"][0]["norm_pos"], 1]
    pixels = np.dot(surfaces[0]["surf_to_img_trans"], place)
    assert pixels[:2] == pytest.approx(SCREEN.to_pixels(YAW, PITCH))
    assert np.dot(surfaces[0]["img_to_surf_trans"], pixels) == pytest.approx(place)


def test_a_blink_needs_both_eyes_and_always_ends():
    states = [(LEFT, 1), (RIGHT, 1), (LEFT, 2), (RIGHT, 2), (LEFT, 1), (LEFT, 2), (LEFT, 0), (RIGHT, 0)]
    blinks = [(blink["type"], blink["timestamp"]) for blink in convert("blinks", *states)]
    assert blinks == [("onset", 103), ("offset", 104), ("onset", 105), ("offset", 107)]


def test_no_topics_time_steps_back_when_one_cameras_samples_come_late():
    pupil, data = PupilData(), []
    for seconds, row in ((5.0, (LEFT, State.BLINK)), (4.0, (RIGHT, State.TRACKING, 0, 0))):
        data += pupil.convert(batch_of(row)._replace(seconds=np.array([seconds])), 0)
    for topic in ("blinks", "gaze", "surfaces"):
        assert [datum["timestamp"] for datum in data if datum["topic"].startswith(topic)] == [5, 5], topic


@pytest.mark.parametrize("name", ["", "..", "../x", "/x/y", "C:\\x", "a\0b\n", "-rf", "𠀀" * 999])
def test_any_session_name_gives_a_new_file_in_the_folder(tmp_path, name):
    for _ in range(2):
        path = free_path(tmp_path, name)
        assert path.parent == tmp_path
        path.touch(exist_ok=False)


def test_an_annotation_keeps_its_keys_as_far_as_a_marker_can():
    assert marker_text({"topic": "annotation", "label": "go", "timestamp": 1, "duration": 0}) == "go"
    assert marker_text({"label": 7, "duration": 0.5}) == '7 {"duration":0.5}'
    assert marker_text({"label": "go", "odd": {(1, 2): 3}}) == "go"
    assert marker_text({"label": "x" * 2000}) == "x" * 1000


def test_a_finished_fixation_is_published_once():
    batch = batch_of(*[(LEFT, State.TRACKING)] * 600)
    samples = batch.samples
    samples["t"], samples["movement"] = 1000 * np.arange(600), Movement.FIXATION
    samples["movement"][300:320], samples["gaze_x"], samples["gaze_y"] = Movement.SACCADE, 0, 0
    samples["gaze_x"][300:] = np.minimum(np.arange(300) / 4, 5)
    data = list(PupilData().convert(batch._replace(seconds=samples["t"] / 1e6), 100))
    (fixation,) = (datum for datum in data if datum["topic"] == "fixations")
    assert (fixation["timestamp"], fixation["duration"]) == pytest.approx((100, 300), abs=5)
    assert fixation["norm_pos"] == pytest.approx((0.5, 0.5))
    assert sum(len(datum.get("fixations_on_surfaces", ())) for datum in data) == 1
