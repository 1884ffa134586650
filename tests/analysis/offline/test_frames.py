"""The eye that is drawn over a frame is the one at that frame's exposure."""

import pytest
from scenes import SIZE, eye, frame, glide, polarity, reset

import pyeye
from pyeye.analysis.offline.frames import FrameFitter
from pyeye.analysis.offline.plot import TrackPlot
from pyeye.analysis.offline.replay import OfflineTracker
from pyeye.recordings.aedat3_writer import Writer

# The pupil glides from x = 80 to 90. The second frame is exposed half-way, and arrives at the end.
LATE_FRAME = frame(1000, eye()) + polarity(*glide(1000)) + frame(31_000, eye(x=85)[10:, 20:], left=20, top=10)


def make_tracker():
    return OfflineTracker(*SIZE, "default", pyeye.Eye.LEFT, pyeye.Settings(), [])


@pytest.mark.parametrize("before", [b"", polarity([5_000_000, 5_000_100], 3, 3) + reset() + polarity([0, 9], 3, 3)])
def test_a_late_frame_gets_the_pupil_of_its_exposure(before):
    tracker = make_tracker()
    samples, frames = FrameFitter(tracker).feed(before + LATE_FRAME)
    placed, model = frames[-1]
    assert (placed.left, placed.top) == (20, 10)
    assert samples["t"][-1] - placed.t == pytest.approx(30_000, abs=100)
    assert model.pupil.x == pytest.approx(85, abs=1)
    assert tracker.model.pupil.x > 89


def test_each_outline_in_the_plot_lies_on_the_pupil_under_it(tmp_path):
    with (tmp_path / "eye.aedat").open("wb") as file:
        Writer(file, {pyeye.Eye.LEFT: SIZE}).write(pyeye.Eye.LEFT, LATE_FRAME)
    plot = TrackPlot(tmp_path / "plot.png", make_tracker(), pyeye.open(tmp_path / "eye.aedat"))
    plot.feed(LATE_FRAME)
    plot.save()
    pictures = [axes for axes in plot._figure.axes if axes.get_title()]
    assert {axes.get_title().split()[0] for axes in pictures} == {"frame", "events"}
    for axes in pictures:
        if axes.images:
            drawn = axes.images[0].get_extent()[0] + 0.5 + (axes.images[0].get_array() < 20).nonzero()[1].mean()
        else:
            drawn = axes.collections[0].get_offsets()[-100:, 0].mean()
        assert axes.lines[0].get_xdata().mean() == pytest.approx(drawn, abs=1.2), axes.get_title()
