"""Reloads and the battery, with the supervisor in this process and a camera whose closing the test delays."""

import asyncio
import signal
import threading
from collections import Counter

import pytest

from pyeye.config import parse_config
from pyeye.headset import cameras, supervisor
from pyeye.headset.cameras import source_thread
from pyeye.headset.power import PowerMonitor
from pyeye.headset.stream.server import StreamServer
from pyeye.headset.systemd import Notifier
from pyeye.wire.status import PowerStatus

RESTARTING = "[tracker]\nmethod = 'paper'"


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.002)


class Rig:
    """`counts` has the camera's `openings`, `closings` and `closed`, the gauge's `readings`, and systemd's messages."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.tries = folder, folder / "tries"
        self.counts, self.services, self.charge = Counter(), [], PowerStatus()
        self.may_close = threading.Event()
        self.may_close.set()
        self.configure()
        rig = self

        class Camera(source_thread.SourceThread):
            def run(self):
                rig.counts["openings"] += 1
                while not self.closing:
                    self.wait(None)
                rig.counts["closings"] += 1
                rig.may_close.wait(10)
                rig.counts["closed"] += 1

        def read(*_):
            self.counts["readings"] += 1
            return self.charge

        monkeypatch.setattr(cameras, "source_thread_for", lambda _, eyes: Camera(eyes))
        monkeypatch.setattr(PowerMonitor, "read", read)
        monkeypatch.setattr(Notifier, "watchdog", lambda _: self.counts.update(["pings"]))
        monkeypatch.setattr(Notifier, "ready", lambda _: self.counts.update(["ready"]))
        monkeypatch.setattr(supervisor, "POLL_SECONDS", 0.01)

    def configure(self, more="", status=0):
        """The power-off command adds a line to `tries` and exits with `status`. With None there is no command."""
        command = [] if status is None else ["sh", "-c", f"echo >> {self.tries}; exit {status}"]
        self.config = parse_config(
            f"stream.listen = '127.0.0.1:0'\nstorage.folder = '{self.folder}'\n"
            f"[battery]\ngauge = 'power_supply'\npoll_seconds = 0.05\npower_off_command = {command}\n{more}"
        )

    def tried(self):
        return len(self.tries.read_text()) if self.tries.exists() else 0

    async def more(self, name, count=1):
        goal = self.counts[name] + count
        await until(lambda: self.counts[name] >= goal)

    async def reload_until_closing(self, **options):
        self.may_close.clear()
        self.configure(RESTARTING, **options)
        signal.raise_signal(signal.SIGHUP)
        await until(lambda: self.counts["closings"] and not self.services[0].is_open)

    async def finish_reload(self):
        self.may_close.set()
        await until(lambda: self.counts["ready"] == 2)

    def run(self, script):
        async def main():
            self.running = asyncio.create_task(supervisor.Supervisor(lambda: self.config, self.services.append).run())
            await self.more("ready")
            try:
                await script()
            finally:
                self.may_close.set()
                if not self.running.done():
                    signal.raise_signal(signal.SIGTERM)
                await self.running

        asyncio.run(main())


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return Rig(tmp_path, monkeypatch)


def test_a_reload_opens_the_camera_once_and_only_after_closing_it(rig):
    async def script():
        await rig.reload_until_closing()
        assert rig.counts["openings"] == 1
        await rig.finish_reload()

    rig.run(script)
    assert rig.counts["openings"] == 2


def test_a_refused_reload_opens_no_camera(rig):
    async def script():
        rig.config = parse_config("stream.token_file = '/absent'")
        signal.raise_signal(signal.SIGHUP)
        await rig.more("ready")
        rig.config = parse_config(f"stream.listen = '127.0.0.1:0'\n{RESTARTING}")
        rig.services[0].requests.is_recording = True
        signal.raise_signal(signal.SIGHUP)
        await rig.more("ready")
        rig.services[0].requests.is_recording = False

    rig.run(script)
    assert (rig.counts["openings"], len(rig.services)) == (1, 1)


@pytest.mark.parametrize("cause", [signal.SIGHUP, signal.SIGTERM])
def test_the_watchdog_is_pinged_while_a_camera_closes(rig, cause):
    async def script():
        rig.may_close.clear()
        rig.configure(RESTARTING)
        signal.raise_signal(cause)
        await rig.more("closings")
        await rig.more("pings", 5)
        assert not rig.counts["closed"]

    rig.run(script)


def test_the_watchdog_is_not_pinged_for_ever_while_a_camera_closes(rig, monkeypatch):
    monkeypatch.setattr(supervisor, "RESTART_SECONDS", 0)

    async def script():
        await rig.reload_until_closing()
        pings = rig.counts["pings"]
        await rig.more("readings", 3)
        assert rig.counts["pings"] == pings

    rig.run(script)


def test_a_camera_that_never_closes_ends_the_process_and_is_not_opened_twice(rig, monkeypatch):
    monkeypatch.setattr(source_thread, "HUNG_S", 0.01)

    async def script():
        await rig.reload_until_closing()
        await until(rig.running.done)

    with pytest.RaisesGroup(pytest.RaisesExc(RuntimeError, match="did not close")):
        rig.run(script)
    assert rig.counts["openings"] == 1


def test_a_battery_that_empties_during_a_reload_powers_off(rig):
    async def script():
        await rig.reload_until_closing()
        rig.charge = PowerStatus(empty=True)
        await rig.more("readings", 2)
        rig.may_close.set()
        await until(rig.running.done)

    rig.run(script)
    assert rig.tried() == 1


def test_what_changes_while_the_new_service_starts_is_applied_and_reported(rig, monkeypatch, caplog):
    caplog.set_level("INFO", "pyeye")
    start = StreamServer.start

    async def start_as_power_changes(*arguments):
        rig.charge = PowerStatus(profile="saver", charging=False, warnings=("a weak supply",))
        await rig.more("readings", 2)
        return await start(*arguments)

    async def script():
        rig.charge = PowerStatus(charging=True)
        await rig.more("readings", 2)
        monkeypatch.setattr(StreamServer, "start", start_as_power_changes)
        await rig.reload_until_closing()
        await rig.finish_reload()
        assert rig.services[1].status().stream.budget_mbit == 4
        await rig.more("readings", 3)

    rig.run(script)
    assert [caplog.text.count(words) for words in ("now saver", "unplugged", "a weak supply")] == [1, 1, 1]


@pytest.mark.parametrize(("status", "tries", "warning"), [(1, 1, "status 1"), (None, 0, "is empty")])
def test_a_power_off_that_fails_leaves_the_service_up_until_a_reload_fixes_it(rig, status, tries, warning):
    async def script():
        rig.charge = PowerStatus(empty=True)
        await until(lambda: rig.services[-1].warnings)
        await rig.more("readings", 5)
        assert (len(rig.services), rig.counts["closings"], rig.tried()) == (1, 0, tries)
        assert warning in rig.services[0].warnings[0]
        rig.configure()
        signal.raise_signal(signal.SIGHUP)
        await until(rig.running.done)

    rig.configure(status=status)
    rig.run(script)
    assert rig.tried() == tries + 1


def test_a_power_off_that_fails_is_tried_again(rig, monkeypatch):
    monkeypatch.setattr(supervisor, "POWER_OFF_RETRY_SECONDS", 0)
    rig.charge = PowerStatus(empty=True)
    rig.configure(status=1)
    rig.run(lambda: until(lambda: rig.tried() >= 3))
    assert len(rig.services) == 1
