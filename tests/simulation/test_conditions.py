"""The simulator's larger sensors, and the options that make tracking harder."""

import numpy as np
import pytest

from pyeye import _native
from pyeye.simulation import Light, Simulation


def events(simulation):
    return _native.decode_events(b"".join(simulation))


def last_frame(**options):
    simulation = Simulation(3, protocol="fixation", seconds=0.08, **options)
    t, frame = _native.decode_frames(b"".join(simulation))[-1]
    return frame.astype(float), simulation.truth()[t // 500]


def pupil_radii(x, y, truth):
    """The distance from the true pupil's centre, as a share of its radius in that direction."""
    place = (x - truth["pupil_x"] + 1j * (y - truth["pupil_y"])) * np.exp(-1j * truth["pupil_angle"])
    return np.hypot(place.real / truth["pupil_a"], place.imag / truth["pupil_b"])


@pytest.mark.parametrize(
    ("sensor", "size"), [("genx320", (320, 320)), ("dvxplorer", (640, 480)), ("imx636", (1280, 720))]
)
def test_a_large_sensor_has_no_frames_and_sees_the_targets(sensor, size):
    simulation = Simulation(3, sensor, seconds=10)
    truth = simulation.truth()
    assert (simulation.width, simulation.height) == size
    assert 0.04 < np.median(truth["pupil_a"]) / size[1] < 0.12
    for centre, side in zip((truth["pupil_x"], truth["pupil_y"]), size, strict=True):
        assert (abs(centre - side / 2) + truth["pupil_a"] < side / 2).all()
    assert not _native.decode_frames(b"".join(Simulation(3, sensor, seconds=0.08)))


@pytest.mark.parametrize(("sensor", "hertz"), [("dvs128", 2), ("dvxplorer", 10)])
def test_shot_noise_has_its_rate_and_both_polarities(sensor, hertz):
    quiet, noisy = (Simulation(3, sensor, seconds=0.1, noise_hz=rate) for rate in (0, hertz))
    added = np.bincount(events(noisy)[3]) - np.bincount(events(quiet)[3])
    assert added / (0.1 * noisy.width * noisy.height) == pytest.approx([hertz / 2] * 2, rel=0.1)


def test_the_low_pass_filter_delays_events_most_in_the_dark():
    def delays_us(gain, time_constant_us):
        # The step ends a block, so the late events come from pixels that are no longer painted.
        lights = [Light(0.0195, gain)]
        t, _, _, on = events(Simulation(3, "dvs128", seconds=0.2, lights=lights, time_constant_us=time_constant_us))
        return t[(t > 19_500) & (on == (gain > 1))] - 19_500

    prompt, darker, brighter = delays_us(0.4, 0), delays_us(0.4, 20_000), delays_us(2.5, 20_000)
    assert len(darker) > 0.8 * len(prompt)
    assert np.median(darker) > 3 * np.median(prompt)
    assert np.median(darker) > 1.5 * np.median(brighter)


def test_contrast_scales_the_pupils_log_contrast():
    def log_contrast(factor, **options):
        frame, truth = last_frame(contrast=factor, **options)
        y, x = np.indices(frame.shape)
        radii = pupil_radii(x, y, truth)
        return np.log((np.median(frame[(radii > 1.2) & (radii < 2)]) + 20) / (np.median(frame[radii < 0.7]) + 20))

    assert log_contrast(0.5) / log_contrast(1) == pytest.approx(0.5, abs=0.08)
    assert 0.2 < log_contrast(1, visible_light=True) / log_contrast(1) < 0.45


@pytest.mark.parametrize("roll", [40, 90, 180, -110])
def test_a_roll_turns_the_truth_and_the_events_together(roll):
    upright, rolled = (Simulation(3, protocol="circle", seconds=0.4, roll=angle) for angle in (0, roll))
    before, truth = upright.truth(), rolled.truth()
    places = [rows["pupil_x"] - 172.5 + 1j * (rows["pupil_y"] - 129.5) for rows in (before, truth)]
    assert places[1] == pytest.approx(places[0] * np.exp(1j * np.radians(roll)), abs=1e-3)
    assert np.sin(truth["pupil_angle"] - before["pupil_angle"] - np.radians(roll)) == pytest.approx(0, abs=1e-2)
    t, x, y, on = events(rolled)
    radii = pupil_radii(x, y, truth[t // 500])
    rim = radii[~on & (t > 300_000) & (radii < 1.4)]
    assert len(rim) > 300
    assert np.mean(abs(rim - 0.95) < 0.15) > 0.6


def test_reflections_hide_the_eye_and_fire_as_the_head_sways():
    patches = (last_frame(spectacles=True)[0] == 255) & (last_frame()[0] < 255)
    assert patches.sum() > 500

    blinking = (Simulation(3, seconds=0.1, blinks=[0], spectacles=worn) for worn in (True, False))
    hidden, bare = (patches[y, x].sum() for _, x, y, _ in map(events, blinking))
    assert hidden < bare / 3
    still = (Simulation(3, "dvs128", "fixation", 1, spectacles=worn) for worn in (True, False))
    swaying, bare = (len(events(simulation)[0]) for simulation in still)
    assert swaying > bare + 50


@pytest.mark.parametrize("speed", [1, 3, 30])
def test_the_eye_follows_the_circle_at_its_speed(speed):
    truth = Simulation(3, protocol="circle", seconds=6, speed=speed).truth()[2000:]
    steps = np.diff(truth["gaze_x"] + 1j * truth["gaze_y"])
    smooth = (truth["movement"] != 2)[1:] & ~truth["blink"][1:]
    assert smooth.mean() > 0.7
    assert np.median(abs(steps[smooth])) * 2000 == pytest.approx(speed, rel=0.25)


def test_overexposure_saturates_the_skin_and_low_leds_move_the_glint_down():
    assert np.mean(last_frame()[0] == 255) < 0.01
    assert np.mean(last_frame(exposure=6)[0] == 255) > 0.25
    rows = [np.argwhere(last_frame(led_drop_mm=mm)[0] == 255)[:, 0].mean() for mm in (0, 20)]
    assert rows[1] > rows[0] + 8
