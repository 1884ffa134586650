"""The client's parts that need no connection: the clock fit, binocular gaze, the inbox and the sample reader."""

import numpy as np
import pytest

from pyeye import Eye
from pyeye.host.client.binocular import Binocular
from pyeye.host.client.clock import ClockFit
from pyeye.host.client.inbox import MAX_SAMPLES, Inbox
from pyeye.samples import SAMPLE_DTYPE
from pyeye.wire import WireError
from pyeye.wire.binary import FIELDS, SampleReader


def test_offset_and_drift_are_found_through_uneven_delays_and_after_a_jump():
    random, fit = np.random.default_rng(0), ClockFit()
    for start, origin in ((5000, 2**40), (5300, 17)):
        for sent in start + np.arange(0, 300, 0.5):
            there, back = 0.001 + random.exponential([0.002, 0.004])
            fit.add(sent, origin + round((sent + there - start) * 1e6 * (1 + 80e-6)), sent + there + back)
        assert fit.line.rate == pytest.approx(1 - 80e-6, abs=1e-5)
        assert fit.line.host_time(origin + 300e6 * (1 + 80e-6)) == pytest.approx(start + 300, abs=0.0007)


def test_two_eyes_are_paired_by_time_and_one_is_used_when_the_other_has_no_gaze():
    samples = np.zeros(5, SAMPLE_DTYPE)
    samples["t"], samples["eye"] = [10, 30, 20, 40, 39], [Eye.LEFT, Eye.LEFT, Eye.RIGHT, Eye.LEFT, Eye.RIGHT]
    samples["gaze_x"] = samples["gaze_y"] = [1, 3, 5, np.nan, np.nan]
    binocular = Binocular()
    rows = np.concatenate([binocular.combine(samples[:4]), binocular.combine(samples[4:])])
    assert (rows["t"].tolist(), rows["eyes"].tolist()) == ([10, 20, 30, 40, 40], [1, 2, 2, 1, 0])
    np.testing.assert_array_equal(rows["gaze_x"], [1, 3, 4, 5, np.nan])


def test_the_newest_gaze_is_the_last_combined_row_and_takes_no_samples():
    samples = np.zeros(6, SAMPLE_DTYPE)
    samples["t"], samples["eye"] = [10, 30, 20, 40, 39, 50], [0, 0, 1, 0, 1, 1]
    samples["gaze_x"] = [1, 3, 5, np.nan, np.nan, 7]
    samples["gaze_y"] = -samples["gaze_x"]
    inbox, seen = Inbox(latest=False), []
    for batch in samples[:0], samples[:3], samples[3:4], samples[4:5], samples[5:]:
        inbox.put_samples(batch)
        seen.append(tuple(inbox.newest.read()))
    nothing = (np.nan, np.nan, 0)
    np.testing.assert_equal(seen, [(None, *nothing), (30, 4, -4, 2), (40, 5, -5, 1), (40, *nothing), (50, 7, -7, 1)])
    assert len(next(inbox.samples(timeout=0))) == 6


def test_a_program_that_does_not_read_costs_bounded_memory_and_gets_a_count_of_dropped_samples():
    inbox = Inbox(latest=False)
    for second in range(12):
        samples = np.zeros(100_000, SAMPLE_DTYPE)
        samples["t"] = second * 10**6 + 10 * np.arange(len(samples))
        inbox.put_samples(samples)
    (kept,) = inbox.samples(timeout=0)
    assert len(kept) <= MAX_SAMPLES
    assert len(kept) + inbox.dropped()["samples"] == 1_200_000
    assert kept["t"][-1] == 11_999_990


def test_rows_of_an_older_or_newer_headset_are_read_by_name():
    theirs = [*FIELDS[:6], ("torsion", "<f4")]
    row = np.array([(7, 1, 1, 0, 0.5, 12.0, 3.0)], theirs)
    (sample,) = SampleReader(theirs).read(row.tobytes())
    assert (sample["t"], sample["pupil_x"], np.isnan(sample["gaze_x"])) == (7, 12, True)
    with pytest.raises(WireError, match="rows of"):
        SampleReader(theirs).read(b"123")
    with pytest.raises(WireError):
        SampleReader([*FIELDS, ("trap", "O")])
