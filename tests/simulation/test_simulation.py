"""`Simulation`: determinism, protocols, interactive targets and argument checks."""

import math

import numpy as np
import pytest

from pyeye import Eye, _native
from pyeye.errors import InputError
from pyeye.simulation import Light, Simulation, Slip


def test_every_iteration_is_the_same_and_seeds_differ():
    simulation = Simulation(5, seconds=0.3)
    assert b"".join(simulation) == b"".join(simulation) != b"".join(Simulation(6, seconds=0.3))
    assert simulation.progress == 1


def test_two_eyes_share_the_gaze_and_not_the_image():
    left, right = (Simulation(5, seconds=3, eye=eye).truth() for eye in Eye)
    assert np.array_equal(left["t"], np.arange(0, 3_000_000, 500))
    for field in ("gaze_x", "gaze_y", "blink", "movement"):
        assert np.array_equal(left[field], right[field])
    assert abs(left["pupil_x"] - right["pupil_x"]).mean() > 1


def test_the_small_sensor_has_no_frames_and_sees_every_target():
    for seed in range(5):
        simulation = Simulation(seed, "dvs128", seconds=30)
        truth = simulation.truth()
        assert (simulation.width, simulation.height) == (128, 128)
        assert (np.maximum(abs(truth["pupil_x"] - 64), abs(truth["pupil_y"] - 64)) + truth["pupil_a"] < 64).all()
    assert not _native.decode_frames(b"".join(Simulation(sensor="dvs128", seconds=0.2)))


def test_the_grid_is_the_papers():
    simulation = Simulation()
    points = [(target.x, target.y) for target in simulation.targets.shown]
    assert sorted(points) == [(150 + 162 * column, 150 + 78 * row) for column in range(11) for row in range(11)]
    assert simulation.duration_us == 121 * 1_500_000


def test_protocols_chain_and_an_open_last_one_fills_the_time():
    simulation = Simulation(protocol=["calibration", "calibration", "free"], seconds=600)
    assert simulation.duration_us == 600_000_000
    assert [target.start for target in simulation.targets.shown] == list(range(0, 42 * 1_200_000, 1_200_000))
    assert Simulation(protocol="free").targets is None
    assert Simulation(seconds=2).targets.shown[-1].end == 2_000_000


def test_look_at_is_followed_late_and_replayed():
    simulation = Simulation(sensor="dvs128", protocol="interactive", seconds=1.5)
    chunks = []
    for chunk in simulation:
        chunks.append(chunk)
        if len(chunks) == 10:
            simulation.look_at(15, -8)
    truth = simulation.truth()[["t", "gaze_x", "gaze_y"]]
    assert 300_000 < truth["t"][truth["gaze_x"] > 2][0] < 700_000
    assert math.dist(truth[-1].item()[1:], (15, -8)) < 2.5
    assert list(simulation) == chunks


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "seed"),
        ({"sensor": "davis240"}, "davis346, dvs128, genx320"),
        ({"protocol": "reading"}, "grid, pursuit"),
        ({"protocol": []}, "grid, pursuit"),
        ({"seconds": 0}, "to 3600"),
        ({"seconds": math.nan}, "to 3600"),
        ({"seconds": 1e9}, "to 3600"),
        ({"slips": [Slip(1, 20)]}, "0 to 8"),
        ({"slips": [Slip(5, 2)], "seconds": 2}, "0 to 2"),
        ({"lights": [Light(1, 0)]}, "0.1 to 10"),
        ({"noise_hz": 11}, "noise.* 0 to 10"),
        ({"time_constant_us": -1}, "time constant.* 0 to 20000"),
        ({"contrast": 1.5}, "contrast.* 0.1 to 1"),
        ({"roll": math.inf}, "roll.* finite"),
        ({"protocol": "circle", "speed": 0}, "0.5 to 40"),
        ({"protocol": "circle", "speed": math.nan}, "0.5 to 40"),
        ({"speed": 5}, "only the circle"),
    ],
)
def test_bad_arguments_name_what_is_allowed(arguments, message):
    with pytest.raises(InputError, match=message):
        Simulation(**arguments)
