"""The eDVS driver, against an emulated board on a pseudo-terminal."""

import sys
import time

import numpy as np
import pytest
from camera_rig import TIMEOUT_S, CameraRig
from edvs_board import RING_EVENTS, EdvsBoard
from recording_files import encode

from pyeye import Eye, Source, State, _native
from pyeye.simulation import Simulation

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal that takes any baud rate")


@pytest.fixture(scope="module")
def packets():
    return b"".join(Simulation(seed=1, sensor="dvs128", protocol="free", seconds=1.5))


@pytest.fixture(autouse=True)
def _short_timeouts(monkeypatch):
    monkeypatch.setattr("pyeye.drivers.edvs.RESET_S", TIMEOUT_S)
    monkeypatch.setattr("pyeye.drivers.edvs.SILENT_US", 300_000)
    monkeypatch.setattr("pyeye.drivers.edvs.REPLY_US", 1_500_000)
    monkeypatch.setattr("pyeye.headset.cameras.devices.POLL_RUNNING_S", 0.05)


@pytest.fixture
def board(tmp_path, packets):
    with EdvsBoard(tmp_path / "tty", packets) as board:
        yield board


def wait_for_events(cameras, count=300):
    wanted = cameras.status()[0].counters["events"] + count
    cameras.until(lambda: cameras.status()[0].counters["events"] > wanted and cameras.status()[0].state == "running")


@pytest.mark.parametrize("name", ["E0", "E1", "E2", "E3", "E4"])
def test_each_format_gives_the_boards_events(board, packets, name):
    config = {"format": name, "edvs_biases": {"diffOn": 300_000}}
    with CameraRig(source=f"edvs:{board.link}", **config) as cameras:
        cameras.until(lambda: "!BF" in board.commands and board.biases[8] == 300_000)
        assert (board.streaming, board.format, board.biases[11]) == (False, int(name[1]), 217)
        cameras.want_events(True)
        cameras.idle(False)
        wait_for_events(cameras)
        t, x, y, on = (column[:300] for column in _native.decode_events(cameras.take_events()[0][1]))
        cameras.idle(True)
        cameras.until(lambda: not board.streaming)
    columns = _native.decode_events(packets)
    first_of_each_time = np.unique(columns[0], return_index=True)[1]
    sent_t, *sent = (np.tile(column[first_of_each_time], 2) for column in columns)
    sent_t[len(sent_t) // 2 :] += columns[0][-1] + 1
    start = np.c_[*sent].astype("<u2").tobytes().index(np.c_[x, y, on].astype("<u2").tobytes()) // 6
    if name not in ("E0", "E2"):  # whose times depend on how promptly this machine runs the test
        assert np.array_equal(np.diff(t), np.diff(sent_t[start : start + 300]))


def row_of_events(y, step_us):
    """128 events along one row, which repeat with no change of step."""
    return encode([((x + 1) * step_us - 1, x, y, x % 3) for x in range(128)])


@pytest.mark.parametrize(
    ("name", "baud", "ring_events"),
    [
        *((name, baud, RING_EVENTS) for name in ("E0", "E1", "E2", "E3", "E4") for baud in (4_000_000, 12_000_000)),
        ("E4", 230_400, RING_EVENTS),  # the ring takes longer to send than the board may be silent
        ("E3", 12_000_000, 40_000),  # a mini-eDVS has the memory for this
    ],
)
def test_no_start_brings_events_from_before_it(tmp_path, name, baud, ring_events):
    old, new = row_of_events(y=10, step_us=20), row_of_events(y=20, step_us=1000)
    with (
        EdvsBoard(tmp_path / "tty", old, baud=baud, ring_events=ring_events) as board,
        CameraRig(source=f"edvs:{board.link}", format=name, baud=baud) as cameras,
    ):
        cameras.want_events(True)
        for _ in range(2):
            cameras.until_states("idle")
            cameras.until(lambda: "!BF" in board.commands and not board.streaming)
            board.show(old)
            cameras.until(lambda: len(board.ring) == ring_events)
            cameras.take_events()
            board.show(new)
            cameras.idle(False)
            wait_for_events(cameras, 100)
            cameras.idle(True)
            t, x, y, _ = _native.decode_events(b"".join(packets for _, packets in cameras.take_events()))
            assert set(y) == {20}
            if name != "E2":  # which can lose an event when this machine pauses for most of a wrap
                assert set(np.diff(x) % 128) == {1}
            if name not in ("E0", "E2"):
                assert set(np.diff(t[:100])) == {1000}
        assert cameras.status()[0].reopenings == 0


def test_a_board_that_is_still_booting_gets_its_settings(board):
    board.power_on()
    with CameraRig(source=f"edvs:{board.link}") as cameras:
        cameras.idle(False)
        wait_for_events(cameras)
        assert (board.format, board.biases[11], cameras.status()[0].reopenings) == (3, 217, 0)


def test_a_board_that_was_reset_while_idle_gets_its_settings_again(board):
    with CameraRig(source=f"edvs:{board.link}", format="E0") as cameras:
        cameras.until(lambda: board.biases[11] == 217)
        board.power_on(boot_us=0)
        cameras.idle(False)
        wait_for_events(cameras)
        assert (board.biases[11], cameras.status()[0].reopenings) == (217, 0)


def test_a_board_with_an_unknown_banner_is_used(tmp_path, packets, monkeypatch):
    monkeypatch.setattr("edvs_board.BANNER", "")
    monkeypatch.setattr("pyeye.drivers.edvs.RESET_S", 1.0)
    with EdvsBoard(tmp_path / "tty", packets) as board, CameraRig(source=f"edvs:{board.link}") as cameras:
        cameras.idle(False)
        wait_for_events(cameras)


def test_it_tracks_and_a_still_board_that_answers_is_held_not_reopened(board):
    with CameraRig(source=f"edvs:{board.link}") as cameras:
        cameras.idle(False)
        cameras.until_tracking()
        board.still = True
        cameras.until(lambda: board.commands.count("?B0") == 2)
        assert cameras.samples["source"][-10:].tolist() == [Source.HOLD] * 10
        board.still = False
        wait_for_events(cameras)
        status = cameras.status()[0]
        assert (status.reopenings, status.counters["backward"], cameras.clock_offset(Eye.LEFT)) == (0, 0, 0)


def test_garbage_and_a_reset_are_reported_and_recovered_from(board):
    with CameraRig(source=f"edvs:{board.link}") as cameras:
        cameras.idle(False)
        wait_for_events(cameras)
        board.garbled = True
        cameras.until_states("silent")
        assert "`baud` and `format`" in cameras.status()[0].problem
        assert cameras.status()[0].counters["skipped_bytes"] > 100
        board.garbled = False
        wait_for_events(cameras)
        board.power_on()
        cameras.until_states("silent")
        assert "was reset" in cameras.status()[0].problem
        wait_for_events(cameras)
        assert board.format == 3


def test_one_of_two_is_unplugged_and_comes_back(board, packets, tmp_path):
    with CameraRig(source=f"edvs:{board.link},{tmp_path / 'right'}", eyes=("left", "right")) as cameras:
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
    monkeypatch.setattr("pyeye.drivers.edvs.USB_SERIAL", tmp_path)
    (tmp_path / board.link.resolve().name).mkdir()
    (tmp_path / board.link.resolve().name / "latency_timer").write_text("16\n")
    with CameraRig(source=f"edvs:{board.link}") as first:
        first.until_states("idle")
        assert "16 ms" in first.status()[0].advice[0]
        with CameraRig(source=f"edvs:{board.link}") as second:
            second.until_states("missing")
            assert "in use" in second.status()[0].problem
