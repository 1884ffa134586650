"""Damaged messages, to the real service and from a mock headset, over loopback."""

import json
import threading
from contextlib import contextmanager, suppress

import msgspec
import numpy as np
import pytest
from damage import damaged_bytes, damaged_tree, fuzz, values
from hypothesis import given
from hypothesis import strategies as st
from served import SMALL
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect as open_socket
from websockets.sync.server import serve as listen

import pyeye
from pyeye.errors import InputError
from pyeye.samples import lost_samples
from pyeye.tracking.tracker import Model
from pyeye.wire.binary import FIELDS, Kind, Message, Preview, encode_batch, encode_samples

SCREEN = {"width_px": 1920, "height_px": 1080, "width_mm": 530, "height_mm": 300, "distance_mm": 600}
REQUESTS = [
    {"type": "subscribe", "samples": True, "rate_hz": 100, "latest": False, "preview": True, "events": True},
    {"type": "subscribe", "rate_hz": 100, "packed": True, "delay": True},
    {"type": "mark", "text": "a", "t": 5},
    {"type": "marks", "sender": "a", "markers": [{"number": 1, "text": "a", "t": None, "age": 0.5, "repeat": 2.0}]},
    {"type": "recording.report", "name": "a", "seconds": 1.5, "bytes": 9, "running": True, "raw": "a.aedat"},
    {"type": "recording.stop", "name": "a"},
    {"type": "wearer.select", "wearer": "a"},
    {"type": "calibration.read", "eye": 0},
    {"type": "calibration.begin", "screen": SCREEN, "wearer": "a"},
    {"type": "recentre", "x": 1, "y": 1},
    {"type": "recentre.within", "x": 1, "y": 1, "limit": 1},
    {"type": "simulator.look", "direction": [1, 1]},
    {"type": "camera.adjust", "eye": 0, "region": [8, 8, 100, 100], "rotation": 90, "reset": True},
    *({"type": kind, "x": 1, "y": 1} for kind in ("check", "validation.target")),
    *({"type": kind} for kind in ("wearer.list", "calibration.result", "validation.begin", "validation.result")),
    {"type": "raw.read", "name": "a.aedat", "offset": 0},
    *({"type": kind, "name": "a.aedat"} for kind in ("raw.check", "raw.delete")),
    *({"type": kind, "id": 1} for kind in ("clock", "status", "calibration.fit", "calibration.accept", "raw.stop")),
]
HELLO = {"type": "hello", "version": 1, "release": "0", "run": "a", "eyes": [0], "fields": [*map(list, FIELDS)]}
TEXTS = [
    {"type": "notice", "topic": "marker", "text": "a", "t": 5},
    {"type": "dropped", "samples": 1, "events": 2, "previews": 3},
    {"type": "reply", "id": 10, "result": 5, "error": None},
]
TRACKED = np.ones(2, lost_samples([0], 0).dtype)
BATCHES = [
    Message(Kind.SAMPLES, 0, 0, 0, encode_samples(TRACKED)).encode(),
    Message(Kind.PACKED_SAMPLES, 0, 0, 0, encode_batch(Kind.PACKED_SAMPLES, TRACKED, 100)[0]).encode(),
    Message(Kind.PREVIEW, 0, 0, 0, Preview(0, 5, 128, 128, False, Model(None, None, None), b"").encode()).encode(),
    Message(Kind.RAW, 0, 0, 0, bytes(12)).encode(),
]


def damaged_texts(trees):
    as_bytes = st.sampled_from(trees).flatmap(lambda tree: damaged_bytes(json.dumps(tree).encode()))
    return st.sampled_from(trees).flatmap(damaged_tree).map(json.dumps) | as_bytes | as_bytes.map(_as_text)


def _as_text(content):
    return content.decode("latin-1")


def test_the_service_answers_any_request_and_streams_on(serve):
    served = serve(SMALL + "[stream]\nbudget_mbit = 100")
    with served.connect() as other_client, open_socket(f"ws://{served.address}", proxy=None, max_queue=None) as client:

        @fuzz(200)
        @given(damaged_texts(REQUESTS))
        def ask(request):
            client.send(request[:8000])
            while not isinstance(answer := client.recv(30), str) or json.loads(answer)["type"] != "reply":
                pass
            assert not (json.loads(answer)["error"] or "").startswith("the headset failed")

        ask()
        list(other_client.samples(timeout=0))
        assert len(next(other_client.samples(30)))


class MockHeadset:
    """Greets with `hello`, answers `clock` with each of `times` in turn, and `status` by first sending `script`."""

    hello, times, script = json.dumps(HELLO), (1000,), ()

    def handle(self, connection):
        with suppress(ConnectionClosed):
            connection.send(self.hello)
            for request in map(json.loads, connection):
                reply = {"type": "reply", "id": request["id"]}
                if request["type"] == "clock":
                    reply["result"] = self.times[request["id"] % len(self.times)]
                    if isinstance(reply["result"], InputError):
                        reply["error"] = str(reply.pop("result"))
                if request["type"] == "status":
                    reply["result"] = {}
                    for message in self.script:
                        connection.send(message)
                connection.send(json.dumps(reply))


@contextmanager
def mock_headset():
    mock = MockHeadset()
    with listen(mock.handle, "127.0.0.1", 0) as server:
        mock.address = f"127.0.0.1:{server.socket.getsockname()[1]}"
        thread = threading.Thread(target=server.serve_forever)
        thread.start()
        try:
            yield mock
        finally:
            server.shutdown()
            thread.join()


@pytest.fixture
def mock(caplog):
    with mock_headset() as mock:
        yield mock
    assert not [record for record in caplog.get_records("call") if record.name == "asyncio"]


def use(mock):
    """Only a `HeadsetError` may be raised, and whatever the client returns is valid."""
    with suppress(pyeye.HeadsetError), pyeye.connect(mock.address, timeout=30) as headset:
        assert headset.eyes
        with suppress(pyeye.HeadsetError, InputError):  # a damaged reply may be a refusal
            headset.status()
        headset.close()
        for samples in headset.samples(timeout=0):
            assert samples["eye"].max() <= 1
        assert all(0 <= count < 2**64 for count in headset.dropped.values())
        assert all(abs(notice.t or 0) < 2**63 for notice in headset.notices(timeout=0))
        assert not headset.latency < 0
        assert not headset.has_clock or np.isfinite(headset.host_time(0))


@fuzz(60)
@given(damaged_texts([HELLO]) | st.just("[" * 9000))
def test_the_client_survives_any_greeting(mock, hello):
    mock.hello, mock.script = hello, BATCHES
    use(mock)


@fuzz(30)
@given(st.lists(values, min_size=1, max_size=3))
def test_the_client_survives_any_clock(mock, times):
    mock.times, mock.script = times, BATCHES
    use(mock)


@fuzz(80)
@given(st.lists(st.sampled_from(BATCHES).flatmap(damaged_bytes) | damaged_texts(TEXTS), min_size=1, max_size=2))
def test_the_client_survives_any_message(mock, script):
    mock.script = script
    use(mock)


def test_a_headset_too_busy_to_read_its_clock_stays_connected(mock):
    mock.times = (1000, InputError("more than 16 requests are open"))
    with pyeye.connect(mock.address, timeout=30) as headset:
        assert headset.has_clock


def test_a_newer_protocol_is_named_as_such_whatever_its_greeting_holds(mock):
    mock.hello = msgspec.json.encode({"type": "hello", "version": 2}).decode()
    with pytest.raises(pyeye.HeadsetError, match="speaks version 2; upgrade pyeye"):
        pyeye.connect(mock.address, timeout=30)


def test_the_client_disconnects_on_a_message_over_the_limit(mock):
    with pyeye.connect(mock.address, timeout=30) as headset:
        mock.script = [Message(Kind.EVENTS, 0, 0, 0, bytes((4 << 20) - 16)).encode()]
        headset.status()
        mock.script = [mock.script[0] + b"\0"]
        with pytest.raises(pyeye.HeadsetError, match="broke"):
            headset.status()
        assert len(list(headset.events(timeout=0))) == 1
