"""Markers through the real service, over links that stall and break, and with the service killed."""

import itertools
import json
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from gaze_files import calibrate, serve_calibrated
from relay import Relay
from served import SMALL, notice, wait_for
from websockets.sync.client import connect as open_socket

import pyeye
from pyeye.host.client import marker_queue
from pyeye.host.client.recorder import Recorder
from pyeye.samples import lost_samples


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    yield from serve_calibrated(tmp_path_factory.mktemp("headset"))


@pytest.fixture
def headset(served):
    with served.connect(latest=True) as headset:
        wait_for(lambda: headset.has_clock)
        yield headset


def markers_until(headset, last):
    found = [notice(headset, "marker")]
    while found[-1].text != last:
        found.append(notice(headset, "marker"))
    return found


def test_a_marker_whose_acknowledgement_is_lost_comes_once_and_a_stalled_one_keeps_its_time(served, headset):
    with Relay(served.address) as relay, pyeye.connect(relay.address, timeout=30) as program:
        relay.to_client = False
        program.mark("unacknowledged")
        assert notice(headset, "marker").text == "unacknowledged"
        relay.cut(stay_down=True)
        wait_for(lambda: not program.connected)
        before = time.monotonic()
        program.mark("while down")
        after = time.monotonic()
        time.sleep(0.5)
        relay.is_up = True
        (late,) = markers_until(headset, "while down")
        assert before - 0.1 < headset.host_time(late.t) < after + 0.1
        assert [each.text for each in markers_until(program, "while down")] == ["unacknowledged", "while down"]


def test_a_recorder_that_is_cut_off_over_a_kill_gets_every_marker_once(serve, tmp_path):
    served, path, times = serve(SMALL), tmp_path / "gaze.arrows", {}
    calibrate(served)
    with Relay(served.address) as relay, served.connect() as program, Recorder(relay.address, path) as recorder:

        def mark(text):
            program.mark(text)
            times[text] = time.monotonic()

        mark("seen")
        wait_for(lambda: pyeye.read_gaze(path).markers)
        relay.cut(stay_down=True)
        mark("acknowledged, and lost with the service")
        markers_until(program, "acknowledged, and lost with the service")
        served.stop(signal.SIGKILL)
        mark("no service")
        served.start()
        wait_for(lambda: program.connected)
        mark("before the recorder is back")
        assert len(markers_until(program, "before the recorder is back")) == 2
        relay.is_up = True
        wait_for(lambda: recorder.headset.connected)
        mark("last")
    recording = pyeye.read_gaze(path)
    assert [marker.text for marker in recording.markers] == list(times)
    # The first clock row is of the run that the first three belong to.
    seconds = [recording.clock["monotonic"][0] + (t - recording.clock["t"][0]) / 1e6 for t, _ in recording.markers]
    np.testing.assert_allclose(seconds[:4], list(times.values())[:4], rtol=0, atol=0.1)


def test_a_client_of_an_earlier_release_gets_plain_notices_and_its_markers_reach_the_journal(served, headset):
    with open_socket(f"ws://{served.address}", proxy=None) as old:
        old.recv(30)
        for number in range(600):  # more than a client's queue on the headset holds
            headset.mark(str(number))
        texts = [json.loads(old.recv(30))["text"] for _ in range(600)]
        old.send(json.dumps({"type": "mark", "text": "old"}))
        assert (
            [each.text for each in markers_until(headset, "old")] == [*texts, "old"] == [*map(str, range(600)), "old"]
        )


@pytest.mark.parametrize("run", ["main()", "multiprocessing.get_context('fork').Process(target=main).start()"])
def test_a_script_that_ends_without_closing_still_sends_its_markers(served, headset, run):
    main = f"lambda: pyeye.connect({served.address!r}, samples=False, timeout=30).mark('bye')"
    code = f"import multiprocessing, pyeye; main = {main}; {run}"
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)
    assert notice(headset, "marker").text == "bye"


def test_markers_that_cannot_be_sent_are_counted_and_reported(served, monkeypatch):
    monkeypatch.setattr(marker_queue, "MAX_WAITING", 3)
    with Relay(served.address) as relay:
        program = pyeye.connect(relay.address, timeout=30)
        relay.cut(stay_down=True)
        for text in "abcde":
            program.mark(text)
        assert program.dropped["markers"] == 2
        program._link.timeout = 0.1
        with pytest.warns(UserWarning, match="never confirmed: 5"):
            program.close()
    assert program.dropped["markers"] == 5
    with pytest.raises(pyeye.HeadsetError, match="closed"):
        program.mark("late")


@pytest.mark.parametrize("name", ["monotonic", "time"])
def test_a_time_in_seconds_is_named_and_converted(headset, name):
    before = headset.sensor_time()
    with pytest.warns(UserWarning, match=rf"time\.{name}\(\) in seconds.*sensor_time") as caught:
        headset.mark("a", t=getattr(time, name)() - 2)
    assert caught[0].filename == __file__
    assert notice(headset, "marker").t == pytest.approx(before - 2e6, abs=5e5)


def test_other_clocks_are_named_and_sample_times_are_not(headset):
    now = headset.sensor_time()
    for t in (0.25, time.time_ns() // 1000):
        with pytest.warns(UserWarning, match="far from the present"):
            headset.mark("another clock", t)
    times = [now, np.int64(now), float(now), now + 0.5, 1234]
    for t in times:
        headset.mark("fine", t)
    headset.mark("last")
    assert [each.t for each in markers_until(headset, "last") if each.text == "fine"] == [*map(int, times)]


@pytest.mark.parametrize(
    ("text", "t", "words"),
    [
        (5, None, "text, not int"),
        ("x" * 1001, None, "1000 characters"),
        ("a\udc80", None, "character 2"),
        *(("a", t, "microseconds") for t in (float("nan"), float("inf"), 10**400, "now")),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_bad_marker_is_refused_at_the_call(headset, text, t, words):
    with pytest.raises(ValueError, match=words):
        headset.mark(text, t)


def test_no_call_of_a_frame_loop_lets_go_of_the_gil(served):
    """It would then wait for whichever thread took it. Every wait for the network or for a lock also lets go."""
    turns, done, interval = itertools.count(), threading.Event(), sys.getswitchinterval()

    def count_turns():
        while not done.wait(1e-5):
            next(turns)

    def frame(batch):
        for read in (program.samples, program.gaze):
            program._link.inbox.put_samples(batch.copy())
            assert list(read(timeout=0))
        program.mark("frame")
        program.mark("frame", program.sensor_time())
        program.look_at(next(places), 0)
        return program.connected, program.host_time(batch["t"]), program.host_time(5), program.newest_gaze()

    batch, places = np.concatenate([lost_samples(pyeye.Eye, t) for t in (9, 7, 8)]), itertools.cycle([0, 1])
    with Relay(served.address) as relay, pyeye.connect(relay.address, latest=True, timeout=30) as program:
        frame(batch)
        relay.cut(stay_down=True)
        wait_for(lambda: not program.connected)
        rival = threading.Thread(target=count_turns)
        sys.setswitchinterval(30)
        try:
            rival.start()
            before = next(turns)
            for _ in range(300):
                frame(batch)
            assert next(turns) == before + 1
        finally:
            sys.setswitchinterval(interval)
            done.set()
            rival.join()
            relay.is_up = True
