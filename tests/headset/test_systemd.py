"""The sd_notify messages, read from a socket that stands in for systemd."""

import os
import socket
import time

import pytest

from pyeye.headset.systemd import Notifier


@pytest.fixture(params=["path", "abstract"])
def manager(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    name = "notify" if request.param == "path" else f"@pyeye-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", name)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(name.replace("@", "\0"))
        listener.settimeout(5)
        yield listener


def test_messages_reach_the_manager(manager):
    notifier = Notifier()
    notifier.ready()
    notifier.status("Zoë\nSTOPPING=1")
    notifier.watchdog()
    notifier.stopping()
    expected = ["READY=1", "STATUS=Zoë STOPPING=1", "WATCHDOG=1", "STOPPING=1"]
    assert [manager.recv(4096).decode() for _ in expected] == expected
    before = time.monotonic_ns() // 1000
    notifier.reloading()
    assert before <= int(manager.recv(4096).removeprefix(b"RELOADING=1\nMONOTONIC_USEC=")) <= time.monotonic() * 1e6


def test_a_manager_that_is_stalled_or_gone_blocks_nothing(manager):
    notifier = Notifier()
    for _ in range(2000):
        notifier.watchdog()
    assert manager.recv(4096) == b"WATCHDOG=1"
    manager.close()
    notifier.watchdog()


@pytest.mark.parametrize(
    ("environment", "seconds"),
    [
        ({}, 2.5),
        ({"WATCHDOG_PID": str(os.getpid())}, 2.5),
        ({"WATCHDOG_PID": str(os.getpid() + 1)}, None),
        ({"WATCHDOG_USEC": "0"}, None),
        ({"WATCHDOG_USEC": ""}, None),
        ({"NOTIFY_SOCKET": ""}, None),
    ],
)
def test_the_watchdog_counts_only_if_it_is_ours(monkeypatch, environment, seconds):
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    for name, value in ({"NOTIFY_SOCKET": "unused", "WATCHDOG_USEC": "2500000"} | environment).items():
        monkeypatch.setenv(name, value)
    assert Notifier().watchdog_seconds == seconds
