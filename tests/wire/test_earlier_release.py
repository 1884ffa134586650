"""The client and the stream server of an earlier release, from git, against today's."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from served import SMALL, is_tracking, take_until

import pyeye
from pyeye import _native

ROOT = Path(__file__).parents[2]
RELEASE = "8a75629"
CLIENT = """
import json, sys, pyeye
with pyeye.connect(sys.argv[1], timeout=30) as headset:
    tracked = next(rows for batch in headset.samples(30) if len(rows := batch[batch["state"] == 1]))
    headset.mark("from the old")
    marker = next(notice for notice in headset.notices(30) if notice.text == "from the new")
    print(json.dumps([pyeye.__file__, float(tracked["pupil_a"][0]), marker.t, headset.status()["stream"]["clients"]]))
"""
# Its cameras need its own extension, so made-up samples stand in for them.
HEADSET = """
import asyncio, time, numpy as np
from pyeye.config import StreamConfig
from pyeye.headset.server import StreamServer
from pyeye.samples import SAMPLE_DTYPE
from pyeye.wire import binary, control

class Service:
    def hello(self):
        return control.Hello(1, "0.1.0", "run", (0,), binary.FIELDS)

    async def answer(self, request, client):
        if isinstance(request, control.Subscribe):
            client.wants = request
        if isinstance(request, control.Mark):
            server.dispatcher.offer_text(control.Notice("marker", request.text, request.t))
        if isinstance(request, control.ReadStatus):
            camera = dict(eye="left", source="sim", serial=None, width=128, height=128)
            return {"wearer": "default", "cameras": [camera], "raw": None}
        return time.monotonic_ns() // 1000 if isinstance(request, control.ReadClock) else None

    def client_left(self, client):
        pass

async def main():
    global server
    server = StreamServer(StreamConfig(listen="127.0.0.1:0"), Service())
    print(await server.start(), flush=True)
    while True:
        samples = np.zeros(1, SAMPLE_DTYPE)
        samples["t"], samples["state"], samples["pupil_x"] = time.monotonic_ns() // 1000, 1, 1.03125
        server.dispatcher.offer_samples(samples)
        server.pump()
        await asyncio.sleep(0.01)

asyncio.run(main())
"""


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """Starts a script on that release's Python code. It has today's extension, for the default settings."""
    folder = tmp_path_factory.mktemp("earlier")
    archive = shutil.which("git") and subprocess.run(
        ["git", "archive", RELEASE, "pyeye"], cwd=ROOT, capture_output=True
    )
    if not archive or archive.returncode:
        pytest.skip("the checkout lacks the earlier release's commit")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    shutil.copy(_native.__file__, folder / "pyeye")

    def start(*arguments):
        command, environment = [sys.executable, "-c", *arguments], os.environ | {"PYTHONPATH": str(folder)}
        return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)

    return start


def test_its_client_gets_samples_and_trades_markers_beside_a_recorder(earlier, serve):
    served = serve(SMALL)
    with served.connect(packed=True, delay=True) as headset, earlier(CLIENT, served.address) as client:
        try:
            assert any(notice.text == "from the old" for notice in headset.notices(60))
            headset.mark("from the new", t := int(take_until(headset, is_tracking)["t"][-1]))
            path, radius, marker_t, clients = json.loads(client.communicate(timeout=60)[0])
        finally:
            client.kill()
    assert not Path(path).is_relative_to(ROOT / "pyeye")
    assert 3 < radius < 30
    assert (marker_t, clients) == (t, 2)


def test_its_headset_sends_plain_samples_to_a_client_that_asks_for_packed_ones(earlier):
    with earlier(HEADSET) as service:
        try:
            with pyeye.connect(service.stdout.readline().strip(), packed=True, delay=True, timeout=30) as headset:
                assert set(take_until(headset, is_tracking)["pupil_x"]) == {1.03125}
        finally:
            service.kill()


@pytest.mark.filterwarnings("ignore:there is no calibration")
def test_its_headset_is_recorded_with_markers_but_cannot_stop_a_recording(earlier, tmp_path):
    with earlier(HEADSET) as service:
        try:
            with pyeye.connect(service.stdout.readline().strip(), timeout=30) as headset:
                with headset.record(tmp_path / "a.arrows") as recording:
                    headset.mark("first", 5)
                    with pytest.raises(ValueError, match="pyeye flash"):
                        headset.stop_recording("a.arrows")
                    headset.mark("last")
                assert [marker.text for marker in pyeye.read_gaze(recording.path).markers] == ["first", "last"]
        finally:
            service.kill()
