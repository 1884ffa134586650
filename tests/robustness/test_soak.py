"""The real service on emulated cameras, under random faults. PYEYE_SOAK_SECONDS and PYEYE_SOAK_SEED vary the run."""

import json
import os
import random
import socket
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from pathlib import Path

import numpy as np
import psutil
import pytest
from emulated_davis import EmulatedDavis
from emulated_dvxplorer import EmulatedMicro
from emulated_genx320 import CUT_SHORT, DAMAGED, MISSED, UNBIND, WHOLE, Pi5, Sensor, missing_tool
from recording_files import events_of
from served import wait_for
from websockets.sync.client import connect as open_socket

from pyeye import State
from pyeye.simulation import Simulation
from pyeye.wire.binary import FIELDS, Kind, Message, SampleReader

pytestmark = pytest.mark.system

SECONDS = float(os.environ.get("PYEYE_SOAK_SECONDS", 50))
SEED = int(os.environ.get("PYEYE_SOAK_SEED", 1))
MAX_GROWTH_KB = 4000  # the allocator's slack; keeping the frames of two seconds would be more
FRESH_SECONDS = 0.05  # a still eye's samples wait for 40 ms
ALLOCATOR = {"MALLOC_ARENA_MAX": "1", "MALLOC_MMAP_THRESHOLD_": "131072"}  # as in pyeye.service


class MonitorClient(threading.Thread):
    """The real client, connected throughout, with packed samples. It keeps counts, not samples."""

    def __init__(self, headset):
        super().__init__(daemon=True)
        self.headset, self.latest, self.tracked_at, self.faults = headset, 0, 0.0, Counter()
        self.least_age = np.inf

    def run(self):
        for samples in self.headset.samples():
            tracked = samples[samples["state"] == State.TRACKING]
            self.faults["time went back"] += int((np.diff(samples["t"], prepend=self.latest) < 0).sum())
            self.faults["not finite"] += int((~np.isfinite(tracked["pupil_x"] + tracked["pupil_a"])).sum())
            self.latest = samples["t"][-1]
            if len(tracked):
                self.tracked_at = time.monotonic()
                age = self.tracked_at - float(self.headset.host_time(tracked["t"][-1]))
                self.least_age = min(self.least_age, abs(age))

    def wait_for_tracking(self):
        """Until a tracked sample is fresh by the host's clock, which shows that the mapping of time holds."""
        since, self.least_age = time.monotonic(), np.inf
        wait_for(lambda: self.tracked_at > since and self.least_age < FRESH_SECONDS and self.headset.connected)


class Marker(threading.Thread):
    """Marks through every fault, on a connection of its own, and notes each time on the clock of `reader`."""

    def __init__(self, headset, reader):
        super().__init__(daemon=True)
        self.headset, self.times, self.stopping = headset, [], threading.Event()
        self.reader, self.pause = reader, threading.Lock()

    def run(self):
        while not self.stopping.wait(0.05):
            with self.pause:
                before = self.reader.sensor_time()
                self.headset.mark(str(len(self.times)))
                self.times.append((before, self.reader.sensor_time()))


@contextmanager
def subscriber(served, recorder=False, **options):
    with open_socket(f"ws://{served.address}", proxy=None, close_timeout=0.1, ping_interval=None, **options) as client:
        wants = ("packed", "delay") if recorder else ("events", "preview")
        client.send(json.dumps({"type": "subscribe", **dict.fromkeys(wants, True)}))
        wait_for(lambda: '"reply"' in str(client.recv(30)))
        yield client


def accounted_for(client, expected=0, silence=1.5):
    """The samples that came and those counted as dropped, once the stream has fallen silent."""
    received = dropped = sequence = 0
    heard = time.monotonic()
    with suppress(TimeoutError):
        # After a full window, TCP can take seconds to send again.
        while (left := heard + (silence if received + dropped >= expected else 20) - time.monotonic()) > 0:
            if isinstance(message := client.recv(left), bytes):
                message, heard = Message.decode(message), time.monotonic()
                assert message.sequence == sequence
                sequence += 1
                if message.kind in (Kind.SAMPLES, Kind.PACKED_SAMPLES):
                    received += len(SampleReader(FIELDS).read(message.body, message.kind))
                    dropped = message.dropped
    return received, dropped


def usage(served):
    process = Path(f"/proc/{served.process.pid}")
    memory = next(line for line in (process / "status").read_text().splitlines() if line.startswith("RssAnon"))
    return int(memory.split()[1]), len(list((process / "fd").iterdir())), len(list((process / "task").iterdir()))


class Faults:
    """What can befall any camera. A subclass plugs one in, and says how to unplug it."""

    seconds, rounds = SECONDS, 6

    def __init__(self, serve, environment=None):
        self.rng, self.background_us = random.Random(SEED), 5000
        self.served = serve(self.config(), source=self.source, environment=ALLOCATOR | (environment or {}))
        self.monitor = MonitorClient(self.served.connect(preview=True, packed=True))
        self.monitor.start()
        self.notices = []

    def config(self):
        return (
            f"tracker.settings.background_us = {self.background_us}\n"
            f"stream.budget_mbit = {self.rng.choice([1, 4, 12, 100])}\n"
        )

    def status(self):
        return self.monitor.headset.status()["cameras"][0]

    def read_notices(self, timeout):
        for notice in self.monitor.headset.notices(timeout):
            self.notices.append(notice)
            yield notice

    @contextmanager
    def unplugged(self):
        before = self.status()["reopenings"]
        self.pull_out()
        wait_for(lambda: self.status()["state"] == "missing")
        yield
        self.plug_in()
        wait_for(lambda: self.status()["state"] == "running")
        assert self.status()["reopenings"] == before + 1

    def unplug(self):
        with self.unplugged():
            time.sleep(self.rng.uniform(0, 1) * self.seconds / SECONDS)

    def reload(self, config=None, expected="reloaded"):
        list(self.read_notices(0))
        self.served.reload(config or self.config())
        assert any(expected in notice.text for notice in self.read_notices(30))

    def restart(self):
        self.background_us += 1
        self.reload(expected="connected again")


class UsbFaults(Faults):
    def __init__(self, serve, usb):
        self.usb, self.camera = usb, usb.plug_in(self.make_camera())
        super().__init__(serve)

    def pull_out(self):
        self.usb.unplug(self.camera)

    def plug_in(self):
        self.usb.plug_in(self.camera)


class DavisFaults(UsbFaults):
    source = "davis"

    def make_camera(self):
        return EmulatedDavis("00000001", b"".join(Simulation(seed=SEED, seconds=2)))

    def kinds(self):
        return [self.unplug, self.reset_the_clock, self.reload, self.reload_a_mistake, self.stall, *[self.restart] * 3]

    def plug_in(self):
        self.camera.uptime_us = self.rng.choice([0, 2**31 - 500_000, 2**32 - 500_000])
        self.camera.stalls = self.rng.choice([None, (200_000, 40_000)])
        super().plug_in()

    def reset_the_clock(self):
        before = self.status()["counters"]["resets"]
        self.camera.reset_clock()
        wait_for(lambda: self.status()["counters"]["resets"] == before + 1)

    def reload_a_mistake(self):
        self.reload("stream.budget_mbit = 0", "refused")

    def stall(self):
        """A client that stops reading accounts for as many samples as one that reads, and a recorder gets them all."""
        narrow = socket.socket()
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        narrow.connect(("127.0.0.1", int(self.served.address.split(":")[1])))
        # An unplugged camera makes no samples, so all clients begin and end at the same one.
        # Markers pause, since a client with hundreds of unread notices is disconnected.
        with self.marker.pause, ExitStack() as clients:
            with self.unplugged():
                slow = clients.enter_context(subscriber(self.served, sock=narrow, max_queue=1))
                recorder = clients.enter_context(subscriber(self.served, recorder=True, max_queue=1))
                quick = clients.enter_context(subscriber(self.served, max_queue=None))
            self.monitor.wait_for_tracking()
            time.sleep(self.rng.uniform(0.5, 3))
            with self.unplugged():
                total = sum(accounted_for(quick))
                assert sum(accounted_for(slow, total)) == total > 0
                assert accounted_for(recorder, total, 0.2) == (total, 0)


class DvFaults(UsbFaults):
    """A DVXplorer Micro through dv-processing, which runs in a process of its own."""

    source, seconds, rounds = "dvxplorer", SECONDS / 5, 4

    def make_camera(self):
        return EmulatedMicro("1", b"".join(Simulation(seed=SEED, protocol="pursuit", seconds=1)))

    def kinds(self):
        return [self.unplug, self.kill_the_reader, self.restart]

    def kill_the_reader(self):
        before = self.status()["reopenings"]
        (reader,) = psutil.Process(self.served.process.pid).children()
        reader.kill()
        wait_for(lambda: self.status()["reopenings"] == before + 1)


class Genx320Faults(Faults):
    source, seconds, rounds = "genx320", SECONDS / 5, 4

    def __init__(self, serve, pi):
        once = events_of(Simulation(SEED, "genx320", "pursuit", 1))
        rows = np.concatenate([once + np.array([second * 10**6, 0, 0, 0]) for second in range(20)])
        self.sensor = pi.plug_in(0, Sensor(rows))
        super().__init__(serve, pi.environment)

    def kinds(self):
        return [self.unbind, self.lose_buffers, self.restart]

    def unbind(self):
        before, self.sensor.fate = self.sensor.power_ups, UNBIND
        wait_for(lambda: self.sensor.power_ups > before)
        self.sensor.fate = WHOLE

    def lose_buffers(self):
        before, first = self.status()["buffers_lost"], self.sensor.frame_number + 25
        self.sensor.fates = {first + 5 * step: self.rng.choice([MISSED, DAMAGED, CUT_SHORT]) for step in range(6)}
        wait_for(lambda: self.sensor.frame_number > first + 50 and self.status()["buffers_lost"] == before + 6)
        self.sensor.fates = {}


def soak(faults):
    rounds, deadline = [], time.monotonic() + faults.seconds
    faults.monitor.wait_for_tracking()
    with faults.monitor.headset as headset, faults.served.connect(samples=False) as marking:
        marker = faults.marker = Marker(marking, headset)
        marker.start()
        try:
            while time.monotonic() < deadline or len(rounds) < faults.rounds:
                for fault in faults.rng.sample(faults.kinds(), len(faults.kinds())):
                    faults.monitor.wait_for_tracking()
                    fault()
                faults.monitor.wait_for_tracking()
                rounds.append(usage(faults.served))
        finally:
            marker.stopping.set()
            marker.join()
        last = str(len(marker.times) - 1)
        assert any(notice.text == last for notice in chain(faults.notices[:], faults.read_notices(30)))
        markers = [notice for notice in faults.notices if notice.topic == "marker"]
        assert [int(notice.text) for notice in markers] == list(range(len(marker.times)))
        t, (before, after) = np.array([notice.t for notice in markers]), np.transpose(marker.times)
        errors = np.maximum(before - t, t - after) / 1e6
        print("the median and worst error of a marker's time, in seconds:", np.median(errors), errors.max())
        assert np.median(errors) < 0.005
        assert errors.max() < 1  # just after a camera starts, the clock is off by its first packets' lateness
    faults.monitor.join()
    print("kB, descriptors and threads after each round:", rounds)
    assert not +faults.monitor.faults
    # The allocator settles in the first half, and a leak raises even the minimum of the last rounds.
    growth = np.min(rounds[-2:], axis=0) - np.max(rounds[: len(rounds) // 2], axis=0)
    assert (growth <= [MAX_GROWTH_KB, 2, 2]).all(), rounds


def test_the_service_survives_unplugging_stalls_and_reloads(usb, serve):
    soak(DavisFaults(serve, usb))


def test_a_dvxplorer_survives_unplugging_crashes_and_reloads(usb, serve):
    pytest.importorskip("dv_processing", minversion="2")
    soak(DvFaults(serve, usb))


def test_a_genx320_survives_unbinding_lost_buffers_and_reloads(serve):
    if reason := missing_tool():
        pytest.skip(reason)
    with Pi5() as pi:
        soak(Genx320Faults(serve, pi))
