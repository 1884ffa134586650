"""The simulator against real eyes and against its own truth."""

import numpy as np
import pytest

from pyeye import _native
from pyeye.samples.series import stretches
from pyeye.simulation import Light, Simulation, Slip

TICK_US = 500


def events(simulation):
    """Without the hot pixels, as the real figures are."""
    t, x, y, on = _native.decode_events(b"".join(simulation))
    pixel = y.astype(int) * simulation.width + x
    keep = np.bincount(pixel)[pixel] < 150 * simulation.duration_us / 1e6
    assert 1 <= len(set(pixel[~keep])) <= 5
    return t[keep], x[keep], y[keep], on[keep]


def saccades(truth):
    """First row, last row and amplitude of those clear of blinks."""
    gaze = truth["gaze_x"] + 1j * truth["gaze_y"]
    found = [(start - 1, end - 1) for start, end in stretches(truth["movement"] == 2) if end < len(truth)]
    clear = [(start, end) for start, end in found if not truth["blink"][max(start - 400, 0) : end + 100].any()]
    return [(start, end, abs(gaze[end] - gaze[start])) for start, end in clear]


def pupil_radius(truth, x, y):
    """1 on the true outline."""
    point = (x - truth["pupil_x"] + 1j * (y - truth["pupil_y"])) * np.exp(-1j * truth["pupil_angle"])
    return np.hypot(point.real / truth["pupil_a"], point.imag / truth["pupil_b"])


def test_event_rates_are_within_a_factor_of_two_of_a_real_eye():
    rates = []
    for seed in range(11):
        simulation = Simulation(seed, protocol="free", seconds=10, blinks=[1.0])
        truth = simulation.truth()
        rate = np.bincount(events(simulation)[0] // 10_000, minlength=1000) * 100
        peaks = [rate[start // 20 : end // 20 + 1].max() for start, end, size in saccades(truth) if 1.5 < size < 4]
        fixating = ((truth["movement"] == 1) & ~truth["blink"]).reshape(-1, 20).all(axis=1)
        rates.append((np.median(rate[fixating]), np.median(peaks), rate[100:140].max()))
    fixation, saccade, blink = np.median(rates, axis=0)
    print(f"events/s: fixation {fixation:.0f}, saccade peak {saccade:.0f}, blink peak {blink:.0f}")
    # A subject of the paper's data set, in bins of 10 ms; its saccades move the pupil about 4 px, or 2 degrees.
    assert 0.5 < fixation / 3300 < 2
    assert 0.5 < saccade / 150_000 < 2
    assert 0.5 < blink / 2_200_000 < 2


@pytest.mark.parametrize("sensor", ["davis346", "dvs128"])
def test_pixels_fire_when_the_true_pupil_edge_crosses_them(sensor):
    simulation = Simulation(1, sensor, "calibration", seconds=8)
    truth, (t, x, y, on) = simulation.truth(), events(simulation)
    lags, polarities = [], []
    for start, end, _ in (saccade for saccade in saccades(truth) if saccade[2] > 15):
        path = truth[start:end]
        during = np.flatnonzero((t > path["t"][0]) & (t < path["t"][-1]))[::3]
        inside = pupil_radius(path[:, None], x[during], y[during]) - 1
        crossings = np.diff(inside < 0, axis=0)
        row, column = crossings.argmax(axis=0), np.arange(len(during))
        before, after = inside[row, column], inside[row + 1, column]
        lag = t[during] - path["t"][row] - TICK_US * abs(before) / (abs(before) + abs(after))
        near = (crossings.sum(axis=0) == 1) & (abs(before - after) > 0.012) & (abs(lag) < 5000)
        lags += list(lag[near])
        polarities += list(on[during][near] == (before < 0)[near])
    print(f"{sensor}: median lag {np.median(lags):.0f} us")
    assert len(lags) > 200
    assert 100 < np.median(lags) < 900
    assert np.mean(polarities) > 0.9


def test_frames_show_the_true_pupil_at_mid_exposure():
    simulation = Simulation(3, seconds=10, slips=[Slip(3, 2, 30)])
    truth = simulation.truth()
    y, x = np.mgrid[: simulation.height, : simulation.width]
    errors, moving = [], []
    for t, image in _native.decode_frames(b"".join(simulation)):
        row = truth[t // TICK_US]
        radius = pupil_radius(row, x, y)
        if (
            row["visible"] == 1 and not row["blink"] and image[(radius > 0.7) & (radius < 1.3)].max() < 100
        ):  # no glint on the edge
            black, iris = np.median(image[radius < 0.8]), np.median(image[(radius > 1.15) & (radius < 1.3)])
            dark = (radius < 0.7) | (radius < 1.3) & (image < (black + iris) / 2)
            errors.append(np.hypot(x[dark].mean() - row["pupil_x"], y[dark].mean() - row["pupil_y"]))
            moving.append(row["movement"] == 2)
            assert dark.sum() == pytest.approx(np.pi * row["pupil_a"] * row["pupil_b"], rel=0.06)
    assert len(errors) > 50
    assert any(moving)
    assert np.median(errors) < 0.15
    assert max(errors) < 0.5


def test_saccades_follow_the_main_sequence():
    truth = Simulation(2, protocol=["free", "grid"], seconds=120).truth()
    speed = np.hypot(np.diff(truth["gaze_x"]), np.diff(truth["gaze_y"])) * 1e6 / TICK_US
    size, peak = np.transpose([(size, speed[start:end].max()) for start, end, size in saccades(truth)])
    for amplitude, slowest, fastest in [(0.5, 25, 70), (10, 250, 450), (40, 450, 750)]:
        assert slowest < np.median(peak[abs(size / amplitude - 1) < 0.2]) < fastest


@pytest.mark.parametrize(("protocol", "limit", "movement"), [("grid", 0.5, 1), ("pursuit", 1.0, 4)])
def test_the_wearer_follows_the_targets(protocol, limit, movement):
    simulation = Simulation(3, protocol=protocol, seconds=40)
    shown = simulation.targets.shown
    yaw, pitch = simulation.targets.screen.to_angles([target.x for target in shown], [target.y for target in shown])
    rows = simulation.truth()[[target.end // TICK_US - 1 for target in shown]]
    assert 0.03 < np.median(np.hypot(rows["gaze_x"] - yaw, rows["gaze_y"] - pitch)) < limit
    assert np.mean(rows["movement"] == movement) > 0.7


def test_a_blink_hides_the_pupil():
    truth = Simulation(1, protocol="fixation", seconds=0.5, blinks=[0.1]).truth()
    assert truth["visible"][0] == 1
    assert truth["visible"].min() == 0
    assert truth["blink"][truth["visible"] < 0.5].all()
    assert not truth["blink"][:200].any()


def test_a_slip_moves_the_image_and_not_the_gaze():
    still, slipped = (Simulation(1, seconds=1, slips=slips).truth()[-1] for slips in ([], [Slip(0.2, 2, 270)]))
    assert (slipped["gaze_x"], slipped["gaze_y"]) == (still["gaze_x"], still["gaze_y"])
    assert (slipped["slip_x"], slipped["slip_y"]) == pytest.approx((0, -2), abs=1e-5)
    assert 14 < still["pupil_y"] - slipped["pupil_y"] < 25


def test_a_light_switched_on_fires_the_whole_image():
    t, x, y, on = _native.decode_events(b"".join(Simulation(protocol="fixation", seconds=0.2, lights=[Light(0.1, 2)])))
    burst = on & (t > 100_000) & (t < 110_000)
    assert burst.sum() > 40_000
    assert np.histogram2d(x[burst], y[burst], 4, [(0, 346), (0, 260)])[0].min() > 500
