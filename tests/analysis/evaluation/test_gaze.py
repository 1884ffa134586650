"""Accuracy, precision and pursuit error, on the samples of an ideal wearer."""

import numpy as np
import pytest
from wearer import SHOWN_US, grid, looking_at, pupil_at, samples_at, targets_at

from pyeye.analysis.evaluation.gaze import FIELDS, GazeEvaluation, checkerboard_split
from pyeye.analysis.evaluation.statistics import UnmeasurableError
from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.calibration.targets import Target, Targets
from pyeye.samples import Eye, State

GRID = grid(11, 11)


def on_grid(samples):
    return GazeEvaluation(samples, targets_at(GRID), 346, 260, Eye.LEFT)


def test_the_fields_have_the_papers_diagonals():
    central, middle, wide, whole = map(on_grid(looking_at(GRID)).field, FIELDS)
    assert (central.shown, middle.shown, wide.shown, whole.shown) == (25, 49, 81, 121)
    diagonals = [np.hypot(field.width_degrees, field.height_degrees) for field in (central, whole)]
    assert diagonals == pytest.approx([45, 98], abs=1.5)


@pytest.mark.parametrize("columns", [4, 5])
def test_the_folds_are_a_checkerboard(columns):
    folds = np.reshape(checkerboard_split(targets_at(grid(columns, 3)).shown), (3, columns))
    assert np.array_equal(folds, np.indices((3, columns)).sum(axis=0) % 2)


def test_round_noise_gives_its_own_accuracy_and_precision():
    score = on_grid(looking_at(GRID, noise=0.5)).field("central").held_out
    sigma = np.degrees(0.5 / 120)
    assert score.accuracy == pytest.approx(sigma * np.sqrt(np.pi / 2), rel=0.1)
    assert score.precision == pytest.approx(sigma * np.sqrt(2), rel=0.1)


def test_held_out_targets_do_not_reach_the_fit():
    samples = looking_at(GRID)
    samples["pupil_x"] += (samples["t"] // SHOWN_US % 2) * 2.0  # one half is off from the other by a degree
    field = on_grid(samples).field("central")
    assert field.held_out.accuracy == pytest.approx(1, abs=0.1)
    assert field.all_targets.accuracy == pytest.approx(0.5, abs=0.1)


def test_an_outlier_target_still_counts_against_the_tracker():
    looked = [*GRID[:60], GRID[0], *GRID[61:]]
    errors = sorted(target.accuracy for target in on_grid(looking_at(looked)).field("central").targets)
    assert errors[-1] > 40
    assert errors[-2] < 0.3


def test_targets_after_the_recording_ends_are_not_scored():
    samples = looking_at(GRID)
    field = on_grid(samples[samples["t"] < 100 * SHOWN_US]).field("whole")
    assert (len(field.targets), field.shown) == (100, 121)


def test_an_untracked_eye_has_no_score():
    samples = looking_at(GRID)
    samples["state"] = State.LOST
    with pytest.raises(UnmeasurableError, match="not tracked"):
        on_grid(samples).field("whole")


@pytest.mark.parametrize(("still", "behind_px", "degrees"), [(grid(7, 7), 30, 2.0), ([], 0, 0)])
def test_pursuit_error_is_the_distance_from_the_target(still, behind_px, degrees):
    t = len(still) * SHOWN_US + np.arange(0, 20_000_000, 20_000)
    x, y = 960 + 100 * np.sin(t / 4e5), 540 + 100 * np.cos(t / 7e5)
    moving = [Target(int(s), int(s) + 20_000, *place, "pursuit") for s, *place in zip(t, x, y, strict=True)]
    samples = samples_at(t, *pupil_at(x - behind_px, y))
    if still:
        samples = np.concatenate([looking_at(still), samples])
    targets = Targets(PAPER_SCREEN, (*targets_at(still).shown, *moving))
    pursuit = GazeEvaluation(samples, targets, 346, 260, Eye.LEFT).pursuit()
    assert pursuit.error_degrees.mean == pytest.approx(degrees, abs=0.1)
    assert ("still" in pursuit.calibrated_on) == bool(still)
