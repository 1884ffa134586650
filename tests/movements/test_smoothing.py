"""The offline smoother, on made-up paths and against the simulator's truth."""

import tracemalloc

import numpy as np
import pytest
from gaze_paths import noise, saccade, samples_of
from simulated_eyes import calibration, free_viewing

import pyeye
from pyeye import Eye, Movement, State
from pyeye.movements import Kind
from pyeye.movements.table import movement_rows
from pyeye.samples.series import stretches


def gaze_of(rows):
    return rows["gaze_x"] + 1j * rows["gaze_y"]


def table(samples, known=None):
    return np.concatenate(list(movement_rows([pyeye.smooth(samples, 2000, known)])))


def uneven(seconds):
    return np.sort(np.random.default_rng(0).integers(0, 1_000_000 * seconds, 5000 * seconds))


def test_noise_goes_and_a_saccade_keeps_its_time_and_speed_across_a_block():
    t = uneven(5)
    rows = pyeye.smooth(samples_of(t, saccade(t, 3_980_000, 6 + 8j)[0] + noise(len(t), 0.1)))
    assert set(np.diff(rows["t"])) == {1000}
    error = abs(gaze_of(rows) - saccade(rows["t"], 3_980_000, 6 + 8j)[0])
    assert np.median(error) < 0.01
    assert error.max() < 0.2
    assert rows["speed"].max() == pytest.approx(1.875 * 10 / 0.045, rel=0.05)
    assert rows["t"][rows["movement"] == Movement.SACCADE].mean() == pytest.approx(4_002_500, abs=1000)


def test_a_turning_pursuit_is_followed():
    t = uneven(3)
    rows = pyeye.smooth(samples_of(t, 4 * np.exp(4e-6j * t)))[100:-100]
    assert abs(gaze_of(rows) - 4 * np.exp(4e-6j * rows["t"])).max() < 0.3
    assert set(rows["movement"]) == {Movement.PURSUIT}


def test_nothing_is_invented_in_a_blink_and_a_lids_drag_is_part_of_it():
    t = uneven(2)
    gaze = np.where(t < 1_000_000, saccade(t, 970_000, -3j)[0], 5)
    gaze[(t > 1_000_000) & (t < 1_200_000)] = np.nan
    rows = pyeye.smooth(samples_of(t, gaze))
    assert (np.isnan(rows["gaze_x"]) == (rows["state"] == State.BLINK)).all()
    assert rows["t"][rows["state"] == State.BLINK][[0, -1]] == pytest.approx([972_000, 1_200_000], abs=4000)
    assert set(gaze_of(rows[rows["state"] == State.TRACKING]).round(1)) == {0, 5}


def test_a_step_has_no_speed_and_a_recentre_is_no_movement():
    t = np.arange(0, 2_000_000, 40_000)
    samples = samples_of(t, 7 * (t > 500_000) + 4 * (t > 1_500_000) + 0j)
    samples["pupil_x"], samples["pupil_y"] = 14 * (t > 500_000), 0
    assert Kind.SACCADE not in table(samples)["kind"]
    samples["movement"][13] = Movement.SACCADE
    before, step, *after = table(samples)
    assert (step["kind"], step["amplitude"]) == (Kind.SACCADE, pytest.approx(7, abs=0.1))
    assert np.isnan(step["peak_velocity"])
    assert [(row["kind"], round(row["mean_x"])) for row in (before, *after)] == [(1, 0), (1, 7), (1, 11)]


def test_a_saccade_there_and_straight_back_is_two():
    t = np.arange(0, 1_000_000, 1000)
    rows = table(samples_of(t, saccade(t, 500_000, 5)[0] + saccade(t, 538_000, -5)[0] + 0j))
    assert rows["amplitude"][rows["kind"] == Kind.SACCADE] == pytest.approx([5, 5], abs=0.2)


@pytest.mark.parametrize("hertz", [60, 90])
def test_slow_samples_show_one_saccade_and_no_speed(hertz):
    t = np.arange(hertz) * 1_000_000 // hertz
    rows = table(samples_of(t, saccade(t, 505_000, 10)[0] + 0j, Movement.UNKNOWN))
    [found] = rows[rows["kind"] == Kind.SACCADE]
    assert np.isnan(found["peak_velocity"])


@pytest.mark.parametrize("bad", [np.nan, 0, 3e38])
def test_one_bad_size_is_left_out(bad):
    samples = samples_of(uneven(1), np.zeros(5000))
    samples["pupil_a"][2000] = bad
    assert pyeye.smooth(samples)["pupil_diameter"] == pytest.approx(40)


def test_the_split_changes_nothing():
    samples, _ = free_viewing("dvs128")
    parts = np.split(samples, np.sort(np.random.default_rng(0).integers(len(samples), size=200)))
    assert np.concatenate(list(pyeye.smooth(parts, 300))).tobytes() == pyeye.smooth(samples, 300).tobytes()


def test_memory_does_not_grow_and_a_long_silence_costs_nothing():
    def peak(seconds):
        starts = [*range(0, seconds * 10**6, 10**6), 10**15]
        tracemalloc.start()
        count = sum(map(len, pyeye.smooth(samples_of(start + uneven(1), noise(5000, 0.01)) for start in starts)))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count < 1000 * (seconds + 20)
        return most

    assert peak(90) < 1.2 * peak(30)


@pytest.mark.parametrize("sensor", ["davis346", "dvs128"])
def test_saccades_and_the_pupil_are_as_the_simulator_made_them(sensor):
    samples, truth = free_viewing(sensor)
    rows, gaze, t = table(samples, calibration(sensor)), gaze_of(truth), truth["t"]
    diameters = pyeye.smooth(samples)[["t", "pupil_diameter"]]
    measures = []
    for first, after in stretches(truth["movement"][:-1] == Movement.SACCADE):
        found = rows[(rows["kind"] == Kind.SACCADE) & (rows["end"] > t[first]) & (rows["start"] < t[after])]
        if len(found) == 1 and (amplitude := abs(gaze[after] - gaze[first - 1])) > 1:
            peak = 2000 * abs(np.diff(gaze[first:after])).max()
            sizes = np.interp(t[[first, after]], diameters["t"], diameters["pupil_diameter"])
            ratios = found["peak_velocity"][0] / peak, found["amplitude"][0] / amplitude
            measures.append([amplitude, *ratios, abs(sizes[1] / sizes[0] - 1), found["start"][0] - t[first]])
    amplitude, peak, size, dilation, late_us = np.array(measures).T
    assert len(measures) > 25  # one wearer scatters more than the benchmark, above all on the small sensor
    assert np.nanmedian(peak[amplitude < 5]) == pytest.approx(1, abs=0.1 if sensor == "davis346" else 0.15)
    assert np.nanmedian(peak[amplitude > 5]) == pytest.approx(1, abs=0.05 if sensor == "davis346" else 0.1)
    assert np.median(size) == pytest.approx(1, abs=0.05)
    assert np.nanmedian(dilation) < 0.01
    assert 0 < np.median(late_us) < 4000
    assert np.nanmedian(rows["pupil_size_mm"]) == pytest.approx(np.median(truth["pupil_diameter_mm"]), rel=0.1)
    assert rows["dispersion"][rows["kind"] == Kind.FIXATION].max() < 1.5
    assert (rows["dispersion"][rows["kind"] == Kind.PURSUIT] > 0.5).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda samples: samples[::-1], "times go back"),
        (
            lambda samples: np.r_[samples, samples_of(np.array([10**7]), np.zeros(1), eye=Eye.RIGHT)],
            "only the left eye",
        ),
        (lambda samples: samples["gaze_x"], "arrays of samples"),
    ],
)
def test_a_mistake_is_named(change, cause):
    samples = samples_of(uneven(1), np.zeros(5000))
    assert not len(pyeye.smooth(samples[:0]))
    with pytest.raises(ValueError, match=cause):
        pyeye.smooth(change(samples))
    with pytest.raises(ValueError, match="rate_hz"):
        pyeye.smooth(samples, 0)
