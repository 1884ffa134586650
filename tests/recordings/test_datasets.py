"""Reading the folders of the paper's data set and of EV-Eye."""

import numpy as np
import pytest
from recording_files import events_before_frames, events_of, frames_of, make_events, write_paper, write_pictures

import pyeye
from pyeye import Eye
from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.calibration.targets import Target, Targets
from pyeye.errors import InputError
from pyeye.recordings import sidecars


def stops(times):
    return [(0, 0, "st", t) for t in times]


def test_a_subject_has_two_eyes(tmp_path):
    left, right = make_events(100), make_events(150)
    write_paper(tmp_path / "0", left)
    write_paper(tmp_path / "1", right)
    recording = pyeye.open(str(tmp_path))
    assert (recording.eye, recording.eyes) == (Eye.LEFT, (Eye.LEFT, Eye.RIGHT))
    assert (events_of(recording) == left).all()
    assert (events_of(pyeye.open(tmp_path, eye="right")) == right).all()
    assert pyeye.open(tmp_path / "1/events.aerdat").eyes == (Eye.RIGHT,)
    with pytest.raises(InputError, match="only the right eye"):
        pyeye.open(tmp_path / "1", eye=Eye.LEFT)


def test_frames_lie_at_their_times_across_blocks_and_a_wrap(tmp_path):
    rows = make_events(150_000, start=2**32 - 700_000, step=10)
    places = [0, 7, 65_527, 65_528, 65_529, 65_536, 69_999, 70_001, 131_072, 140_000, 149_999]
    times = [*rows[places, 0], rows[-1, 0] + 5]
    recording = pyeye.open(write_paper(tmp_path, rows, stops(times)))
    assert (events_of(recording) == rows).all()
    assert [(t, image[0, 0]) for t, image in frames_of(recording)] == list(zip(times, range(12), strict=True))
    assert events_before_frames(recording) == [*places, len(rows)]
    progress = [recording.progress for _ in recording]
    assert progress == sorted(progress)
    assert progress[0] < 0.5 < recording.progress == 1


@pytest.mark.parametrize("place", [0, 500, 65_535])
@pytest.mark.parametrize("error", [2**31, 2**30, -(10**6)])
def test_an_outlier_event_moves_neither_the_clock_nor_the_frames(tmp_path, place, error):
    rows = make_events(70_000, start=5_000_000)
    times = rows[[1000, 68_000], 0]
    rows[place, 0] += error
    recording = pyeye.open(write_paper(tmp_path, rows, stops(times)))
    assert (np.delete(events_of(recording), place, 0) == np.delete(rows, place, 0)).all()
    assert events_before_frames(recording) == pytest.approx([1000, 68_000], abs=1)


@pytest.mark.parametrize("outlier", [5, 10**9])
def test_an_outlier_frame_is_left_out(tmp_path, outlier):
    times = [1_240_000, 1_241_000, outlier, 1_243_000, 1_244_000]
    with pytest.warns(UserWarning, match="out of order are left out: 1"):
        recording = pyeye.open(write_paper(tmp_path, make_events(), stops(times)))
    assert [t for t, _ in frames_of(recording)] == times[:2] + times[3:]


def test_targets_come_from_the_frames_names_unless_a_sidecar_gives_them(tmp_path):
    shown = [(0, 0, "st"), (150, 312, "s"), (150, 312, "s"), (228, 312, "s"), (0, 0, "pa"), (5, 6, "p"), (7, 8, "p")]
    folder = write_paper(tmp_path / "0", make_events(start=0), [(*s, 40_000 * i) for i, s in enumerate(shown)])
    assert pyeye.open(folder).targets == Targets(
        PAPER_SCREEN,
        (
            Target(40_000, 120_000, 312, 150),
            Target(120_000, 160_000, 312, 228),
            Target(200_000, 240_000, 6, 5, "pursuit"),
            Target(240_000, 280_000, 8, 7, "pursuit"),
        ),
    )
    own = Targets(PAPER_SCREEN, (Target(1, 2, 3, 4),))
    sidecars.save_targets(folder, own)
    assert pyeye.open(folder).targets == own


def test_what_is_whole_is_read(tmp_path):
    rows = make_events()
    write_paper(tmp_path, rows, stops([1_240_000, 1_241_000]))
    for path in (tmp_path / "events.aerdat", tmp_path / "frames/1_0_0_st_1241000.png"):
        path.write_bytes(path.read_bytes()[:-50])
    with pytest.warns(UserWarning, match="cut off|unreadable frames") as caught:
        packets = list(pyeye.open(tmp_path))
    assert len(caught) == 2
    assert (events_of(packets) == rows[:-6]).all()
    assert len(frames_of(packets)) == 1


def test_ev_eye_stamps_are_repaired_and_start_the_exposure(tmp_path):
    start = 1_658_487_164_000_000
    rows, stamps = make_events(start=start, step=1000), start + 40_000 * np.arange(5)
    folder = tmp_path / "right/session_1_0_1/events"
    faulty = stamps - 2**31 * np.array([1, 0, 1, 1, 0])
    write_pictures(folder / "frames", [f"{index:06}_{t}.png" for index, t in enumerate(faulty)])
    np.savetxt(folder / "events.txt", rows, "%d")
    for path in (tmp_path, folder.parent.parent, folder.parent, folder, folder / "events.txt"):
        recording = pyeye.open(path)
        assert (recording.format, recording.eyes) == ("EV-Eye", (Eye.RIGHT,))
        assert (events_of(recording) == rows).all()
        assert [t for t, _ in frames_of(recording)] == list(stamps + 6500)

    other = tmp_path / "right/session_2_0_1/events"
    other.mkdir(parents=True)
    (other / "events.txt").touch()
    with pytest.raises(InputError, match=r"2 recordings.*session_1_0_1"):
        pyeye.open(tmp_path)


def test_other_things_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        pyeye.open(tmp_path / "absent")
    with pytest.raises(InputError, match="holds neither"):
        pyeye.open(tmp_path)
    (tmp_path / "events.aerdat").write_text("<html>Sign in to download this file</html>")
    with pytest.raises(InputError, match="9-byte events"):
        pyeye.open(tmp_path)
