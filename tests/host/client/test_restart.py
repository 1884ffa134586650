"""Times after the headset's service restarts, from a scripted headset over loopback."""

import json
import threading
from contextlib import suppress

import msgspec
import numpy as np
import pytest
from served import notice, wait_for
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve as listen

import pyeye
from pyeye import Eye, _native
from pyeye.samples import lost_samples
from pyeye.tracking.tracker import Model
from pyeye.wire import VERSION
from pyeye.wire.binary import FIELDS, Kind, Message, Preview, encode_samples
from pyeye.wire.control import Hello, Notice

BEFORE, AFTER = 3 * 2**31 + 5, 1000  # the clock of the first run, past some wraps of 31 bits, and of the second
PACKETS = _native.encode_events(np.array([AFTER]), np.ones(1, "u2"), np.ones(1, "u2"), np.ones(1, bool))
MESSAGES = {
    "samples": Message(Kind.SAMPLES, 0, 0, 0, encode_samples(lost_samples([Eye.LEFT], AFTER))).encode(),
    "events": Message(Kind.EVENTS, 0, 0, 0, PACKETS).encode(),
    "preview": Message(
        Kind.PREVIEW, 0, 0, 0, Preview(Eye.LEFT, AFTER, 8, 8, False, Model(None, None, None), b"").encode()
    ).encode(),
    "marker": msgspec.json.encode(Notice("marker", "a", AFTER)).decode(),
}


class ScriptedHeadset:
    """Its clock always reads `now`. The first request for the clock in each run is preceded by the `script`."""

    def __init__(self):
        self.run, self.now, self.script, self.marks = "first", BEFORE, [], []

    def handle(self, connection):
        self.connection, script = connection, list(self.script)
        with suppress(ConnectionClosed):
            connection.send(msgspec.json.encode(Hello(VERSION, "0", self.run, (Eye.LEFT,), FIELDS)).decode())
            for request in map(json.loads, connection):
                while request["type"] == "clock" and script:
                    connection.send(script.pop(0))
                if request["type"] == "mark":
                    self.marks.append(request["t"])
                result = self.now if request["type"] == "clock" and self.connection is connection else None
                result = {} if request["type"] == "status" else result
                connection.send(json.dumps({"type": "reply", "id": request["id"], "result": result}))

    def restart(self, headset, now, script=()):
        old, self.connection = self.connection, None
        self.run, self.now, self.script = "second", now, script
        old.close()
        assert notice(headset, "connection").text == "the connection was lost"
        list(headset.samples(timeout=0))
        wait_for(lambda: self.connection and headset.connected)


@pytest.fixture
def scripted():
    scripted = ScriptedHeadset()
    with listen(scripted.handle, "127.0.0.1", 0) as server:
        scripted.address = f"127.0.0.1:{server.socket.getsockname()[1]}"
        thread = threading.Thread(target=server.serve_forever)
        thread.start()
        yield scripted
        server.shutdown()
        thread.join()


@pytest.mark.parametrize("first", MESSAGES)
def test_all_times_continue_together_whichever_comes_first(scripted, first):
    with pyeye.connect(scripted.address, timeout=30) as headset:
        scripted.restart(headset, AFTER, [MESSAGES[name] for name in sorted(MESSAGES, key=lambda name: name != first)])
        t = int(next(headset.samples(30))["t"][-1])
        assert t > BEFORE
        assert _native.decode_events(next(headset.events(30))[1])[0].tolist() == [t]
        assert next(headset.previews(30)).t == t
        assert notice(headset, "marker").t == t
        headset.mark("b", t)
    assert scripted.marks == [AFTER]


def test_until_the_new_clock_runs_no_time_is_given_on_the_old_one(scripted):
    with pyeye.connect(scripted.address, timeout=2) as headset:
        scripted.restart(headset, None, [MESSAGES["marker"]])
        assert notice(headset, "marker").t is None
        headset.mark("now")
        headset.mark("earlier", BEFORE)
        headset.status()
        assert scripted.marks == []
        scripted.now = AFTER
    assert scripted.marks[1] < scripted.marks[0] < AFTER


def test_markers_go_without_a_time_if_the_new_clock_never_runs(scripted):
    with pyeye.connect(scripted.address, timeout=2) as headset:
        scripted.restart(headset, None)
        headset.mark("now")
    assert scripted.marks == [None]


def test_times_continue_from_samples_if_the_old_clock_was_never_read(scripted):
    scripted.now = None
    scripted.script = [Message(Kind.SAMPLES, 0, 0, 0, encode_samples(lost_samples([Eye.LEFT], BEFORE))).encode()]
    with pyeye.connect(scripted.address, timeout=30) as headset:
        scripted.restart(headset, None, [MESSAGES["samples"]])
        scripted.connection.send(
            Message(Kind.SAMPLES, 0, 0, 0, encode_samples(lost_samples([Eye.LEFT], AFTER + 7))).encode()
        )
        headset.status()
        assert next(headset.samples(30))["t"][-1] == BEFORE + 7


def test_damaged_events_after_a_restart_do_not_end_the_link(scripted):
    with pyeye.connect(scripted.address, timeout=30) as headset:
        damaged = [Message(Kind.EVENTS, 0, 0, 0, body).encode() for body in (b"", b"\xff" * 40, PACKETS[:-1])]
        scripted.restart(headset, AFTER, [*damaged, MESSAGES["samples"], *damaged, MESSAGES["events"]])
        assert _native.decode_events(list(headset.events(timeout=0))[-1][1])[0][0] > BEFORE
