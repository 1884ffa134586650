"""The real service with stand-in hardware that fails."""

import asyncio
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from edvs_board import EdvsBoard
from emulated_davis import EmulatedDavis
from served import SMALL, is_tracking, notice, take_until, wait_for

import pyeye
from pyeye import Eye, State, _native
from pyeye.config import parse_config
from pyeye.headset.control.wearers import Wearers
from pyeye.headset.service import Service
from pyeye.headset.stream.server import MAX_HANDSHAKES
from pyeye.simulation import Simulation
from pyeye.wire.control import StartRaw
from pyeye.wire.status import PowerStatus

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

SCREEN = pyeye.Screen(1920, 1080, 530, 300, 600)
NO_RESERVE = "[storage]\nkeep_free_mb = 0\n"
# Mock pins live in the service's process, so a thread there works the button and shows the infrared, by files.
MOCK_PINS = """
import pathlib, threading, time
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

Device.pin_factory, folder = MockFactory(), pathlib.Path(__file__).parent
button, infrared = Device.pin_factory.pin(27), Device.pin_factory.pin(22)
change = infrared._change_state

def show(on):
    (folder / "lit").touch() if on else (folder / "lit").unlink(missing_ok=True)
    return change(on)

def press():
    while not time.sleep(0.01):
        if button.pull == "up":
            button.drive_low() if (folder / "down").exists() else button.drive_high()
            if not button.state:
                (folder / "detected").touch()

infrared._change_state = show
threading.Thread(target=press, daemon=True).start()
"""
# Stops the one thread that is named, as a debugger does, until its input closes.
FREEZE = "import ctypes, sys; p = ctypes.CDLL(None).ptrace; t = int(sys.argv[1]); " + (
    "print(p(0x4206, t, None, None) or p(0x4207, t, None, None), flush=True); sys.stdin.read()"
)


@pytest.fixture
def davis(usb):
    return usb.plug_in(EmulatedDavis("00000001", b"".join(Simulation(seed=1, protocol="fixation", seconds=0.4))))


def is_lost(samples):
    return (samples["state"] == State.LOST).any()


def events_in(path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*cut off in its last packet")
        return len(_native.decode_events(b"".join(pyeye.open(path)))[0])


def test_clients_stay_and_are_notified_when_a_camera_is_unplugged_or_silent(usb, serve, davis):
    with serve(source="davis").connect() as headset:
        parts = [take_until(headset, is_tracking)]
        for cause_fault, repair, words in (
            (lambda: usb.unplug(davis), lambda: usb.plug_in(davis), "plug"),
            (lambda: setattr(davis, "muted", True), lambda: setattr(davis, "muted", False), "sends nothing"),
        ):
            cause_fault()
            assert words in next(headset.notices(30)).text
            parts.append(take_until(headset, is_lost))
            repair()
            while (received := next(headset.notices(30))).text != "The left camera: it works":
                assert received.topic == "camera"
            parts.append(take_until(headset, lambda samples: samples["state"][-1] == State.TRACKING))
        assert (np.diff(np.concatenate(parts)["t"]) >= 0).all()


def test_a_still_eye_is_sent_in_few_batches_with_no_gap(serve, davis):
    with serve(source="davis").connect() as headset:
        start, batches = take_until(headset, is_tracking)["t"][-1], []
        samples = take_until(headset, lambda samples: batches.append(samples) or samples["t"][-1] > start + 1e6)
    assert np.diff(samples["t"]).max() < 40_000
    assert np.median(np.diff([batch["t"][-1] for batch in batches])) > 15_000


def test_garbage_on_the_serial_port_is_reported_and_recovered_from(serve, tmp_path):
    packets = b"".join(Simulation(seed=1, sensor="dvs128", protocol="free", seconds=1.5))
    with EdvsBoard(tmp_path / "tty", packets) as board, serve(source=f"edvs:{board.link}").connect() as headset:
        before = take_until(headset, is_tracking)
        board.garbled = True
        assert next(headset.notices(30)).topic == "camera"
        board.garbled = False
        during = take_until(headset, is_lost)
        after = take_until(headset, lambda samples: samples["state"][-1] == State.TRACKING)
        assert (np.diff(np.concatenate([before, during, after])["t"]) >= 0).all()
        assert headset.status()["cameras"][0]["counters"]["skipped_bytes"] > 0


def test_a_full_disk_ends_the_raw_recording_and_not_the_stream(serve, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs -o size=3m disk "$0" && exec "$@"']
    if not shutil.which("unshare") or subprocess.run([*mount, disk, "true"], capture_output=True).returncode:
        pytest.skip("needs a mount namespace")
    served = serve(f'{NO_RESERVE}folder = "{disk}"', prefix=[*mount, disk])
    with served.connect() as headset:
        name = headset.start_raw()
        assert "Recording" in notice(headset, "raw").text
        assert "nearly full" in notice(headset, "raw").text
        list(headset.samples(timeout=0))
        take_until(headset, is_tracking)
        shutil.copy(f"/proc/{served.process.pid}/root{disk}/raw/{name}", tmp_path)
        assert (tmp_path / name).stat().st_size == headset.stop_raw()["bytes"]
    assert events_in(tmp_path / name) > 100


def test_a_kill_during_a_raw_recording_loses_nothing_that_was_stored(serve):
    served = serve(NO_RESERVE)
    with served.connect() as headset:
        path = served.folder / "state/raw" / headset.start_raw()
        wait_for(lambda: headset.status()["raw"]["bytes"] > 1e6)
        stored = path.read_bytes()
        served.stop(signal.SIGKILL)
    served.start()
    with served.connect() as headset:
        assert headset.start_raw() != path.name
    assert path.read_bytes().startswith(stored)
    assert events_in(path) > 100


def test_two_eyes_give_one_gaze(serve):
    served = serve('[camera]\neyes = ["left", "right"]\nprotocol = "fixation"')
    terms = {"degree": 1, "centre": (0.0, 0.0), "scale": 1.0, "pitch": (0.0, 0.0, 0.0), "screen": SCREEN}
    yaws = {Eye.LEFT: 2.0, Eye.RIGHT: 4.0}
    both = [
        pyeye.Calibration(eye=eye, width=346, height=260, yaw=(yaw, 0.0, 0.0), **terms) for eye, yaw in yaws.items()
    ]
    served.stop()
    Wearers(served.folder / "state").store("both", both)
    served.start()
    with served.connect() as headset:
        gaze = next(rows for rows, _ in zip(headset.gaze(30), range(9999), strict=False) if rows["eyes"][-1] == 2)
        assert gaze["gaze_x"][-1] == pytest.approx(3.0)


def test_the_infrared_follows_the_clients_and_the_button_is_reported_or_powers_off(serve, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(MOCK_PINS)
    lit, down, off = tmp_path / "lit", tmp_path / "down", tmp_path / "off"
    for name, text in (("type", "Battery"), ("status", "Discharging"), ("capacity", "90")):
        (tmp_path / name).write_text(text)
    battery = f'[battery]\ngauge = "power_supply"\nsupply = "{tmp_path}"\npower_off_command = ["touch", "{off}"]\n'
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    pins = "[gpio]\nbutton_pin = 27\ninfrared_pin = 22\nlong_press_seconds = 1.0"
    served = serve(SMALL + battery + pins, environment={"PYTHONPATH": path})
    with served.connect(samples=False) as watcher:
        assert not lit.exists()
        with served.connect():
            wait_for(lit.exists)
        wait_for(lambda: not lit.exists())
        down.touch()
        wait_for((tmp_path / "detected").exists)
        down.unlink()
        assert notice(watcher, "button").text == "The button was pressed."
        with served.connect():
            wait_for(lit.exists)
            down.touch()
            assert "powering off" in notice(watcher, "power").text
            assert served.process.wait(30) == 0
    assert (off.exists(), lit.exists()) == (True, False)


def test_the_watchdog_is_not_pinged_while_the_tracking_thread_hangs(serve, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(30)
        served = serve(SMALL, environment={"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "300000"})

        def pinged_in_ten_messages():
            return b"WATCHDOG=1" in [systemd.recv(999) for _ in range(10)]

        with served.connect() as headset:
            next(headset.samples(30))
            tasks = Path(f"/proc/{served.process.pid}/task").iterdir()
            thread = next(task.name for task in tasks if (task / "comm").read_text() == "pyeye-tracking\n")
            command = [sys.executable, "-c", FREEZE, thread]
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as freezer:
                if int(freezer.stdout.readline()):
                    pytest.skip("needs ptrace")
                wait_for(lambda: not pinged_in_ten_messages(), 10)
            wait_for(pinged_in_ten_messages)


def test_a_reload_waits_for_a_calibration_and_a_stop_ends_it(serve):
    served = serve(SMALL)
    with served.connect() as headset, ThreadPoolExecutor() as pool:
        calibrating = headset.calibrate(SCREEN)
        showing = pool.submit(calibrating.target, 100, 100)
        served.reload('[tracker]\nmethod = "paper"')
        assert "calibration or raw recording is under way" in notice(headset, "config").text
        assert served.stop() == 0
        assert isinstance(showing.exception(10), pyeye.HeadsetError)
    assert not list((served.folder / "state").rglob("*.json"))


def test_tls_handshakes_that_never_end_are_limited_and_closed_and_do_not_hold_up_a_stop(serve):
    served = serve(SMALL, secure=True)
    address = ("127.0.0.1", int(served.address.split(":")[1]))
    with ExitStack() as stack, served.connect() as headset:
        silent = [stack.enter_context(socket.create_connection(address, 30)) for _ in range(MAX_HANDSHAKES + 1)]
        assert silent.pop().recv(1) == b""
        assert not select.select(silent, [], [], 0)[0]
        assert all(each.recv(1) == b"" for each in silent)
        assert len(next(headset.samples(30)))
        stack.enter_context(socket.create_connection(address, 30))
        assert served.stop() == 0


def test_a_raw_recording_that_begins_as_the_service_closes_is_ended(tmp_path):
    async def close_and_record():
        config = parse_config(
            f'{SMALL}source = "sim"\n{NO_RESERVE}folder = "{tmp_path}"\n[stream]\nlisten = "127.0.0.1:0"'
        )
        service = Service(config, PowerStatus(), lambda _: None)
        await service.start(0)
        closing = asyncio.create_task(service.close())
        await asyncio.sleep(0)
        await service.requests.answer(StartRaw(), None)
        await closing
        return service.requests.raw.status()

    assert not asyncio.run(close_and_record()).running
