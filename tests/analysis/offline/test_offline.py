"""The parts of `pyeye track`: prefetching, merging two eyes, naming outputs and stopping a job."""

import threading
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from scenes import SIZE, eye, frame

import pyeye
from pyeye.analysis.offline.job import Job, TrackingOptions, in_order_of_time
from pyeye.analysis.offline.names import distinct_names
from pyeye.analysis.offline.prefetch import PREFETCHED_ITEMS, prefetch
from pyeye.recordings.aedat3_writer import Writer
from pyeye.samples import SAMPLE_DTYPE


def test_prefetch_keeps_order_passes_errors_and_is_bounded():
    stream = prefetch(6 // n for n in (3, 2, 0, 1))
    assert [next(stream), next(stream)] == [2, 3]
    with pytest.raises(ZeroDivisionError):
        next(stream)
    source = count()
    stream = prefetch(source)
    assert next(stream) == 0
    stream.close()
    assert next(source) <= PREFETCHED_ITEMS + 1


@pytest.mark.parametrize("seed", range(30))
def test_two_eyes_are_merged_however_they_are_batched(seed):
    rng, eyes = np.random.default_rng(seed), []
    for side in 0, 1:
        rows = np.zeros(rng.integers(0, 40), SAMPLE_DTYPE)
        rows["t"], rows["eye"] = np.sort(rng.integers(0, 30, len(rows))), side
        rows["pupil_x"] = np.arange(len(rows))
        eyes.append(rows)
    merged = np.concatenate(list(in_order_of_time(*(np.split(rows, np.sort(rng.integers(0, 40, 9))) for rows in eyes))))
    assert (np.diff(merged["t"]) >= 0).all()
    assert [merged[merged["eye"] == side].tolist() for side in (0, 1)] == [rows.tolist() for rows in eyes]


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        ("a.aedat x/b.1.aedat", "a b.1"),
        ("s/p1/run.aedat s/p2/RUN.aedat p1-run.csv", "p1-run-2 p2-RUN p1-run"),
        ("a.aedat a.npy user9/0 user10/0", "a a-2 user9-0 user10-0"),
    ],
)
def test_names_are_distinct(paths, names):
    assert distinct_names(list(map(Path, paths.split()))) == names.split()


def test_a_stopped_job_leaves_no_file_and_no_thread(tmp_path):
    def stop(_share):
        raise KeyboardInterrupt

    with (tmp_path / "eye.aedat").open("wb") as file:
        packets = b"".join(frame(40_000 * n, eye()) for n in range(300))
        Writer(file, {pyeye.Eye.LEFT: SIZE}).write(pyeye.Eye.LEFT, packets)
    tracking = TrackingOptions("default", pyeye.Settings(), {}, events=True, frames=True)
    job, threads = (
        Job([pyeye.open(tmp_path / "eye.aedat")], tmp_path / "out.csv", {}, tracking),
        set(threading.enumerate()),
    )
    with pytest.raises(KeyboardInterrupt):
        job.run(stop)
    assert [path.name for path in tmp_path.iterdir()] == ["eye.aedat"]
    assert set(threading.enumerate()) <= threads
