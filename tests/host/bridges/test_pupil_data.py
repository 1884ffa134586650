"""The conversion of samples to Pupil Core's messages, and of its annotations and session names."""

import math

import numpy as np
import pytest
from bridged import PITCH, PIXELS, SCREEN, YAW, batch_of

from pyeye import Eye, State
from pyeye.host.bridges.pupil_data import PupilData
from pyeye.host.bridges.pupil_recording import free_path, marker_text
from pyeye.host.bridges.pupil_topics import SubscriptionCheck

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


def test_a_calibration_without_a_screen_still_gives_gaze():
    batch = batch_of((LEFT, State.TRACKING, 45, 0))._replace(screens={LEFT: None})
    (gaze,) = (datum for datum in PupilData().convert(batch, 0) if datum["topic"].startswith("gaze"))
    assert gaze["norm_pos"] == pytest.approx((1, 0.5))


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


def looking(*stretches):
    """The messages for 200 Hz of gaze, from stretches of seconds, yaw and pitch. NaN is a blink."""
    rows = [
        (LEFT, State.BLINK) if math.isnan(yaw) else (LEFT, State.TRACKING, yaw, pitch)
        for seconds, yaw, pitch in stretches
        for _ in range(round(seconds * 200))
    ]
    return list(PupilData("screen").convert(batch_of(*rows)._replace(seconds=np.arange(len(rows)) / 200), 100))


def spans(*stretches):
    """Each fixation's start and end, as a client would work them out."""
    found = {}
    for datum in looking(*stretches):
        if datum["topic"] == "fixations":
            start = datum["timestamp"] - 100
            found[datum["id"]] = found.get(datum["id"], [start])[0], start + datum["duration"] / 1e3
    return np.array(list(found.values()))


def test_a_fixation_is_reported_while_it_lasts():
    data = looking((1, YAW, PITCH))
    fixations = [datum for datum in data if datum["topic"] == "fixations"]
    ends = [item["timestamp"] + item["duration"] / 1e3 - 100 for item in fixations]
    assert ends == pytest.approx(np.arange(0.315, 1, 0.035))
    assert {item["id"] for item in fixations} == {0}
    assert all(300 - 1e-6 <= item["duration"] <= 305 + 1e-6 for item in fixations)
    assert fixations[-1]["norm_pos"] == pytest.approx((PIXELS[0] / 1920, 1 - PIXELS[1] / 1080), abs=1e-4)
    assert set(fixations[-1]["base_data"]) <= {(datum["topic"], datum["timestamp"]) for datum in data}
    surfaces = [datum for datum in data if datum["topic"] == "surfaces.screen" and datum["name"] == "screen"]
    on_surface = [item for surface in surfaces for item in surface["fixations_on_surfaces"]]
    assert [item["base_data"] for item in on_surface] == [("fixations", item["timestamp"]) for item in fixations]


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(1, 0, 0), (1, 2, 2)], [(0, 2)]),
        ([(1, 0, 0), (1, 2.2, -2.2)], [(0, 1), (1, 2)]),
        ([(1, 0, 0), (0.25, 9, 0), (1, 0, 0)], [(0, 1), (1.25, 2.25)]),
        ([(1, 0, 0), (0.2, math.nan, 0), (1, 0, 0)], [(0, 2.2)]),
        ([(1, 0, 0), (0.6, math.nan, 0), (1, 0, 0)], [(0, 1), (1.6, 2.6)]),
    ],
    ids=["2.8 degrees", "3.1 degrees", "a glance", "a blink", "a loss"],
)
def test_what_ends_a_fixation(stretches, expected):
    assert spans(*stretches) == pytest.approx(np.array(expected), abs=0.04)


def test_dispersion_is_the_largest_angle_between_two_gazes():
    data = looking((0.2, 20, 30), (0.2, 22, 31))
    a, b = (
        datum["gaze_normal_3d"]
        for datum in data
        if datum["topic"] == "gaze.3d.1." and datum["timestamp"] in (100, 100.2)
    )
    dispersion = next(datum["dispersion"] for datum in data if datum["topic"] == "fixations")
    assert dispersion == pytest.approx(math.degrees(math.acos(np.dot(a, b))), rel=0.01)


def test_only_subscriptions_that_nothing_will_match_are_logged_and_each_once(caplog):
    subscriptions = SubscriptionCheck("screen")
    for prefix in "", "gaze", "gaze.3d.1.", "pupil.1", "surface", "surfaces.screen", "fixation", "not", "notify.any":
        subscriptions.check(prefix.encode(), [LEFT])
    subscriptions.check(b"gaze.3d.01.", [LEFT, RIGHT])
    assert not caplog.messages
    unmatched = ["gaze.2d", "gaze.3d.01.", "pupil.0", "pupil.1.3d", "frame.world", "surfaces.screen2", "a\nb"]
    for prefix in unmatched * 2:
        subscriptions.check(prefix.encode(), [LEFT])
    assert [message.split()[4] for message in caplog.messages] == [f"{prefix!r}," for prefix in unmatched]
    assert caplog.messages[0].endswith("subscribe to pupil.1.2d, gaze.3d.1., surfaces.screen, fixations or blinks")
    for number in range(1000):
        subscriptions.check(b"%d" % number + b"\xff" * 1000, [LEFT])
    assert len(caplog.messages) == 50
    assert max(map(len, caplog.messages)) < 300
