import sys
import time

import numpy as np
import pytest
from edvs_board import EdvsBoard
from stand_in_cameras import Watched

from pyeye import Eye, Source, State, _native
from pyeye.simulation import Simulation

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal that takes any baud rate")


@pytest.fixture(scope="module")
def packets():
    return b"".join(Simulation(seed=1, sensor="dvs128", protocol="free", seconds=1.5))


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    monkeypatch.setattr("pyeye.headset.cameras.edvs.RESET_S", 0.1)
    monkeypatch.setattr("pyeye.headset.cameras.edvs.SILENT_US", 300_000)
    monkeypatch.setattr("pyeye.headset.cameras.edvs.REPLY_US", 200_000)
    monkeypatch.setattr("pyeye.headset.cameras.devices.WATCH_RUNNING_S", 0.05)


@pytest.fixture
def board(tmp_path, packets):
    with EdvsBoard(tmp_path / "tty", packets) as board:
        yield board


def events_pass(cameras, count=300):
    wanted = cameras.status()[0].counters["events"] + count
    cameras.until(lambda: cameras.status()[0].counters["events"] > wanted and cameras.status()[0].state == "running")


@pytest.mark.parametrize("name", ["E0", "E1", "E2", "E3", "E4"])
def test_each_format_gives_the_boards_events(board, packets, name):
    config = {"format": name, "edvs_biases": {"diffOn": 300_000}}
    with Watched(source=f"edvs:{board.link}", **config) as cameras:
        cameras.until_states("idle")
        assert (board.streaming, board.format, board.biases[8], board.biases[11]) == (False, int(name[1]), 300_000, 217)
        cameras.want_events(True)
        cameras.idle(False)
        events_pass(cameras)
        t, x, y, on = (column[:300] for column in _native.decode_events(cameras.take_events()[0][1]))
    assert not board.streaming
    sent_t, *sent = (np.tile(column, 2) for column in _native.decode_events(packets))
    start = np.c_[*sent].astype("<u2").tobytes().index(np.c_[x, y, on].astype("<u2").tobytes()) // 6
    if name not in ("E0", "E2"):  # whose times depend on how promptly this machine runs the test
        assert np.array_equal(np.diff(t), np.diff(sent_t[start : start + 300]))


def test_it_tracks_and_a_still_board_that_answers_is_held_not_reopened(board):
    with Watched(source=f"edvs:{board.link}") as cameras:
        cameras.idle(False)
        cameras.until_tracking()
        board.still = True
        cameras.until(lambda: board.commands.count("?E") == 2)
        assert cameras.samples["source"][-10:].tolist() == [Source.HOLD] * 10
        board.still = False
        events_pass(cameras)
        status = cameras.status()[0]
        assert (status.reopenings, status.counters["backward"], cameras.clock_offset(Eye.LEFT)) == (0, 0, 0)


def test_garbage_and_a_reset_are_reported_and_got_over(board):
    with Watched(source=f"edvs:{board.link}") as cameras:
        cameras.idle(False)
        events_pass(cameras)
        board.garbled = True
        cameras.until_states("silent")
        assert "`baud` and `format`" in cameras.status()[0].problem
        assert cameras.status()[0].counters["skipped_bytes"] > 100
        board.garbled = False
        events_pass(cameras)
        board.power_on()
        cameras.until_states("silent")
        assert "was reset" in cameras.status()[0].problem
        events_pass(cameras)
        assert board.format == 3


def test_one_of_two_is_unplugged_and_comes_back(board, packets, tmp_path):
    with Watched(source=f"edvs:{board.link},{tmp_path / 'right'}", eyes=("left", "right")) as cameras:
        cameras.idle(False)
        cameras.until_states("running", "missing")
        assert "there is no" in cameras.status()[1].problem
        for _ in range(2):
            with EdvsBoard(tmp_path / "right", packets):
                cameras.until_states("running", "running")
                cameras.run_for(0.1)
            cameras.until_states("running", "missing")
            time.sleep(0.05)
            cameras.gather()
            assert cameras.of(Eye.RIGHT)["state"][-1] == State.LOST
        assert [status.reopenings for status in cameras.status()] == [0, 1]


def test_a_port_in_use_and_a_slow_adapter_are_named(board, tmp_path, monkeypatch):
    monkeypatch.setattr("pyeye.headset.cameras.edvs.USB_SERIAL", tmp_path)
    (tmp_path / board.link.resolve().name).mkdir()
    (tmp_path / board.link.resolve().name / "latency_timer").write_text("16\n")
    with Watched(source=f"edvs:{board.link}") as first:
        first.until_states("idle")
        assert "16 ms" in first.status()[0].advice[0]
        with Watched(source=f"edvs:{board.link}") as second:
            second.until_states("missing")
            assert "in use" in second.status()[0].problem
