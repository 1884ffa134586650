"""Starts the real service for a benchmark, and reads its cost from /proc. Linux only."""

import asyncio
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from machine_code import tool

import pyeye
from pyeye import Eye, _native
from pyeye.config import ProfileName, parse_config
from pyeye.headset.cameras import Cameras
from pyeye.headset.service import Service
from pyeye.headset.supervisor import Supervisor
from pyeye.host.client.pairing import Pairing
from pyeye.host.flashing.credentials import make_credentials

SIZE, RADIUS = (346, 260), 25
SPAWN = multiprocessing.get_context("spawn")


def inject(cameras: Cameras, hz: int, packet_us: int) -> None:
    """A pupil whose outline fires `hz` events a second in each eye, stamped with the host's clock at injection."""
    rows, columns = np.mgrid[: SIZE[1], : SIZE[0]]
    image = np.where(np.hypot(columns - 170, rows - 130) < RADIUS, 5, 60).astype("u1")
    count = hz * packet_us // 10**6
    turns = 2.399963 * np.arange(1000 * count).reshape(1000, count)
    xs, ys = ((centre + RADIUS * wave(turns)).round().astype("u2") for centre, wave in ((170, np.cos), (130, np.sin)))
    ons, ages = xs < 170, np.arange(count)[::-1] * packet_us // (2 * count)
    began = time.monotonic()
    for step in range(sys.maxsize):
        time.sleep(max(began + step * packet_us / 1e6 - time.monotonic(), packet_us / 2e6))
        for eye in cameras.eyes:
            now, row = time.monotonic_ns() // 1000, step % 1000
            cameras.source.inject(eye, _native.encode_events(now - ages, xs[row], ys[row], ons[row]))
            if step * packet_us % 40_000 == 0:
                cameras.source.inject(eye, _native.encode_frame(now - 20_000, now - 16_000, image))


def injected(eyes: str) -> str:
    # The injected outline stands still, so its pixels would be filtered as hot and its events as noise.
    unfiltered = "[tracker.settings]\nhot_pixel_hz = 1e6\nbackground_us = 0\nrefractory_us = 0"
    return f'[camera]\nsource = "inject:{SIZE[0]}x{SIZE[1]}"\neyes = {eyes}\n{unfiltered}'


class Reading(NamedTuple):
    """Of a service, from the inside."""

    skew_us: int | None  # the samples' clock less the host's
    wire_bytes: int  # as the budget counts them
    messages: int
    infrared_seconds: float


class Probe:
    """Counts what a service sends, and how long it has the infrared on."""

    def __init__(self, service: Service) -> None:
        self._service, self._budget = service, service.server.dispatcher.budget
        self._messages, self._lit_seconds, self._lit_since = 0, 0.0, 0.0
        spend, switch = self._budget.spend, service._on_activity

        def counting(size: int, now: float) -> None:
            self._messages += 1
            spend(size, now)

        def timing(on: bool) -> None:
            self._lit_seconds, self._lit_since = self._infrared_seconds(), on * time.monotonic()
            switch(on)

        self._budget.spend, service._on_activity = counting, timing

    def _infrared_seconds(self) -> float:
        return self._lit_seconds + (time.monotonic() - self._lit_since if self._lit_since else 0)

    def read(self) -> Reading:
        # The host's clock is read second, so an interruption between the two only lowers a reading.
        pairs = [(self._service.cameras.now(), time.monotonic_ns() // 1000) for _ in range(5)]
        skew = max((now - host for now, host in pairs if now is not None), default=None)
        return Reading(skew, self._budget.total, self._messages, self._infrared_seconds())


def headset_process(config: str, load: tuple[int, int] | None, parent: Connection) -> None:
    def started(service: Service) -> None:
        parent.send(str(service.address))
        probe = Probe(service)
        asyncio.get_running_loop().add_reader(parent, lambda: parent.recv() or parent.send(probe.read()))
        if load:
            threading.Thread(target=inject, args=(service.cameras, *load), daemon=True).start()

    # A replay wakes the tracking thread by a timer, which Linux lets be 50 us late. A camera's packet wakes it at once.
    Path("/proc/self/timerslack_ns").write_text("1")
    asyncio.run(Supervisor(lambda: parse_config(config), started).run())


class Served(NamedTuple):
    pairing: Pairing
    pid: int
    pipe: Connection

    def read(self) -> Reading:
        self.pipe.send(None)
        return self.pipe.recv()


@contextmanager
def headset(config: str, load: tuple[int, int] | None = None, tls: bool = True) -> Iterator[Served]:
    """A supervisor; by default with TLS and a token, as on real glasses."""
    credentials = make_credentials()._asdict() if tls else {}
    with tempfile.TemporaryDirectory() as folder:
        config += f'\n[storage]\nfolder = "{folder}"\n[stream]\nlisten = "127.0.0.1:0"\n'
        for name, text in credentials.items():
            Path(folder, name).write_text(text)
            config += f'{name}_file = "{folder}/{name}"\n'
        ours, theirs = SPAWN.Pipe()
        process = SPAWN.Process(target=headset_process, args=(config, load, theirs))
        process.start()
        theirs.close()  # so that a service that fails to start ends the wait
        try:
            pairing = Pairing(ours.recv(), credentials.get("token", ""), credentials.get("certificate", ""))
            yield Served(pairing, process.pid, ours)
        finally:
            process.terminate()
            process.join()


@contextmanager
def serving(source: str, config: str) -> Iterator[tuple[int, Any]]:
    """The process id of a `pyeye serve`, and its client."""
    command = [sys.executable, "-m", "pyeye", "serve", "--source", source, "--listen", "127.0.0.1:0"]
    with subprocess.Popen([*command, "--config", config], stdout=subprocess.PIPE, text=True) as service:
        try:
            assert service.stdout
            with pyeye.connect(service.stdout.readline().split()[-1]) as client:
                yield service.pid, client
        finally:
            service.terminate()


@contextmanager
def replay_file(eyes: dict[Eye, Iterable[bytes]], size: tuple[int, int] = SIZE) -> Iterator[str]:
    """A recording in the format that is cheapest to play."""
    from pyeye.recordings.aedat3_writer import Writer

    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "eyes.aedat").open("wb") as file:
            writer = Writer(file, dict.fromkeys(eyes, size))
            for chunks in zip(*eyes.values(), strict=True):
                for eye, packets in zip(eyes, chunks, strict=True):
                    writer.write(eye, packets)
        yield f"{folder}/eyes.aedat"


@contextmanager
def emulated_davis(packets: bytes) -> Iterator[None]:
    """Plugs in the tests' emulated camera, for the processes that start meanwhile."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
    from emulated_davis import EmulatedDavis
    from usb_bus import UsbBus

    tool("cc")
    with UsbBus() as usb:
        usb.plug_in(EmulatedDavis("00000001", packets))
        yield


@contextmanager
def forced_profile(profile: ProfileName) -> Iterator[str]:
    """A config section with a temperature that calls for the profile."""
    battery = parse_config("").battery
    celsius = {"full": 20, "saver": battery.saver_celsius, "critical": battery.critical_celsius}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "heat").write_text(f"{1000 * (celsius[profile] + 1):.0f}")
        yield f'[battery]\ntemperature_file = "{folder}/heat"\n'


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Usage:
    """A process's CPU and wake-ups, by thread, from now until `stop`."""

    def __init__(self, pid: int) -> None:
        self._pid, self._began, self._before = pid, time.monotonic(), _thread_counts(pid)

    def stop(self) -> None:
        self.seconds = time.monotonic() - self._began
        nanoseconds, wakeups = (
            after - before for after, before in zip(_thread_counts(self._pid), self._before, strict=True)
        )
        self.cores = {name: each / 1e9 / self.seconds for name, each in nanoseconds.most_common()}
        self.wakeups_per_s = {name: wakeups[name] / self.seconds for name in self.cores}

    def __str__(self) -> str:
        threads = ", ".join(
            f"{name} {share:.2%} {self.wakeups_per_s[name]:.0f}/s" for name, share in self.cores.items()
        )
        return (
            f"{sum(self.cores.values()):.1%} of a core, {sum(self.wakeups_per_s.values()):.0f} wake-ups/s ({threads})"
        )


def _thread_counts(pid: int) -> tuple[Counter[str], Counter[str]]:
    """Nanoseconds of CPU, and sleeps. Python's other threads have the process's name, and mostly read a recording."""
    nanoseconds: Counter[str] = Counter()
    sleeps: Counter[str] = Counter()
    own_name = Path(f"/proc/{pid}/comm").read_text().strip()
    for task in Path(f"/proc/{pid}/task").iterdir():
        with suppress(OSError):  # it has ended
            status = dict(line.split(":", 1) for line in (task / "status").read_text().splitlines())
            name = status["Name"].strip()
            name = "event loop" if task.name == str(pid) else "source" if name == own_name else name
            nanoseconds[name] += int((task / "schedstat").read_text().split()[0])
            sleeps[name] += int(status["voluntary_ctxt_switches"])
    return nanoseconds, sleeps
