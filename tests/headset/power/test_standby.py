"""What the sparing profiles switch: standby, and a still eye's batches."""

import asyncio
import time

import numpy as np
import pytest
from camera_rig import CameraRig
from scenes import polarity

from pyeye import Eye
from pyeye.config import parse_config
from pyeye.headset import service
from pyeye.headset.power.standby import Standby
from pyeye.wire.control import Subscribe
from pyeye.wire.status import PowerStatus


def resting_seconds(after_seconds, seen):
    standby = Standby()
    return [now for now in range(60) if standby.update(now not in seen, after_seconds, now) or standby.is_resting]


def test_it_rests_and_searches_in_turn_until_an_eye_is_seen():
    assert resting_seconds(10, {5, 36}) == [*range(15, 23), *range(27, 35), *range(46, 54), 58, 59]
    assert resting_seconds(0, ()) == []


@pytest.mark.parametrize(("profile", "rests"), [("full", False), ("saver", True), ("critical", True)])
def test_with_no_eye_the_infrared_and_the_camera_rest_until_a_client_subscribes(tmp_path, monkeypatch, profile, rests):
    config = parse_config(
        f"camera.source = 'inject:64x64'\nstream.listen = '127.0.0.1:0'\nstorage.folder = '{tmp_path}'"
    )
    infrared, offset = [], [0.0]
    monkeypatch.setattr(service, "time", type("Clock", (), {"monotonic": lambda: time.monotonic() + offset[0]}))

    async def run():
        running = service.Service(config, PowerStatus(profile=profile), infrared.append)
        await running.start(0)
        client = running.server.dispatcher.add(type("Stalled", (), {"is_stalled": lambda: True}))
        await running.answer(Subscribe(), client)
        running.poll()
        offset[0] = config.profiles[profile].standby_seconds + 1
        running.poll()
        assert (infrared[-1], running.cameras.source.idle) == (not rests, rests)
        assert any(b"No eye was seen" in text for text in client.texts) == rests
        await running.answer(Subscribe(), client)
        assert (infrared[-1], running.cameras.source.idle) == (True, False)
        running.server.dispatcher.remove(client)
        await running.close()

    asyncio.run(run())


@pytest.mark.parametrize("milliseconds", [0, 200])
def test_a_silent_sensor_gives_held_samples_whatever_the_batch(milliseconds):
    with CameraRig(source="inject:64x64") as cameras:
        cameras.set_still_batch(milliseconds)
        cameras.idle(False)
        cameras.until_states("running")
        cameras.source.inject(Eye.LEFT, polarity(np.arange(1000, 1010), 1, 1))
        cameras.run_for(0.6)
    assert np.median(np.diff(cameras.samples["t"])) < 40_000
