"""The paper's method on synthetic frames and events, and the checks of its settings."""

import numpy as np
import pytest
from scenes import SIZE, eye, frame, glide, outline, polarity

import pyeye
from pyeye import Source, State

SHUT = np.full(SIZE[::-1], 90, "u1")


def tracker(**changes):
    return pyeye.Tracker(*SIZE, "paper", settings=pyeye.Settings(background_us=0, **changes))


def lid_height(x):
    return 25 + 0.004 * (x - 80) ** 2


def eye_with_lid_and_glint():
    image = eye()
    rows, columns = np.mgrid[: SIZE[1], : SIZE[0]]
    image[np.hypot(columns - 70, rows - 85) <= 4] = 255
    for x in range(20, 141, 6):
        y = round(lid_height(x))
        image[y - 1 : y + 2, x - 1 : x + 2] = 25
    return image


@pytest.mark.parametrize("angle", [0.0, 0.5, 1.6, 2.9])
def test_a_frame_gives_the_ellipse(angle):
    (sample,) = tracker().feed(frame(7, eye(70.3, 55.6, 20, 13, angle)))
    assert (sample["t"], sample["state"], sample["source"]) == (7, State.TRACKING, Source.FRAME)
    assert list(sample[["pupil_x", "pupil_y", "pupil_a", "pupil_b"]]) == pytest.approx([70.3, 55.6, 20, 13], abs=0.3)
    assert 0 <= sample["pupil_angle"] < np.pi
    assert abs(np.sin(sample["pupil_angle"] - angle)) < 0.03
    assert np.isnan(sample["gaze_x"])


@pytest.mark.parametrize("events_per_fit", [1, 20])
def test_events_carry_the_pupil_further_than_its_own_size(events_per_fit):
    samples = tracker(events_per_fit=events_per_fit).feed(frame(0, eye()) + polarity(*glide(0, 6000, shift=50)))
    assert len(samples) == pytest.approx(6000 / events_per_fit, rel=0.02)
    assert abs(samples["pupil_x"] - (80 + samples["t"] / 120_000 * 50)).max() < 1.2


def test_lid_and_glint_are_fitted_to_a_frame_and_follow_events():
    subject = tracker()
    assert subject.model == (None, None, None)
    subject.feed(frame(0, eye_with_lid_and_glint()))
    columns = np.arange(30, 130)
    assert np.polyval(subject.model.lid, columns) == pytest.approx(lid_height(columns), abs=0.5)
    assert subject.model.glint == pytest.approx((70, 85, 4), abs=0.2)

    t, x = 20 * np.arange(1000), 30 + 37 * np.arange(1000) % 100
    subject.feed(polarity(t, x, np.round(lid_height(x) + t / 4000)))
    subject.feed(polarity(20_000 + 5 * t, *outline(1000, 70 - t / 4000, 85, 4, 4)))
    assert np.polyval(subject.model.lid, columns) == pytest.approx(lid_height(columns) + 5, abs=0.6)
    assert subject.model.glint == pytest.approx((65, 85, 4), abs=0.4)
    assert subject.model.pupil[:2] == pytest.approx((80, 60), abs=0.1)


def test_a_thin_or_missing_pupil_is_a_blink_and_a_long_one_is_a_loss():
    images = [SHUT, *[eye()] * 5, eye(b=8), SHUT, *[eye()] * 3, *[SHUT] * 30]
    samples = tracker().feed(b"".join(frame(40_000 * index, image) for index, image in enumerate(images)))
    assert "".join(State(state).name[0] for state in samples["state"]) == "LTTTTTBBBTT" + "B" * 25 + "L" * 5
    assert np.array_equal(np.isnan(samples["pupil_x"]), samples["state"] != State.TRACKING)


def test_events_on_one_spot_never_give_a_position_that_is_not_finite():
    count = 200_000
    samples = tracker(hot_pixel_hz=1e6).feed(
        frame(0, eye()) + polarity(100 * np.arange(count), 97, 60 + np.arange(count) % 2)
    )
    tracking = samples[samples["state"] == State.TRACKING]
    assert len(tracking) > 100
    assert np.isfinite(tracking["pupil_a"]).all()


def test_the_region_and_size_range_choose_the_pupil():
    image = np.minimum(eye(40, 60, 25, 25), eye(120, 60, 10, 10))
    assert tracker(region=(80, 0, 80, 120)).feed(frame(0, image))["pupil_x"] == pytest.approx([120], abs=0.1)
    assert tracker(pupil_radius_px=(3, 12)).feed(frame(0, eye()))["state"] == [State.LOST]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pyeye.Settings(event_gamma=1.5), "event_gamma must be from 0.5 to 0.9999, not 1.5"),
        (lambda: pyeye.Settings(delta_px=float("nan")), "delta_px must be from"),
        (lambda: pyeye.Settings(events_per_fit="20"), 'events_per_fit must be a whole number, not "20"'),
        (lambda: tracker(region=(100, 0, 100, 100)), "region's width must be from 16 to 60"),
        (lambda: pyeye.Tracker(10**5, 10**5), "width must be from 16 to 2048"),
        (lambda: pyeye.Tracker(-1, 100), "cannot be -1x100"),
        (lambda: pyeye.Tracker(*SIZE, "fast"), "'default' or 'paper'"),
        (lambda: pyeye.Tracker(*SIZE, eye="third"), "'left' or 'right'"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
